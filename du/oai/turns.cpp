#include "turns.h"

#include <array>
#include <tuple>

#include "../src/prbs.h"

using namespace slicemap;

namespace {

using Request = slicemap_oai_request;

Prbs prbs_of(slicemap_oai_run run) { return prbs_in({run.first, run.first + run.prbs}); }

Run widest_run(const Prbs& prbs) {
  Run best;
  for (Run run = next_run(prbs); run.width(); run = next_run(prbs, run.end)) {
    if (run.width() > best.width()) best = run;
  }
  return best;
}

// A request that has had its chance has no PRBs left.
class Service {
 public:
  Service(slicemap_oai_slot& slot, Request* requests, size_t count)
      : slot_(slot), first_(requests), end_(requests + count) {
    std::sort(first_, end_, [](const Request& one, const Request& other) {
      return std::tie(one.is_retransmission, one.merit) > std::tie(other.is_retransmission, other.merit);
    });
  }

  // The cell states one slice a slot, so that grants are wide: a UE can acknowledge only a few in each TDD
  // period, however narrow they are. What that slice leaves is then divided again.
  void run() {
    serve(SLICEMAP_OAI_SIGNALLING, slot_.unused, kBits);
    auto divide = slot_.is_uplink ? slicemap_divide_uplink_slot : slicemap_divide_slot;
    for (bool had_turn = true; had_turn; divide = slicemap_divide_rest) {
      divide(slot_.cell, &slot_.unused, slot_.symbols, needs().data());
      had_turn = false;
      while (const slicemap_turn* turn = slot_.grants_left ? slicemap_next_turn(slot_.cell) : nullptr) {
        serve(turn->slice, turn->prbs, turn->most);
        slicemap_end_turn(slot_.cell, &slot_.unused);
        had_turn = true;
      }
    }
  }

 private:
  std::array<slicemap_need, SLICEMAP_MAX_SLICES + 1> needs() const {
    std::array<slicemap_need, SLICEMAP_MAX_SLICES + 1> needs{};
    for (const Request* request = first_; request != end_; ++request) {
      if (!request->prbs) continue;
      slicemap_need& need = needs[request->slice];
      need.prbs = std::min<int>(need.prbs + std::max(request->prbs, slot_.least_prbs), SLICEMAP_MAX_PRBS);
      if (request->is_retransmission) need.retransmission = std::max<int>(need.retransmission, request->prbs);
    }
    return needs;
  }

  void serve(size_t slice, Prbs allowed, int most) {
    for (Request* request = first_; request != end_; ++request) {
      if (request->slice != slice || !request->prbs) continue;
      Run run = widest_run(allowed & slot_.unused & prbs_of(request->band));
      int width = std::min({run.width(), most, std::max(request->prbs, slot_.least_prbs)});
      if (slot_.grants_left && width >= (request->is_retransmission ? request->prbs : slot_.least_prbs)) {
        most -= grant(*request, {run.first, width});
      }
      request->prbs = 0;
    }
  }

  int grant(const Request& request, slicemap_oai_run offered) {
    slicemap_oai_run granted = slot_.grant(slot_.context, &request, offered);
    if (!granted.prbs) return 0;
    slot_.unused = slot_.unused - prbs_of(granted);
    --slot_.grants_left;
    for (Request* other = first_; other != end_; ++other) {
      if (other->ue == request.ue) other->prbs = 0;
    }
    return granted.prbs;
  }

  slicemap_oai_slot& slot_;
  Request *const first_, *const end_;
};

}  // namespace

void slicemap_oai_serve(slicemap_oai_slot* slot, slicemap_oai_request* requests, size_t count) {
  Service(*slot, requests, count).run();
}

void slicemap_oai_count_missed(slicemap_cell* cell, unsigned slot, unsigned symbols, slicemap_prbs unused,
                               const int* waiting, size_t slices) {
  for (size_t step = 0; step < slices; ++step) {
    size_t slice = (slot + step) % slices;  // no slice always comes first
    // A slice with a maximum may have waited for that, and must not seem to exceed it.
    if (!waiting[slice] || slicemap_terms_of(cell, slice)->maximum < SLICEMAP_WHOLE) continue;
    Prbs missed = lowest(unused & slicemap_place_of(cell, slice, slot)->allowed, waiting[slice]);
    slicemap_count_grant(cell, slice, count(missed), symbols, 0);
    unused = unused - missed;
  }
}

slicemap_prbs slicemap_oai_unused(uint16_t* const* maps, int map_count, int prbs, uint16_t symbols,
                                  int least_prbs) {
  Prbs unused{};
  for (int prb = 0, first = 0; prb <= prbs; ++prb) {
    auto is_taken = [&](const uint16_t* map) { return map[prb] & symbols; };
    if (prb < prbs && std::none_of(maps, maps + map_count, is_taken)) continue;
    if (prb - first >= least_prbs) unused = unused | prbs_in({first, prb});
    first = prb + 1;
  }
  return unused;
}

int slicemap_oai_count(slicemap_prbs prbs) { return count(prbs); }

int slicemap_oai_widest(slicemap_prbs prbs) { return widest(prbs); }

slicemap_prbs slicemap_oai_without(slicemap_prbs prbs, slicemap_oai_run run) { return prbs - prbs_of(run); }
