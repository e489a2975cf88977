// Grants OCUDU's uplink in the turns that the library gives, and counts what each slice sends.
#include <array>
#include <atomic>
#include <utility>

#include "lib/scheduler/ue_scheduling/grant_params_selector.h"
#include "lib/scheduler/ue_scheduling/intra_slice_scheduler.h"
#include "slicemap_adapter.h"
#include "slicemap_slots.h"

namespace slicemap::adapter {
namespace {

using namespace ocudu;

// By UE and logical channel: what MAC has received and the scheduler has yet to count. The scheduler's own
// figures would not do: a grant holds padding, and the UE chooses which bearers fill it.
std::atomic<uint32_t> received[MAX_NOF_DU_UES][MAX_NOF_RB_LCIDS];

template <class Attempts>
auto failed_uplink_pdcchs(const Attempts& failed, int) -> decltype(failed.ul_pdcch) {
  return failed.ul_pdcch;
}
template <class Attempts>
unsigned failed_uplink_pdcchs(const Attempts& failed, long) {
  return failed.pdcch;
}

// One uplink slot of a cell, as the PDCCHs of the present slot can grant it.
class UplinkSlot {
 public:
  UplinkSlot(Cell& cell, cell_resource_allocator& grid, inter_slice_scheduler& slices,
             intra_slice_scheduler& scheduler, slot_point slot)
      : cell_(cell),
        grid_(grid),
        slices_(slices),
        scheduler_(scheduler),
        slot_(slot),
        symbols_(grid.cfg.get_nof_ul_symbol_per_slot(slot)),
        room_(count_of(unused_prbs())) {}

  slot_point slot() const { return slot_; }

  void serve_by_map() {
    serve_outside_ratios(slices_.get_instance(SRB_RAN_SLICE_ID),
                         cell_.prbs);  // signalling is outside the map

    std::array<slicemap_need, SLICEMAP_MAX_SLICES + 1> needs;
    for (size_t slice = 0; slice <= cell_.slices.size(); ++slice) needs[slice] = need_of(instance(slice));
    slicemap_prbs unused = unused_prbs();
    slicemap_divide_uplink_slot(cell_.rules, &unused, symbols_, needs.data());
    while (const slicemap_turn* turn = slicemap_next_turn(cell_.rules)) {
      serve_outside_ratios(instance(turn->slice), turn->most);
      unused = unused_prbs();
      slicemap_end_turn(cell_.rules, &unused);
    }
  }

  void serve(const ul_ran_slice_candidate& candidate) {
    const auto& grants = grid_[slot_].result.ul.puschs;
    size_t earlier = grants.size();
    scheduler_.ul_sched(candidate, slices_.get_policy(candidate.id()));
    for (size_t index = earlier; index < grants.size(); ++index) {
      const ul_sched_info& grant = grants[index];
      if (grant.pusch_cfg.rnti == rnti_t::INVALID_RNTI) continue;
      slicemap_count_uplink_grant(cell_.rules, user_of(candidate.id(), grant.context.ue_index),
                                  grant.pusch_cfg.rbs.type1().length(), symbols_, 0);
    }
  }

  // A slot for which no UE could get a PDCCH had no room.
  void note_room() {
    if (grid_[slot_].result.ul.puschs.empty() &&
        failed_uplink_pdcchs(grid_[0].result.failed_attempts, kNewest))
      return;
    uint16_t& room = cell_.uplink_room_in(slot_.count());
    room = std::max<uint16_t>(room, room_);
  }

 private:
  ran_slice_instance& instance(size_t slice) const { return instance_of(cell_, slices_, slice); }

  // OCUDU checks its count of a slice's PRBs against its own ratios, and aborts if dedicated ones were lent.
  void serve_outside_ratios(ran_slice_instance& slice, unsigned most) {
    auto& counts = slice.pusch_rb_count_per_slot;
    unsigned& count = counts[slot_.count() % counts.size()];
    unsigned before = count;
    serve({slice, slot_, most});
    count = before;
  }

  // OCUDU answers a scheduling request as signalling, but the UE fills that grant with data.
  size_t user_of(ran_slice_id_t served, du_ue_index_t ue) const {
    for (size_t slice = 0; slice < cell_.slices.size(); ++slice) {
      const ran_slice_instance& one = instance(slice);
      if (served == SRB_RAN_SLICE_ID ? one.get_ues().contains(ue) : one.id == served) return slice;
    }
    return cell_.slices.size();
  }

