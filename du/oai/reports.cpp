#include "reports.h"

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "per.h"

namespace slicemap::oai {

constexpr size_t kMostValues = 1024;  // in a report, which must fit FlexRIC's buffer of 32 KiB
constexpr uint64_t kNtpToUnixSeconds = 2208988800;

struct Measure {
  const char* name;
  bool is_uplink;
  double slicemap_load::*value;
};

constexpr Measure kMeasures[] = {{"RRU.PrbUsedDl", false, &slicemap_load::prbs},
                                 {"DRB.UEThpDl", false, &slicemap_load::sent_kbps},
                                 {"DRB.RlcSduTransmittedVolumeDL", false, &slicemap_load::arrived_kbps},
                                 {"RRU.PrbUsedUl", true, &slicemap_load::prbs},
                                 {"DRB.UEThpUl", true, &slicemap_load::sent_kbps},
                                 {"DRB.RlcSduTransmittedVolumeUL", true, &slicemap_load::arrived_kbps}};

// One value of a report: the sum over a range of the cell's slices. With none, it has no value.
struct Column {
  const Measure* measure;
  size_t first_slice, end_slice;
};

struct Action {
  std::vector<Column> columns;
  uint64_t granularity_ms;
};

void expect(bool holds, const char* otherwise) {
  if (!holds) throw Unreadable{otherwise};
}

// TS 38.413, 9.3.3.5: six digits, two to an octet and the first in its low half. An MNC of two follows a
// filler.
bool is_plmn(uint64_t octets, std::string digits) {
  if (digits.size() == 5) digits.insert(3, 1, '0' + 0xf);
  uint64_t expected = 0;
  for (int index : {1, 0, 3, 2, 5, 4}) expected = expected << 4 | uint64_t(digits[index] - '0');
  return octets == expected;
}

Column read_label(Reader& in, const Measure* measure, const slicemap_cell_config& cell) {
  const char* unknown = "a label has more than a PLMN and a slice";
  expect(!in.bits(2), unknown);
  bool no_label = in.bits(1), has_plmn = in.bits(1), has_slice = in.bits(1);
  expect(!in.bits(18) && !(no_label && in.bits(1)), unknown);
  if (has_plmn && !is_plmn(in.aligned(24), cell.plmn)) measure = nullptr;
  if (!has_slice) return {measure, 0, cell.slice_count + 1};
  expect(!in.bits(1), unknown);
  bool has_sd = in.bits(1);
  uint64_t sst = in.bits(8), sd = has_sd ? in.aligned(24) : SLICEMAP_NO_SD;
  for (size_t slice = 0; slice < cell.slice_count; ++slice) {
    if (cell.slices[slice].sst == sst && cell.slices[slice].sd == sd) return {measure, slice, slice + 1};
  }
  return {nullptr, 0, 0};
}

Action read_action(Reader in, const slicemap_cell_config& cell) {
  expect(!in.bits(1) && in.length() == 1 && in.bits(8) == 1 && !in.bits(4), "it is not of report style 1");
  bool names_cell = in.bits(1);
  Action action;
  for (size_t items = in.aligned(16) + 1; items; --items) {
    expect(!in.bits(3), "a measurement is not given by its name");
    std::string name = in.name();
    const Measure* measure = nullptr;
    for (const Measure& known : kMeasures) measure = name == known.name ? &known : measure;
    for (size_t labels = in.length(); labels; --labels) {
      expect(action.columns.size() < kMostValues, "it asks for more than 1024 values");
      action.columns.push_back(read_label(in, measure, cell));
    }
  }
  expect(!action.columns.empty(), "it asks for no value");
  action.granularity_ms = in.period();
  expect(!names_cell || (!in.bits(3) && is_plmn(in.aligned(24), cell.plmn) && in.aligned(36) == cell.nci),
         "it names another cell");
  return action;
}

uint64_t read_period_ms(Reader in) {
  expect(!in.bits(3), "its event trigger is not of format 1");
  return in.period();
}

slicemap_oai_bytes copy_of(const Writer& out) {
  auto* bytes = static_cast<uint8_t*>(std::malloc(out.bytes.size()));
  if (!bytes) throw std::bad_alloc();
  std::memcpy(bytes, out.bytes.data(), out.bytes.size());
  return {bytes, out.bytes.size()};
}

uint64_t ntp_now() {
  using namespace std::chrono;
  uint64_t micros = duration_cast<microseconds>(system_clock::now().time_since_epoch()).count();
  return (micros / 1000000 + kNtpToUnixSeconds) << 32 | (micros % 1000000 << 32) / 1000000;
}

// Keeps to a period on average, and does not hurry to make up for more than a step of lateness.
uint64_t next_due_ms(uint64_t due_ms, uint64_t now_ms, uint64_t period_ms) {
  return std::max(due_ms + SLICEMAP_OAI_POLL_MS, now_ms) - SLICEMAP_OAI_POLL_MS + period_ms;
}

}  // namespace slicemap::oai

