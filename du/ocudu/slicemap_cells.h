// What the adapter's E2 side and its scheduler side share.
#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <vector>

#include "ocudu/ran/nr_cgi.h"
#include "ocudu/ran/rrm.h"
#include "slicemap.h"

namespace slicemap::adapter {

constexpr unsigned kSymbols = 14;

// Totals since the start. `backlog` is what waited at the last count.
template <class Number>
struct Load {
  Number prb_symbols{}, sent_bytes{}, backlog_bytes{};
};

// Totals of PRBs times symbols: all the downlink, and what of it could carry data.
template <class Number>
struct Room {
  Number downlink{}, for_data{};
};

struct Cell {
  ocudu::nr_cell_global_id_t id;
  slicemap_cell* rules = nullptr;
  unsigned numerology = 0, first_crb = 0, prbs = 0;
  std::vector<ocudu::rrm_policy_member> slices;  // the next index stands for all other bearers

  // The scheduler's.
  const slicemap_turn* turn = nullptr;
  std::vector<Load<uint64_t>> counting;
  Room<uint64_t> room;

  // The scheduler publishes these once a frame.
  std::deque<Load<std::atomic<uint64_t>>> loads;
  Room<std::atomic<uint64_t>> published_room;
  std::atomic<uint64_t> frames{0};
};

struct Du {
  std::unique_ptr<slicemap_node, decltype(&slicemap_destroy)> node{nullptr, slicemap_destroy};
  std::deque<Cell> cells;  // by cell index
};

// Empty until `start`.
Du& du();

}  // namespace slicemap::adapter
