// Times the library on the map on standard input: see benchmarks/du.py. Usage: benchmark SLICES PRBS.
#include <algorithm>
#include <chrono>
#include <random>

#include "../src/messages.h"
#include "../src/prbs.h"
#include "controls.h"

namespace {

volatile uint64_t sink;

// The median and the 99th percentile of a call's nanoseconds, each sample the mean of `batch` calls.
template <class Work>
void measure(unsigned batch, Work work) {
  std::vector<double> samples(1000);
  unsigned step = 0;
  for (double& sample : samples) {
    auto began = std::chrono::steady_clock::now();
    for (unsigned call = 0; call < batch; ++call) work(step++);
    sample =
        std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - began).count() / batch;
  }
  std::sort(samples.begin(), samples.end());
  std::cout << samples[500] << " " << samples[990] << "\n";
}

std::string_view view(const std::vector<uint8_t>& bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// What a scheduler would do without the library's tables.
slicemap_prbs walk(const std::vector<slicemap::Slice>& map, size_t asking, unsigned slot, int prbs) {
  slicemap_prbs allowed = slicemap::prbs_in({0, prbs});
  auto close = [&](const std::vector<slicemap_rectangle>& rectangles) {
    for (auto one : rectangles) {
      if (slot - one.first_slot < one.slots)
        allowed = allowed - slicemap::prbs_in({one.first_prb, one.first_prb + one.prbs});
    }
  };
  for (size_t slice = 0; slice < map.size(); ++slice) {
    if (slice != asking && !map[slice].terms.lends) close(map[slice].owned);
  }
  close(map[asking].keep_out);
  return allowed;
}

}  // namespace

int main(int count, char** arguments) {
  std::vector<ControlBytes> controls = read_controls();
  if (count < 3 || controls.empty()) return 2;
  const int slices = std::atoi(arguments[1]), prbs = std::atoi(arguments[2]);
  Node node = node_with(slices, prbs, 0);
  slicemap_cell* cell = slicemap_cell_at(node.get(), 0);
  measure(1, [&](unsigned step) {
    if (send(node.get(), controls.at(step)) != SLICEMAP_ACCEPTED) std::exit(1);
  });
  measure(100, [&](unsigned step) { sink = slicemap_begin_slot(cell, step / 20, step % 20); });

  std::mt19937 random(1);
  std::vector<std::pair<size_t, unsigned>> questions(4096);
  for (auto& question : questions) question = {random() % slices, random() % 20};
  measure(100, [&](unsigned step) {
    auto [slice, slot] = questions[step % 4096];
    sink = slicemap::count(slicemap_place_of(cell, slice, slot)->allowed);
  });
  auto map = slicemap::read_control(view(controls[0].header), view(controls[0].message)).slices;
  measure(100, [&](unsigned step) {
    auto [slice, slot] = questions[step % 4096];
    sink = slicemap::count(walk(map, slice, slot, prbs));
  });

  std::vector<slicemap_need> needs(slices + 1, {uint16_t(prbs), 0});
  measure(1, [&](unsigned step) {
    slicemap_prbs unused = slicemap::prbs_in({0, prbs});
    slicemap_begin_slot(cell, step / 20, step % 20);
    slicemap_divide_slot(cell, &unused, 14, needs.data());
    while (const slicemap_turn* turn = slicemap_next_turn(cell)) {
      unused = unused - slicemap::lowest(turn->prbs, turn->most);
      slicemap_end_turn(cell, &unused);
    }
  });
}
