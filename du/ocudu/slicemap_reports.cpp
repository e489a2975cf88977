// E2SM-KPM report style 1 for each slice of a cell, from the scheduler's own counts.
#include "slicemap_reports.h"

#include <chrono>
#include <optional>

#include "slicemap_cells.h"

namespace slicemap::adapter {
namespace {

using namespace ocudu;
using namespace asn1::e2sm;

using Action = e2sm_kpm_action_definition_format1_s;

constexpr uint64_t kNtpToUnixSeconds = 2208988800;

enum class Quantity { kPrbs, kThroughput, kVolume };

struct Measure {
  Quantity quantity;
  bool uplink;
};

std::optional<Measure> measure_of(const meas_type_c& type) {
  if (type.type() != meas_type_c::types::meas_name) return std::nullopt;
  std::string name = type.meas_name().to_string();
  if (name == "RRU.PrbUsedDl") return Measure{Quantity::kPrbs, false};
  if (name == "DRB.UEThpDl") return Measure{Quantity::kThroughput, false};
  if (name == "DRB.RlcSduTransmittedVolumeDL") return Measure{Quantity::kVolume, false};
  if (!du().slices_uplink) return std::nullopt;
  if (name == "RRU.PrbUsedUl") return Measure{Quantity::kPrbs, true};
  if (name == "DRB.UEThpUl") return Measure{Quantity::kThroughput, true};
  if (name == "DRB.RlcSduTransmittedVolumeUL") return Measure{Quantity::kVolume, true};
  return std::nullopt;
}

bool is_plmn(const asn1::fixed_octstring<3, true>& octets, const plmn_identity& plmn) {
  auto bytes = plmn.to_bytes();
  return std::equal(bytes.begin(), bytes.end(), octets.begin());
}

// An action may leave the cell out where the DU has only one.
const Cell* cell_of(const Action& action) {
  if (!action.cell_global_id_present) return du().cells.size() == 1 ? &du().cells.front() : nullptr;
  if (action.cell_global_id.type() != cgi_c::types::nr_cgi) return nullptr;
  const auto& id = action.cell_global_id.nr_cgi();
  for (const Cell& cell : du().cells) {
    if (is_plmn(id.plmn_id, cell.id.plmn_id) && id.nr_cell_id.to_number() == cell.id.nci.value())
      return &cell;
  }
  return nullptr;
}

bool names(const meas_label_s& label, const rrm_policy_member& slice) {
  uint64_t sd = label.slice_id.sd_present ? label.slice_id.sd.to_number() : SLICEMAP_NO_SD;
  return label.slice_id.sst.to_number() == slice.s_nssai.sst.value() && sd == slice.s_nssai.sd.value() &&
         (!label.plmn_id_present || is_plmn(label.plmn_id, slice.plmn_id));
}

// None unless it names a slice, and all that it asks for is ours to answer.
std::optional<Action> slice_action(const byte_buffer& bytes) {
  e2sm_kpm_action_definition_s definition;
  asn1::cbit_ref reader(bytes);
  if (definition.unpack(reader) != asn1::OCUDUASN_SUCCESS || definition.ric_style_type != 1)
    return std::nullopt;
  const auto& formats = definition.action_definition_formats;
  if (formats.type() != std::decay_t<decltype(formats)>::types::action_definition_format1)
    return std::nullopt;
  const Action& action = formats.action_definition_format1();
  bool names_a_slice = false;
  for (const auto& item : action.meas_info_list) {
    for (const auto& entry : item.label_info_list) {
      const meas_label_s& label = entry.meas_label;
      if (!measure_of(item.meas_type) || !(label.slice_id_present || label.no_label_present) ||
          label.five_qi_present)
        return std::nullopt;
      names_a_slice |= label.slice_id_present;
    }
  }
  return names_a_slice && cell_of(action) ? std::optional(action) : std::nullopt;
}

uint64_t ntp_now() {
  using namespace std::chrono;
  uint64_t micros = duration_cast<microseconds>(system_clock::now().time_since_epoch()).count();
  return (micros / 1000000 + kNtpToUnixSeconds) << 32 | (micros % 1000000 << 32) / 1000000;
}

template <class Message>
byte_buffer packed(const Message& message) {
  byte_buffer bytes;
  asn1::bit_ref writer(bytes);
  return message.pack(writer) == asn1::OCUDUASN_SUCCESS ? std::move(bytes) : byte_buffer{};
}

// One row for each report period: the means since the last report.
class SliceReport final : public e2sm_report_service {
 public:
  explicit SliceReport(Action action) : action_(std::move(action)), cell_(*cell_of(action_)), last_(read()) {}

