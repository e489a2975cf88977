// The C interface.
#include <cstring>
#include <deque>
#include <forward_list>
#include <utility>

#include "counters.h"
#include "divider.h"
#include "receiver.h"

using namespace slicemap;

struct slicemap_cell {
  explicit slicemap_cell(const slicemap_cell_config& config) : carrier(config) {}

  Carrier carrier;
  Receiver receiver{carrier};  // the E2 thread's

  Handover handover{receiver.timetable()};
  Clock clock;

  // The scheduler's.
  const Timetable* timetable = &handover.read();
  const Rules* rules = timetable->map.get();
  unsigned slot = 0;                          // of its frame
  uint64_t slot_number = 0;                   // the same slot, from 1 at the cell's first
  std::array<uint64_t, 64> divided_uplink{};  // a ring of such numbers, longer than any k2
  Divider downlink{carrier, Direction::kDownlink}, uplink{carrier, Direction::kUplink};
  Divider* dividing = &downlink;
  Counters downlink_counters{carrier.slices.size() + 1}, uplink_counters{carrier.slices.size() + 1};

  const SliceRules& rules_of(size_t slice) const {
    return rules->slices[std::min(slice, carrier.slices.size())];
  }
};

struct slicemap_node {
  std::deque<slicemap_cell> cells;
  std::map<CellId, slicemap_cell*> by_id;
  std::vector<Offer> offers;                   // by cell
  std::forward_list<std::string> definitions;  // the newest first; a caller may still hold an earlier one
};

