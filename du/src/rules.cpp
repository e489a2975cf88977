#include "rules.h"

#include "prbs.h"

namespace slicemap {
namespace {

using Frame = std::array<Prbs, kTicks>;  // by slot

// A rectangle in 180 kHz channels and ticks, where numerologies can be compared.
struct Extent {
  Run channels, ticks;
};

Extent extent_of(const Carrier& carrier, slicemap_rectangle rectangle, int numerology) {
  int low = carrier.first_channel(numerology) + (rectangle.first_prb << numerology), ticks = 4 >> numerology;
  return {{low, low + (rectangle.prbs << numerology)},
          {rectangle.first_slot * ticks, (rectangle.first_slot + rectangle.slots) * ticks}};
}

// Adds every PRB and slot of that numerology that the extent touches.
void add_touched(Frame& frame, const Carrier& carrier, Extent extent, int numerology) {
  int origin = carrier.first_channel(numerology), high = 1 << numerology, wide = 4 >> numerology;
  Prbs prbs = prbs_in({std::max(extent.channels.first - origin, 0) / high,
                       (std::max(extent.channels.end - origin, 0) + high - 1) / high});
  for (int slot = extent.ticks.first / wide; slot * wide < std::min(extent.ticks.end, kTicks); ++slot) {
    frame[slot] = frame[slot] | prbs;
  }
}

Frame frame_of(const Carrier& carrier, const std::vector<slicemap_rectangle>& rectangles, int numerology) {
  Frame frame{};
  for (auto one : rectangles) add_touched(frame, carrier, extent_of(carrier, one, numerology), numerology);
  return frame;
}

// A word for each channel, with a bit for each tick.
class Grid {
 public:
  // False if any of it was taken already.
  bool take(Extent extent) {
    uint64_t ticks = (uint64_t{1} << extent.ticks.end) - (uint64_t{1} << extent.ticks.first), clash = 0;
    for (int channel = extent.channels.first; channel < extent.channels.end; ++channel) {
      clash |= words_[channel] & ticks;
      words_[channel] |= ticks;
    }
    return !clash;
  }

