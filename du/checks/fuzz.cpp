// Mutates the controls on standard input, while a scheduler runs on another thread. Build it with sanitizers.
// Usage: fuzz COUNT [SEED]. It prints how many controls got each answer, and how many turns were given.
#include <atomic>
#include <cstdlib>
#include <new>
#include <random>
#include <thread>

#include "../src/prbs.h"
#include "controls.h"

namespace {

constexpr int kSlices = 3, kPrbs = 24, kLeastGrant = 3;

thread_local bool in_scheduler = false;

void insist(bool holds, const char* rule) {
  if (holds) return;
  in_scheduler = false;
  std::cerr << "broken: " << rule << "\n";
  std::abort();
}

void mutate(std::vector<uint8_t>& bytes, std::mt19937& random) {
  size_t at = random() % (bytes.size() + 1), rest = bytes.size() - at;
  switch (rest ? random() % 6 : 0) {
    case 0: bytes.insert(bytes.begin() + at, 1 + random() % 10, uint8_t(random())); break;
    case 1: bytes.erase(bytes.begin() + at, bytes.begin() + at + 1 + random() % rest); break;
    case 2: bytes[at] = uint8_t(random()); break;
    case 3: bytes[at] ^= uint8_t(1 << random() % 8); break;
    default: bytes[at] += uint8_t(random() % 5 - 2);
  }
  bytes.shrink_to_fit();  // so that reading past the end is caught
}

struct Direction {
  decltype(&slicemap_divide_slot) divide_slot;
  decltype(&slicemap_terms_of) terms_of;
  decltype(&slicemap_count_grant) count_grant;
  decltype(&slicemap_publish_counts) publish_counts;
  decltype(&slicemap_counts_of) counts_of;
  bool has_places;
};

constexpr Direction kDirections[] = {
    {slicemap_divide_slot, slicemap_terms_of, slicemap_count_grant, slicemap_publish_counts,
     slicemap_counts_of, true},
    {slicemap_divide_uplink_slot, slicemap_uplink_terms_of, slicemap_count_uplink_grant,
     slicemap_publish_uplink_counts, slicemap_uplink_counts_of, false}};

long schedule_slot(slicemap_cell* cell, unsigned count, const Direction& direction, std::mt19937& random) {
  unsigned ahead = random() % 30, slot = (count + ahead) % 20;
  slicemap_begin_slot(cell, count / 20, count % 20);
  uint64_t backlog[kSlices + 1] = {count, count, count, count};
  direction.publish_counts(cell, backlog);
  slicemap_look_ahead(cell, ahead);
  slicemap_need needs[kSlices + 1];
  for (auto& need : needs) need = {uint16_t(random() % 40), uint16_t(random() % 8 ? 0 : random() % 40)};
  slicemap_prbs unused{{random() | random() | random()}};
  direction.divide_slot(cell, &unused, random() % 16, needs);
  long turns = 0;
  for (unsigned served = 0; const slicemap_turn* turn = slicemap_next_turn(cell); ++turns) {
    slicemap_prbs allowed = direction.has_places ? slicemap_place_of(cell, turn->slice, slot)->allowed
                                                 : slicemap::prbs_in({0, kPrbs});
    insist(!slicemap::count(turn->prbs - (allowed & unused)), "a turn is inside what is allowed and unused");
    insist(turn->most >= kLeastGrant && direction.terms_of(cell, turn->slice)->maximum,
           "a turn has something to give");
    insist(!(served >> turn->slice & 1), "a slice has one turn in a slot");
    direction.count_grant(cell, turn->slice, turn->most, 14, turn->most);
    served |= 1 << turn->slice;
    unused = unused - slicemap::lowest(turn->prbs, random() % 4 ? turn->most : random() % turn->most);
    slicemap_end_turn(cell, &unused);
  }
  return turns;
}

}  // namespace

void* operator new(size_t size) {
  insist(!in_scheduler, "the scheduler's calls do not allocate");
  if (void* memory = std::malloc(size)) return memory;
  throw std::bad_alloc();
}
void operator delete(void* memory) noexcept {
  insist(!in_scheduler, "the scheduler's calls do not free");
  std::free(memory);
}
void operator delete(void* memory, size_t) noexcept { operator delete(memory); }

int main(int count, char** arguments) {
  std::vector<ControlBytes> seeds = read_controls();
  if (count < 2 || seeds.empty()) return 2;
  std::mt19937 random(count > 2 ? std::atoi(arguments[2]) : 1);
  long answers[SLICEMAP_NO_SUCH_MAP + 1] = {}, turns = 0;
  // A mutated epoch soon shuts out all others, so each run of seeds gets a new node.
  constexpr long kRun = 12;
  for (long left = std::atol(arguments[1]); left > 0; left -= kRun) {
    Node node = node_with(kSlices, kPrbs, 6);
    slicemap_offer_power(node.get(), 15);
    slicemap_set_least_grant(slicemap_cell_at(node.get(), 0), kLeastGrant);
    slicemap_offer_uplink(node.get(), 0, random() % 300, kLeastGrant);
    std::atomic<bool> done{false};
    std::thread scheduler([&, own = std::mt19937(random())]() mutable {
      in_scheduler = true;
      for (unsigned slot = 0, after = 0; after < 8; after += done) {
        slot += 1 + own() % 200;
        turns += schedule_slot(slicemap_cell_at(node.get(), 0), slot, kDirections[slot % 2], own);
      }
      in_scheduler = false;
    });
    for (size_t next = random(), end = next + kRun; next < end; ++next) {
      ControlBytes control = seeds[next % seeds.size()];
      for (int edits = random() % 3; edits; --edits)
        mutate(random() % 4 ? control.message : control.header, random);
      ++answers[send(node.get(), control)];
      slicemap_counts counts = kDirections[next % 2].counts_of(slicemap_cell_at(node.get(), 0), 0);
      insist(counts.prb_symbols == 14 * counts.sent_bytes, "published counts are of one moment");
    }
    done = true;
    scheduler.join();
  }
  for (long answer : answers) std::cout << answer << " ";
  std::cout << turns << "\n";
}
