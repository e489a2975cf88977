// From OCUDU's configuration of its cells to the library's.
#include "slicemap_cells.h"

#include "ocudu/du/du_cell_config.h"
#include "ocudu/support/error_handling.h"
#include "slicemap_adapter.h"

namespace slicemap::adapter {
namespace {

void copy_digits(const ocudu::plmn_identity& plmn, char (&digits)[7]) { plmn.to_string().copy(digits, 6); }

std::vector<slicemap_slice> slices_of(const Cell& cell) {
  std::vector<slicemap_slice> slices;
  for (const auto& member : cell.slices) {
    slices.push_back({{}, member.s_nssai.sst.value(), member.s_nssai.sd.value()});
    copy_digits(member.plmn_id, slices.back().plmn);
  }
  return slices;
}

// The SSB is not among them: the scheduler keeps data off it whatever a map says.
std::vector<slicemap_rectangle> slots_not_downlink(const ocudu::ran_cell_config& radio, const Cell& cell) {
  std::vector<slicemap_rectangle> slots;
  unsigned in_frame = 10 << cell.numerology;
  for (unsigned slot = 0; radio.tdd_cfg && slot < 2 * in_frame; ++slot) {  // TS 38.213, 11.1
    if (!is_tdd_full_dl_slot(*radio.tdd_cfg, slot)) {
      slots.push_back({0, uint16_t(cell.prbs), uint16_t(slot % in_frame), 1});
    }
  }
  return slots;
}

// OCUDU puts no PUSCH in a special slot.
unsigned uplink_symbols_per_frame(const ocudu::ran_cell_config& radio, const Cell& cell) {
  unsigned slots = 0;
  for (unsigned slot = 0; slot < 20U << cell.numerology; ++slot) {  // two frames
    slots += !radio.tdd_cfg || is_tdd_full_ul_slot(*radio.tdd_cfg, slot);
  }
  return slots * ocudu::NOF_OFDM_SYM_PER_SLOT_NORMAL_CP / 2;
}

// What is left of powerControlOffset's range (TS 38.214, 5.2.2.3.1) in every cell.
unsigned max_power_reduction_db(const std::vector<ocudu::odu::du_cell_config>& cells) {
  constexpr int kHighestOffset = 15;
  int offset = 0;
  for (const auto& cell : cells) {
    if (cell.ran.init_bwp.csi) offset = std::max<int>(offset, cell.ran.init_bwp.csi->pwr_ctrl_offset);
  }
  return std::max(kHighestOffset - offset, 0);
}

}  // namespace

Du& du() {
  static Du the_du;
  return the_du;
}

void start(const std::vector<ocudu::odu::du_cell_config>& cells, unsigned slices_per_slot, bool lowers_power,
           bool slices_uplink) {
  std::vector<slicemap_cell_config> configs;
  std::deque<std::vector<slicemap_slice>> slices;
  std::deque<std::vector<slicemap_rectangle>> reserved;
  for (const auto& given : cells) {
    const auto& carrier = given.ran.dl_cfg_common.freq_info_dl.scs_carrier_list.front();
    Cell& cell = du().cells.emplace_back();
    cell.id = given.nr_cgi;
    cell.numerology = to_numerology_value(carrier.scs);
    cell.first_crb = carrier.offset_to_carrier;
    cell.prbs = carrier.carrier_bandwidth;
    if (cell.numerology > 2) ocudu::report_error("slice maps are for 15, 30 and 60 kHz\n");
    for (const auto& policy : given.rrm_policy_members) cell.slices.push_back(policy.rrc_member);

    slicemap_cell_config& config = configs.emplace_back();
    copy_digits(cell.id.plmn_id, config.plmn);
    config.nci = cell.id.nci.value();
    config.first_channel = cell.first_crb << cell.numerology;
    config.numerology = cell.numerology;
    config.prbs[cell.numerology] = cell.prbs;
    config.slices_per_slot = slices_per_slot;
    config.slice_reports = true;
    config.slices = slices.emplace_back(slices_of(cell)).data();
    config.slice_count = cell.slices.size();
    config.reserved = reserved.emplace_back(slots_not_downlink(given.ran, cell)).data();
    config.reserved_count = reserved.back().size();
  }
  const char* why = "";
  du().node.reset(slicemap_create(configs.data(), configs.size(), &why));
  if (!du().node) ocudu::report_error("slice maps: {}\n", why);
  if (lowers_power) slicemap_offer_power(du().node.get(), max_power_reduction_db(cells));
  for (size_t index = 0; index < cells.size(); ++index) {
    Cell& cell = du().cells[index];
    cell.rules = slicemap_cell_at(du().node.get(), index);
    if (slices_uplink) {
      slicemap_offer_uplink(du().node.get(), index, uplink_symbols_per_frame(cells[index].ran, cell), 1);
    }
  }
  du().slices_uplink = slices_uplink;
}

}  // namespace slicemap::adapter
