// What the adapter's downlink and uplink share of OCUDU's scheduler.
#pragma once

#include "lib/scheduler/cell/resource_grid.h"
#include "lib/scheduler/slicing/inter_slice_scheduler.h"
#include "slicemap_cells.h"

namespace slicemap::adapter {

// OCUDU has renamed some things since release 26.04. Of two overloads that take this, the one with an `int`
// is chosen wherever it compiles.
constexpr int kNewest = 0;

// OCUDU numbers the configured slices after those for signalling and for all other bearers.
inline ocudu::ran_slice_instance& instance_of(const Cell& cell, ocudu::inter_slice_scheduler& slices,
                                              size_t slice) {
  uint8_t configured = ocudu::DEFAULT_DRB_RAN_SLICE_ID.value() + 1 + slice;
  return slices.get_instance(slice < cell.slices.size() ? ocudu::ran_slice_id_t{configured}
                                                        : ocudu::DEFAULT_DRB_RAN_SLICE_ID);
}

// PRB 0 is `first_crb`.
inline slicemap_prbs unused_among(const Cell& cell, ocudu::crb_interval limits, const ocudu::crb_bitmap& used,
                                  unsigned first_crb) {
  slicemap_prbs unused{};
  for (unsigned crb = limits.start(); crb < limits.stop(); ++crb) {
    unsigned prb = crb - first_crb;
    if (prb < cell.prbs && !used.test(crb)) unused.words[prb / 64] |= uint64_t{1} << prb % 64;
  }
  return unused;
}

// OCUDU retransmits only in a turn that is wider than its least grant. In a narrower one it sends new data,
// and the retransmission stays due.
inline unsigned width_to_retransmit(unsigned prbs, ocudu::interval<unsigned> grant_sizes) {
  return std::max(prbs, grant_sizes.start() + 1);
}

inline unsigned count_of(const slicemap_prbs& prbs) {
  unsigned total = 0;
  for (uint64_t word : prbs.words) total += __builtin_popcountll(word);
  return total;
}

}  // namespace slicemap::adapter