 private:
  std::vector<uint64_t> words_ = std::vector<uint64_t>(4 * (SLICEMAP_MAX_PRBS + 1));
};

[[noreturn]] void refuse(const Slice& slice, slicemap_rectangle rectangle, const char* fault) {
  using std::to_string;
  throw Refusal{SLICEMAP_INVALID_MAP, "slice " + name_of(slice.id) + ": " + to_string(rectangle.prbs) +
                                          " PRBs from " + to_string(rectangle.first_prb) + " in " +
                                          to_string(rectangle.slots) + " slots from " +
                                          to_string(rectangle.first_slot) + " " + fault};
}

bool binds(const Carrier& carrier, const Slice& slice) {
  const Terms& terms = slice.terms;
  return !slice.owned.empty() || !slice.keep_out.empty() || terms.downlink.binds() || !terms.borrows ||
         terms.priority || !slice.quiet.empty() ||
         (terms.power_reduction_db && carrier.max_power_reduction_db);
}

Shares uplink_shares(const Carrier& carrier, const Slice& slice) {
  return carrier.uplink ? slice.terms.uplink.value_or(Shares{}) : Shares{};
}

SliceRules rules_of_slice(const Carrier& carrier, const Slice& slice, const std::array<Frame, 3>& withheld) {
  int numerology = carrier.prbs[slice.numerology] ? int(slice.numerology) : carrier.numerology;
  const Terms& terms = slice.terms;
  Shares uplink = uplink_shares(carrier, slice);
  SliceRules rules{
      {uint32_t(terms.downlink.minimum), uint32_t(terms.downlink.maximum), uint8_t(numerology), terms.lends,
       terms.borrows, terms.priority,
       uint8_t(std::min<uint64_t>(terms.power_reduction_db, carrier.max_power_reduction_db))},
      {uint32_t(uplink.minimum), uint32_t(uplink.maximum), uint8_t(carrier.numerology), true, true, false, 0},
      {}};
  Frame owned = frame_of(carrier, slice.owned, numerology),
        fence = frame_of(carrier, slice.keep_out, numerology),
        quiet = frame_of(carrier, slice.quiet, numerology);
  Prbs reach = terms.borrows ? prbs_in({0, carrier.prbs[numerology]}) : Prbs{};
  for (int slot = 0; slot < slots_in_frame(numerology); ++slot) {
    Prbs allowed = (owned[slot] | (reach - withheld[numerology][slot])) - fence[slot];
    rules.slots[slot] = {owned[slot] & allowed, allowed, quiet[slot] & allowed};
  }
  return rules;
}

}  // namespace

Carrier::Carrier(const slicemap_cell_config& config)
    : edge(config.first_channel % 4),
      numerology(config.numerology),
      slices_per_slot(int(std::min<uint32_t>(config.slices_per_slot, SLICEMAP_MAX_SLICES + 1))),
      prbs{config.prbs[0], config.prbs[1], config.prbs[2]},
      reserved(config.reserved, config.reserved + config.reserved_count) {
  for (size_t index = 0; index < config.slice_count; ++index) {
    slices.emplace_back(config.slices[index].plmn, config.slices[index].sst, config.slices[index].sd);
  }
}

void check_map(const Carrier& carrier, const std::vector<Slice>& map, bool lending) {
  for (const Slice& slice : map) {
    if (!carrier.prbs[slice.numerology] && !(slice.owned.empty() && slice.keep_out.empty())) {
      throw Refusal{SLICEMAP_UNSUPPORTED, "numerology " + std::to_string(slice.numerology)};
    }
  }
  Grid grid;
  if (!lending) {
    for (auto one : carrier.reserved) grid.take(extent_of(carrier, one, carrier.numerology));
  }
  for (const Slice& slice : map) {
    int numerology = int(slice.numerology);
    for (auto one : slice.owned) {
      if (!one.prbs || one.first_prb + one.prbs > carrier.prbs[numerology])
        refuse(slice, one, "leave the carrier");
      if (!one.slots || one.first_slot + one.slots > slots_in_frame(numerology))
        refuse(slice, one, "leave the frame");
      if (!grid.take(extent_of(carrier, one, numerology))) {
        refuse(slice, one,
               lending ? "overlap another rectangle" : "overlap another rectangle or what is reserved");
      }
    }
  }
}

Rules rules_of(const Carrier& carrier, const std::vector<Slice>& map, bool lending) {
  std::array<Frame, 3> withheld{};  // what is not lent, as each numerology sees it
  for (const Slice& slice : map) {
    if (slice.terms.lends) continue;
    for (auto one : slice.owned) {
      Extent extent = extent_of(carrier, one, int(slice.numerology));
      for (int at = 0; at < 3; ++at) add_touched(withheld[at], carrier, extent, at);
    }
  }
  Slice unlisted;
  unlisted.numerology = carrier.numerology;
  unlisted.terms.borrows = lending;

  Rules rules{{}, !lending || std::any_of(map.begin(), map.end(), [&](const Slice& slice) {
                return binds(carrier, slice);
              })};
  rules.slices.reserve(carrier.slices.size() + 1);
  for (const SliceId& id : carrier.slices) {
    auto listed = std::find_if(map.begin(), map.end(), [&](const Slice& slice) { return slice.id == id; });
    rules.slices.push_back(rules_of_slice(carrier, listed == map.end() ? unlisted : *listed, withheld));
    if (listed != map.end()) rules.uplink_binding |= uplink_shares(carrier, *listed).binds();
  }
  rules.slices.push_back(rules_of_slice(carrier, unlisted, withheld));
  return rules;
}

Rules resting_rules_of(const Carrier& carrier, const std::vector<Slice>& map) {
  std::vector<Slice> resting;
  for (const Slice& slice : map) {
    Terms terms;
    terms.downlink = slice.terms.downlink.at_rest();
    if (slice.terms.uplink) terms.uplink = slice.terms.uplink->at_rest();
    resting.push_back({slice.id, slice.numerology, terms, {}, {}, {}});
  }
  return rules_of(carrier, resting, true);
}

}  // namespace slicemap
