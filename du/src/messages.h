// The messages of proto/slice_map.proto.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "slicemap.h"

namespace slicemap {

constexpr unsigned kFrames = 1024, kMaxPowerReductionDb = 60;

// Thrown at any step of taking a control, and never past the C interface.
struct Refusal {
  slicemap_reason reason;
  std::string detail;
};

using SliceId = std::tuple<std::string, uint64_t, uint64_t>;  // PLMN, SST and SD
using CellId = std::pair<std::string, uint64_t>;              // PLMN and NCI

struct Shares {
  uint64_t minimum = 0, maximum = SLICEMAP_WHOLE, resting_minimum = 0, resting_maximum = SLICEMAP_WHOLE;

  bool binds() const { return minimum || maximum < SLICEMAP_WHOLE; }
  Shares at_rest() const { return {resting_minimum, resting_maximum, resting_minimum, resting_maximum}; }
  auto fields() const { return std::tie(minimum, maximum, resting_minimum, resting_maximum); }
  bool operator==(const Shares& other) const { return fields() == other.fields(); }
};

struct Terms {
  Shares downlink;
  bool lends = true, borrows = true, priority = false;
  uint64_t power_reduction_db = 0;
  std::optional<Shares> uplink;

  auto fields() const { return std::tie(downlink, lends, borrows, priority, power_reduction_db, uplink); }
};

struct Slice {
  SliceId id;
  uint64_t numerology = 0;
  Terms terms;
  std::vector<slicemap_rectangle> owned, keep_out, quiet;
};

struct Header {
  CellId cell;
  uint64_t epoch = 0, part = 0, parts = 0, lifetime_ms = 0;
  std::optional<unsigned> frame;  // none: at once
  bool lending = false, renewal = false;

  // What all parts of one map have in common.
  auto map() const { return std::tie(epoch, frame, parts, lifetime_ms, lending); }
};

struct Control {
  Header header;
  std::vector<Slice> slices;
  std::string message;  // as it came, to tell a retry
};

// What the definition says of a cell.
struct Offer {
  slicemap_cell_config config;  // what its pointers point at is not kept
  unsigned max_power_reduction_db = 0;
  bool uplink = false;
};

bool is_plmn(std::string_view digits);
std::string name_of(const SliceId& slice);

Control read_control(std::string_view header, std::string_view message);
std::string write_definition(const std::vector<Offer>& cells);
std::string write_outcome(slicemap_reason reason, uint64_t held_epoch, const std::string& detail,
                          std::optional<unsigned> frame);

}  // namespace slicemap