using namespace slicemap::oai;

struct slicemap_oai_subscription {
  struct Reading {
    uint64_t ntp_time;
    std::vector<slicemap_counts> counts[2];  // of the downlink and the uplink, by slice
    uint64_t cell_ms() const { return counts[0].front().microseconds / 1000; }
  };

  const slicemap_cell* cell;
  size_t slices;  // with that of all other bearers
  Action action;
  uint64_t period_ms;
  Reading last = read();
  uint64_t polled_ms = 0, polled_due_ms = period_ms, cell_due_ms = last.cell_ms() + period_ms;

  // Each direction of one moment: if the scheduler publishes meanwhile, it starts again.
  Reading read() const {
    Reading reading{ntp_now(), {}};
    for (bool is_uplink : {false, true}) {
      auto& counts = reading.counts[is_uplink];
      while (counts.size() < slices) {
        counts.push_back((is_uplink ? slicemap_uplink_counts_of : slicemap_counts_of)(cell, counts.size()));
        if (counts.back().slots != counts.front().slots) counts.clear();
      }
    }
    return reading;
  }

  double value_of(const Column& column, const Reading& now) const {
    const auto& [name, is_uplink, value] = *column.measure;
    double total = 0;
    for (size_t slice = column.first_slice; slice < column.end_slice; ++slice) {
      total += slicemap_load_between(&last.counts[is_uplink][slice], &now.counts[is_uplink][slice]).*value;
    }
    return value == &slicemap_load::arrived_kbps ? total * double(action.granularity_ms) / 1000
                                                 : total;  // kbit
  }

  // Format 1 with one record, and without the list of measurements, which is the subscription's.
  Writer message(const Reading& now) const {
    Writer out;
    out.bits(6, 1).aligned(16, 0).bits(2).length(action.columns.size());
    for (const Column& column : action.columns) {
      column.measure ? out.bits(3, 1).real(value_of(column, now)) : out.bits(3, 2);
    }
    return out.period(action.granularity_ms);
  }
};

slicemap_oai_bytes slicemap_oai_kpm_definition(void) {
  Writer out;
  out.bits(3, 3).bits(2).name(SLICEMAP_OAI_KPM_NAME);
  out.bits(1).aligned(16, sizeof SLICEMAP_OAI_KPM_OID - 2).text(SLICEMAP_OAI_KPM_OID).name("Load by slice");
  out.bits(6).bits(1).small(1).name("Periodic Report").small(1);
  out.bits(6).bits(1).small(1).name("E2 Node Measurement").small(1).aligned(16, std::size(kMeasures) - 1);
  for (const Measure& measure : kMeasures) out.bits(2).name(measure.name);
  return copy_of(out.small(1).small(1));
}

slicemap_oai_subscription* slicemap_oai_subscribe(const slicemap_cell* cell,
                                                  const slicemap_cell_config* config, const uint8_t* trigger,
                                                  size_t trigger_size, const uint8_t* action,
                                                  size_t action_size, const char** why) {
  try {
    expect(cell, "the node has no cell");
    return new slicemap_oai_subscription{cell, config->slice_count + 1,
                                         read_action({action, action_size}, *config),
                                         read_period_ms({trigger, trigger_size})};
  } catch (const Unreadable& unreadable) {
    *why = unreadable.why;
  } catch (const std::bad_alloc&) {
    *why = "out of memory";
  }
  return nullptr;
}

void slicemap_oai_unsubscribe(slicemap_oai_subscription* subscription) { delete subscription; }

int slicemap_oai_poll(slicemap_oai_subscription* subscription, slicemap_oai_bytes* header,
                      slicemap_oai_bytes* message) try {
  auto& own = *subscription;
  own.polled_ms += SLICEMAP_OAI_POLL_MS;
  if (own.polled_ms < own.polled_due_ms) return 0;
  auto now = own.read();
  if (now.cell_ms() < own.cell_due_ms || now.cell_ms() == own.last.cell_ms()) return 0;
  *header = copy_of(Writer().bits(7).aligned(64, own.last.ntp_time));
  *message = copy_of(own.message(now));
  own.polled_due_ms = next_due_ms(own.polled_due_ms, own.polled_ms, own.period_ms);
  own.cell_due_ms = next_due_ms(own.cell_due_ms, now.cell_ms(), own.period_ms);
  own.last = std::move(now);
  return 1;
} catch (const std::bad_alloc&) {
  return 0;
}