  slicemap_need need_of(const ran_slice_instance& slice) const {
    unsigned prbs = 0, retransmission = 0;
    slot_point now = grid_[0].slot;
    ofdm_symbol_range symbols = symbols_before_srs();
    for (const slice_ue& ue : slice.get_ues()) {
      const auto& harqs = ue.get_cc().harqs;
      auto failed = harqs.find_pending_ul_retx();
      if (failed && failed->get_grant_params().slice_id == slice.id) {
        if (auto grant = sched_helper::get_retx_ul_sched_context(ue, now, slot_, 0, *failed, symbols)) {
          unsigned width =
              width_to_retransmit(grant->expected_nof_rbs, grid_.cfg.expert_cfg.ue.pusch_nof_rbs);
          retransmission = std::max(retransmission, width);
          prbs += width;
          continue;  // a UE gets one PUSCH in a slot
        }
      }
      if (prbs >= cell_.prbs || !harqs.has_empty_ul_harqs()) continue;
      units::bytes waiting{ue.pending_ul_newtx_bytes()};
      if (!waiting.value()) continue;
      if (auto grant = sched_helper::get_newtx_ul_sched_context(ue, now, slot_, 0, waiting, symbols)) {
        prbs += grant->expected_nof_rbs;
      }
    }
    return {uint16_t(std::min(prbs, cell_.prbs)), uint16_t(retransmission)};
  }

  ofdm_symbol_range symbols_before_srs() const {
    unsigned end = NOF_OFDM_SYM_PER_SLOT_NORMAL_CP;
    for (const auto& srs : grid_[slot_].result.ul.srss) end = std::min<unsigned>(end, srs.symbols.start());
    return {0, end};
  }

  slicemap_prbs unused_prbs() const {
    const auto& band = grid_.cfg.params.ul_cfg_common.init_ul_bwp.generic_params;
    crb_bitmap used = grid_[slot_].ul_res_grid.used_crbs(band, symbols_before_srs());
    return unused_among(cell_, grid_.cfg.expert_cfg.ue.pusch_crb_limits & band.crbs, used, band.crbs.start());
  }

  Cell& cell_;
  cell_resource_allocator& grid_;
  inter_slice_scheduler& slices_;
  intra_slice_scheduler& scheduler_;
  const slot_point slot_;
  const unsigned symbols_, room_;
};

void publish_uplink(const Cell& cell, inter_slice_scheduler& slices) {
  std::array<uint64_t, SLICEMAP_MAX_SLICES + 1> backlog{};
  for (size_t slice = 0; slice <= cell.slices.size(); ++slice) {
    uint64_t bytes = 0;
    for (const slice_ue& ue : instance_of(cell, slices, slice).get_ues()) {
      for (const auto& channel : *ue.logical_channels()) {
        if (!ue.contains(channel->lcid)) continue;
        bytes += received[ue.ue_index()][channel->lcid].exchange(0, std::memory_order_relaxed);
      }
      for (unsigned group = 0; group < MAX_NOF_LCGS; ++group) {
        backlog[slice] += ue.pending_ul_unacked_bytes(uint_to_lcg_id(group));
      }
    }
    slicemap_count_uplink_grant(cell.rules, slice, 0, 0, bytes);
  }
  slicemap_publish_uplink_counts(cell.rules, backlog.data());
}

// When the slot itself has come, so that one which no PDCCH could grant counts too.
void count_uplink_slot(Cell& cell, const cell_resource_allocator& grid, inter_slice_scheduler& slices) {
  slot_point now = grid[0].slot;
  unsigned room = std::exchange(cell.uplink_room_in(now.count()), 0);
  bool has_ues = slices.get_instance(SRB_RAN_SLICE_ID).active();
  if (room || (has_ues && grid.cfg.is_fully_ul_enabled(now))) {
    slicemap_count_uplink_slot(cell.rules, grid.cfg.get_nof_ul_symbol_per_slot(now), room);
  }
}

}  // namespace

void schedule_uplink(cell_resource_allocator& grid, inter_slice_scheduler& slices,
                     intra_slice_scheduler& scheduler) {
  if (grid.cfg.cell_index >= du().cells.size()) {
    while (auto next = slices.get_next_ul_candidate())
      scheduler.ul_sched(*next, slices.get_policy(next->id()));
    return;
  }
  Cell& cell = du().cells[grid.cfg.cell_index];
  slot_point now = grid[0].slot;
  if (now.slot_index() == 0) publish_uplink(cell, slices);
  count_uplink_slot(cell, grid, slices);

  // OCUDU's candidates come slot by slot. Under a map they only say which slots can be granted now.
  for (auto next = slices.get_next_ul_candidate(); next;) {
    UplinkSlot ahead(cell, grid, slices, scheduler, next->get_slot_tx());
    slicemap_look_ahead(cell.rules, ahead.slot() - now);
    bool binding = slicemap_uplink_binds(cell.rules);
    if (binding) ahead.serve_by_map();
    for (; next && next->get_slot_tx() == ahead.slot(); next = slices.get_next_ul_candidate()) {
      if (!binding) ahead.serve(*next);
    }
    ahead.note_room();
  }
}

void count_received(du_ue_index_t ue, lcid_t channel, size_t bytes) {
  if (ue >= MAX_NOF_DU_UES || channel >= MAX_NOF_RB_LCIDS) return;
  received[ue][channel].fetch_add(uint32_t(bytes), std::memory_order_relaxed);
}

}  // namespace slicemap::adapter
