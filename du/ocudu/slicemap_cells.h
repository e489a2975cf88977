// What the adapter's E2 side and its scheduler side share.
#pragma once

#include <array>
#include <deque>
#include <memory>
#include <vector>

#include "ocudu/ran/nr_cgi.h"
#include "ocudu/ran/rrm.h"
#include "slicemap.h"

namespace slicemap::adapter {

struct Cell {
  ocudu::nr_cell_global_id_t id;
  slicemap_cell* rules = nullptr;
  unsigned numerology = 0, first_crb = 0, prbs = 0;
  std::vector<ocudu::rrm_policy_member> slices;  // the next index stands for all other bearers

  // The scheduler's.
  const slicemap_turn* turn = nullptr;
  unsigned power_reduction_db = 0;            // of the slice whose grants are being sized
  std::array<uint16_t, 1024> uplink_rooms{};  // the PRBs that could be granted in each slot to come

  uint16_t& uplink_room_in(unsigned slot) { return uplink_rooms[slot % uplink_rooms.size()]; }
};

struct Du {
  std::unique_ptr<slicemap_node, decltype(&slicemap_destroy)> node{nullptr, slicemap_destroy};
  std::deque<Cell> cells;  // by cell index
  bool slices_uplink = false;
};

// Empty until `start`.
Du& du();

}  // namespace slicemap::adapter
