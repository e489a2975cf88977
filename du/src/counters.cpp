#include "counters.h"

#include <algorithm>

#include "rules.h"

namespace slicemap {

void Counters::count_slot(unsigned prb_symbols, unsigned for_data) {
  cell_.downlink += prb_symbols;
  cell_.for_data += for_data;
}

void Counters::count_grant(size_t slice, unsigned prb_symbols, uint64_t new_bytes) {
  auto& counts = counting_[std::min(slice, counting_.size() - 1)];
  counts.prb_symbols += prb_symbols;
  counts.sent_bytes += new_bytes;
}

void Counters::publish(uint64_t microseconds, uint64_t slots, const uint64_t* backlog_bytes) {
  ++version_;
  published_cell_.microseconds = microseconds;
  published_cell_.slots = slots;
  published_cell_.downlink = cell_.downlink;
  published_cell_.for_data = cell_.for_data;
  for (size_t slice = 0; slice < counting_.size(); ++slice) {
    published_[slice].prb_symbols = counting_[slice].prb_symbols;
    published_[slice].sent_bytes = counting_[slice].sent_bytes;
    published_[slice].backlog_bytes = backlog_bytes[slice];
  }
  ++version_;
}

slicemap_counts Counters::read(size_t slice) const {
  const auto& cell = published_cell_;
  const auto& own = published_[std::min(slice, published_.size() - 1)];
  while (true) {
    uint64_t version = version_;
    slicemap_counts counts{cell.microseconds, cell.slots,     cell.downlink,    cell.for_data,
                           own.prb_symbols,   own.sent_bytes, own.backlog_bytes};
    if (version % 2 == 0 && version == version_) return counts;
  }
}

slicemap_load load_between(const slicemap_counts& before, const slicemap_counts& after) {
  if (after.slots <= before.slots) return {};
  auto change = [&](uint64_t slicemap_counts::*total) {
    return double(int64_t(after.*total - before.*total));
  };
  using Counts = slicemap_counts;
  double ms = change(&Counts::microseconds) / 1000, sent = change(&Counts::sent_bytes);
  // Each slice bears its part of the overhead, or a full cell would never look full.
  double overhead = change(&Counts::downlink) / std::max(change(&Counts::for_data), 1.0);
  return {change(&Counts::prb_symbols) * overhead / kSymbols / change(&Counts::slots), sent * 8 / ms,
          std::max(sent + change(&Counts::backlog_bytes), 0.0) * 8 / ms};
}

}  // namespace slicemap
