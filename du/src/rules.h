// A checked map, laid out for the scheduler to look up.
#pragma once

#include <array>
#include <vector>

#include "messages.h"

namespace slicemap {

constexpr int kTicks = 40;       // of 0.25 ms in a frame
constexpr double kSymbols = 14;  // in a slot

constexpr int slots_in_frame(int numerology) { return 10 << numerology; }

// A cell's configuration, without pointers into the caller's memory.
struct Carrier {
  explicit Carrier(const slicemap_cell_config& config);

  // Of PRB 0 at that numerology, in 180 kHz from a point that all numerologies' PRBs are aligned with.
  int first_channel(int at) const { return (edge + (1 << at) - 1) >> at << at; }

  int edge, numerology, slices_per_slot;
  unsigned max_power_reduction_db = 0;
  bool uplink = false;  // whether it enforces uplink shares
  std::array<int, 3> prbs;
  std::vector<SliceId> slices;
  std::vector<slicemap_rectangle> reserved;
};

struct SliceRules {
  slicemap_terms terms, uplink;
  std::array<slicemap_place, kTicks> slots;  // only as many as its numerology has
};

struct Rules {
  std::vector<SliceRules> slices;  // the carrier's, and then one for all others
  bool binding = false, uplink_binding = false;
};

// Throws a Refusal unless the carrier can serve the map.
void check_map(const Carrier& carrier, const std::vector<Slice>& map, bool lending);

Rules rules_of(const Carrier& carrier, const std::vector<Slice>& map, bool lending);
Rules resting_rules_of(const Carrier& carrier, const std::vector<Slice>& map);

}  // namespace slicemap