  bool collect_measurements() override {
    Reading now = read();
    ready_ = now.downlink.front().slots > last_.downlink.front().slots;
    if (!ready_) return false;
    meas_data_item_s row;
    for (const auto& item : action_.meas_info_list) {
      for (const auto& entry : item.label_info_list) {
        row.meas_record.push_back(record(*measure_of(item.meas_type), entry.meas_label, now));
      }
    }
    auto& body = message_.ind_msg_formats.set_ind_msg_format1();
    body.meas_data.clear();
    body.meas_data.push_back(row);
    body.meas_info_list = action_.meas_info_list;
    body.granul_period_present = true;
    body.granul_period = action_.granul_period;
    header_.ind_hdr_formats.ind_hdr_format1().collet_start_time.from_number(last_.time);
    last_ = std::move(now);
    return true;
  }

  bool is_ind_msg_ready() override { return ready_; }
  byte_buffer get_indication_message() override { return packed(message_); }
  byte_buffer get_indication_header() override { return packed(header_); }

 private:
  using Counts = std::vector<slicemap_counts>;  // of each slice and last, all other bearers

  struct Reading {
    uint64_t time;
    Counts downlink, uplink;

    const Counts& of(Measure measure) const { return measure.uplink ? uplink : downlink; }
  };

  Reading read() const { return {ntp_now(), read(slicemap_counts_of), read(slicemap_uplink_counts_of)}; }

  // Of one moment: if the scheduler publishes meanwhile, it starts again.
  Counts read(decltype(&slicemap_counts_of) counts_of) const {
    Counts counts;
    while (counts.size() <= cell_.slices.size()) {
      counts.push_back(counts_of(cell_.rules, counts.size()));
      if (counts.back().slots != counts.front().slots) counts.clear();
    }
    return counts;
  }

  // Without a slice in the label it is the whole cell's. A slice that the cell is not configured with has
  // none.
  meas_record_item_c record(Measure measure, const meas_label_s& label, const Reading& now) const {
    std::optional<double> total;
    for (size_t slice = 0; slice <= cell_.slices.size(); ++slice) {
      if (!label.slice_id_present || (slice < cell_.slices.size() && names(label, cell_.slices[slice]))) {
        total = total.value_or(0) + value(measure.quantity, slicemap_load_between(&last_.of(measure)[slice],
                                                                                  &now.of(measure)[slice]));
      }
    }
    meas_record_item_c item;
    item.set_no_value();
    if (total) item.set_real().value = *total;
    return item;
  }

  double value(Quantity quantity, const slicemap_load& load) const {
    switch (quantity) {
      case Quantity::kPrbs: return load.prbs;
      case Quantity::kThroughput: return load.sent_kbps;
      case Quantity::kVolume: return load.arrived_kbps * action_.granul_period / 1000;  // kbit
    }
    return 0;
  }

  const Action action_;
  const Cell& cell_;
  Reading last_;
  bool ready_ = false;
  e2sm_kpm_ind_hdr_s header_;
  e2sm_kpm_ind_msg_s message_;
};

class KpmWithSlices final : public e2sm_interface {
 public:
  explicit KpmWithSlices(std::unique_ptr<e2sm_interface> stock) : stock_(std::move(stock)) {}

  bool action_supported(const asn1::e2ap::ric_action_to_be_setup_item_s& item) override {
    return slice_action(item.ric_action_definition) || stock_->action_supported(item);
  }

  std::unique_ptr<e2sm_report_service> get_e2sm_report_service(const byte_buffer& definition) override {
    if (auto action = slice_action(definition)) return std::make_unique<SliceReport>(std::move(*action));
    return stock_->get_e2sm_report_service(definition);
  }

  e2sm_handler& get_e2sm_packer() override { return stock_->get_e2sm_packer(); }
  bool add_e2sm_control_service(std::unique_ptr<e2sm_control_service>) override { return false; }
  e2sm_control_service* get_e2sm_control_service(const e2sm_ric_control_request&) override { return nullptr; }

 private:
  std::unique_ptr<e2sm_interface> stock_;
};

}  // namespace

std::unique_ptr<e2sm_interface> with_slice_reports(std::unique_ptr<e2sm_interface> kpm) {
  return std::make_unique<KpmWithSlices>(std::move(kpm));
}

}  // namespace slicemap::adapter