namespace {

bool holds_plmn(const char (&digits)[7]) { return std::memchr(digits, 0, sizeof digits) && is_plmn(digits); }

const char* fault_of(const slicemap_cell_config& cell) {
  if (!holds_plmn(cell.plmn) || cell.nci >> 36)
    return "a cell needs a PLMN of 5 or 6 digits and an NCI of 36 bits";
  if (cell.numerology > 2 || !cell.prbs[cell.numerology])
    return "a cell needs PRBs at its numerology, 0 to 2";
  if (*std::max_element(cell.prbs, cell.prbs + 3) > SLICEMAP_MAX_PRBS) return "a cell has at most 275 PRBs";
  if (cell.slice_count > SLICEMAP_MAX_SLICES) return "a cell has at most 64 slices";
  for (size_t index = 0; index < cell.slice_count; ++index) {
    const slicemap_slice& slice = cell.slices[index];
    if (!holds_plmn(slice.plmn) || slice.sd > SLICEMAP_NO_SD) return "a slice's PLMN or SD is out of range";
  }
  for (size_t index = 0; index < cell.reserved_count; ++index) {
    slicemap_rectangle one = cell.reserved[index];
    if (one.first_prb + one.prbs > cell.prbs[cell.numerology] ||
        one.first_slot + one.slots > slots_in_frame(cell.numerology)) {
      return "a reserved rectangle leaves the carrier or the frame";
    }
  }
  return nullptr;
}

const char* add_cells(slicemap_node& node, const slicemap_cell_config* cells, size_t count) {
  for (const slicemap_cell_config* cell = cells; cell != cells + count; ++cell) {
    if (const char* fault = fault_of(*cell)) return fault;
    if (!node.by_id.emplace(CellId{cell->plmn, cell->nci}, &node.cells.emplace_back(*cell)).second) {
      return "a cell is listed twice";
    }
    node.offers.push_back({*cell});
  }
  node.definitions.push_front(write_definition(node.offers));
  return nullptr;
}

// False, with nothing changed, if memory ran out.
template <class Change>
bool offer(slicemap_node& node, Change change) {
  try {
    std::vector<Offer> offers = node.offers;
    change(offers);
    node.definitions.push_front(write_definition(offers));
    node.offers = std::move(offers);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

void count_slot(const slicemap_cell& cell, Counters& counters, unsigned symbols, unsigned data_prbs) {
  counters.count_slot(cell.carrier.prbs[cell.carrier.numerology] * symbols, data_prbs * symbols);
}

void publish(const slicemap_cell& cell, Counters& counters, const uint64_t* backlog_bytes) {
  uint64_t ticks = cell.clock.read().now;
  counters.publish(ticks * 10000 / kTicks, ticks / (4 >> cell.carrier.numerology), backlog_bytes);
}

std::pair<slicemap_reason, std::string> answer(slicemap_node& node, std::string_view header,
                                               std::string_view message) {
  slicemap_cell* cell = nullptr;
  slicemap_reason reason = SLICEMAP_ACCEPTED;
  std::string detail;
  std::optional<unsigned> frame;
  try {
    Control control = read_control(header, message);
    auto found = node.by_id.find(control.header.cell);
    if (found == node.by_id.end()) throw Refusal{SLICEMAP_UNKNOWN_CELL, ""};
    cell = found->second;
    Clock::Reading time = cell->clock.read();
    if (time.position) frame = *time.position / kTicks;
    detail = cell->receiver.take(std::move(control), time);
    cell->handover.write(cell->receiver.timetable());
  } catch (const Refusal& refusal) {
    reason = refusal.reason;
    detail = refusal.detail;
  }
  return {reason, write_outcome(reason, cell ? cell->receiver.held_epoch() : 0, detail, frame)};
}

std::string_view view(const uint8_t* bytes, size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

}  // namespace

slicemap_node* slicemap_create(const slicemap_cell_config* cells, size_t count, const char** why) {
  const char* fault = "out of memory";
  try {
    auto node = std::make_unique<slicemap_node>();
    if (!(fault = add_cells(*node, cells, count))) return node.release();
  } catch (const std::bad_alloc&) {
  }
  if (why) *why = fault;
  return nullptr;
}

void slicemap_destroy(slicemap_node* node) { delete node; }

slicemap_cell* slicemap_cell_at(slicemap_node* node, size_t index) {
  return index < node->cells.size() ? &node->cells[index] : nullptr;
}

int slicemap_offer_power(slicemap_node* node, unsigned max_reduction_db) {
  max_reduction_db = std::min(max_reduction_db, kMaxPowerReductionDb);
  auto change = [&](std::vector<Offer>& offers) {
    for (Offer& one : offers) one.max_power_reduction_db = max_reduction_db;
  };
  if (!offer(*node, change)) return 0;
  for (slicemap_cell& cell : node->cells) cell.carrier.max_power_reduction_db = max_reduction_db;
  return 1;
}

void slicemap_set_least_grant(slicemap_cell* cell, unsigned prbs) { cell->downlink.set_least_grant(prbs); }

int slicemap_offer_uplink(slicemap_node* node, size_t index, unsigned symbols_per_frame,
                          unsigned least_prbs) {
  slicemap_cell* cell = slicemap_cell_at(node, index);
  if (!cell || !offer(*node, [&](std::vector<Offer>& offers) { offers[index].uplink = true; })) return 0;
  cell->carrier.uplink = true;
  cell->uplink.set_symbols_per_frame(symbols_per_frame);
  cell->uplink.set_least_grant(least_prbs);
  return 1;
}

const uint8_t* slicemap_definition(const slicemap_node* node, size_t* size) {
  *size = node->definitions.front().size();
  return reinterpret_cast<const uint8_t*>(node->definitions.front().data());
}

slicemap_reason slicemap_control(slicemap_node* node, const uint8_t* header, size_t header_size,
                                 const uint8_t* message, size_t message_size, slicemap_outcome* outcome) {
  try {
    auto [reason, bytes] = answer(*node, view(header, header_size), view(message, message_size));
    outcome->size = bytes.copy(reinterpret_cast<char*>(outcome->bytes), sizeof outcome->bytes);
    return reason;
  } catch (const std::bad_alloc&) {
    *outcome = {2, {1 << 3, SLICEMAP_BUSY}};
    return SLICEMAP_BUSY;
  }
}

int slicemap_begin_slot(slicemap_cell* cell, unsigned frame, unsigned slot) {
  int numerology = cell->carrier.numerology;
  cell->clock.advance_to(frame % kFrames * kTicks + slot % slots_in_frame(numerology) * (4 >> numerology));
  cell->timetable = &cell->handover.read();
  return slicemap_look_ahead(cell, 0);
}

int slicemap_look_ahead(slicemap_cell* cell, unsigned slots) {
  auto [now, position] = cell->clock.read();
  uint64_t slot_ticks = 4 >> cell->carrier.numerology, ahead = slots * slot_ticks;
  cell->slot = unsigned((position.value_or(0) + ahead) % kTicks / slot_ticks);
  cell->slot_number = (now + ahead) / slot_ticks + 1;
  cell->rules = cell->timetable->at(now + ahead).get();
  cell->dividing->stop();
  return cell->rules->binding;
}

const slicemap_terms* slicemap_terms_of(const slicemap_cell* cell, size_t slice) {
  return &cell->rules_of(slice).terms;
}

const slicemap_place* slicemap_place_of(const slicemap_cell* cell, size_t slice, unsigned slot) {
  static constexpr slicemap_place kNowhere{};
  return slot < kTicks ? &cell->rules_of(slice).slots[slot] : &kNowhere;
}

void slicemap_divide_slot(slicemap_cell* cell, const slicemap_prbs* unused, unsigned symbols,
                          const slicemap_need* needs) {
  cell->dividing = &cell->downlink;
  cell->dividing->begin(*cell->rules, cell->slot, *unused, symbols, needs);
}

int slicemap_uplink_binds(const slicemap_cell* cell) { return cell->rules->uplink_binding; }

const slicemap_terms* slicemap_uplink_terms_of(const slicemap_cell* cell, size_t slice) {
  return &cell->rules_of(slice).uplink;
}

void slicemap_divide_uplink_slot(slicemap_cell* cell, const slicemap_prbs* unused, unsigned symbols,
                                 const slicemap_need* needs) {
  uint64_t& divided = cell->divided_uplink[cell->slot_number % cell->divided_uplink.size()];
  bool again = std::exchange(divided, cell->slot_number) == cell->slot_number;
  cell->dividing = &cell->uplink;
  cell->dividing->begin(*cell->rules, cell->slot, *unused, symbols, needs, again);
}

void slicemap_divide_rest(slicemap_cell* cell, const slicemap_prbs* unused, unsigned symbols,
                          const slicemap_need* needs) {
  cell->dividing->begin(*cell->rules, cell->slot, *unused, symbols, needs, true);
}

const slicemap_turn* slicemap_next_turn(slicemap_cell* cell) { return cell->dividing->next_turn(); }

void slicemap_end_turn(slicemap_cell* cell, const slicemap_prbs* unused) {
  cell->dividing->end_turn(*unused);
}

void slicemap_count_slot(slicemap_cell* cell, unsigned symbols, unsigned data_prbs) {
  count_slot(*cell, cell->downlink_counters, symbols, data_prbs);
}

void slicemap_count_grant(slicemap_cell* cell, size_t slice, unsigned prbs, unsigned symbols,
                          uint64_t new_bytes) {
  cell->downlink_counters.count_grant(slice, prbs * symbols, new_bytes);
}

void slicemap_publish_counts(slicemap_cell* cell, const uint64_t* backlog_bytes) {
  publish(*cell, cell->downlink_counters, backlog_bytes);
}

void slicemap_count_uplink_slot(slicemap_cell* cell, unsigned symbols, unsigned data_prbs) {
  count_slot(*cell, cell->uplink_counters, symbols, data_prbs);
}

void slicemap_count_uplink_grant(slicemap_cell* cell, size_t slice, unsigned prbs, unsigned symbols,
                                 uint64_t new_bytes) {
  cell->uplink_counters.count_grant(slice, prbs * symbols, new_bytes);
}

void slicemap_publish_uplink_counts(slicemap_cell* cell, const uint64_t* backlog_bytes) {
  publish(*cell, cell->uplink_counters, backlog_bytes);
}

slicemap_counts slicemap_counts_of(const slicemap_cell* cell, size_t slice) {
  return cell->downlink_counters.read(slice);
}

slicemap_counts slicemap_uplink_counts_of(const slicemap_cell* cell, size_t slice) {
  return cell->uplink_counters.read(slice);
}

slicemap_load slicemap_load_between(const slicemap_counts* before, const slicemap_counts* after) {
  return load_between(*before, *after);
}
