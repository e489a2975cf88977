// Serves OCUDU's downlink in the turns that the library gives, and counts what each slice is sent.
#include <array>

#include "lib/scheduler/ue_scheduling/grant_params_selector.h"
#include "lib/scheduler/ue_scheduling/intra_slice_scheduler.h"
#include "slicemap_adapter.h"
#include "slicemap_slots.h"

namespace slicemap::adapter {
namespace {

using namespace ocudu;

template <class Attempts>
auto failed_pdcchs(const Attempts& failed, int) -> decltype(failed.dl_pdcch) {
  return failed.dl_pdcch;
}
template <class Attempts>
unsigned failed_pdcchs(const Attempts& failed, long) {
  return failed.pdcch;
}

template <class Config>
auto data_symbols(const Config& cell, int) -> decltype(cell.init_bwp.dl.td_mapper(), ofdm_symbol_range{}) {
  return cell.init_bwp.dl.td_mapper().common_pdsch_td_resources().front().symbols;
}
template <class Config>
ofdm_symbol_range data_symbols(const Config& cell, long) {
  return cell.params.dl_cfg_common.init_dl_bwp.pdsch_common.pdsch_td_alloc_list.front().symbols;
}

// One cell's downlink in one slot.
class Slot {
 public:
  Slot(Cell& cell, cell_resource_allocator& grid, inter_slice_scheduler& slices,
       intra_slice_scheduler& scheduler)
      : cell_(cell),
        grid_(grid),
        slices_(slices),
        scheduler_(scheduler),
        now_(grid[0].slot),
        symbols_(grid.cfg.get_nof_dl_symbol_per_slot(now_)) {}

  void serve_by_map() {
    if (!takes_data()) return;
    serve(slices_.get_instance(SRB_RAN_SLICE_ID), cell_.prbs);  // signalling is outside the map

    std::array<slicemap_need, SLICEMAP_MAX_SLICES + 1> needs;
    for (size_t slice = 0; slice <= cell_.slices.size(); ++slice) {
      use_power_of(slice);
      needs[slice] = need_of(instance(slice));
    }
    slicemap_prbs unused = unused_prbs();
    slicemap_divide_slot(cell_.rules, &unused, symbols_, needs.data());
    while ((cell_.turn = slicemap_next_turn(cell_.rules))) {
      use_power_of(cell_.turn->slice);
      serve(instance(cell_.turn->slice), cell_.turn->most);
      unused = unused_prbs();
      slicemap_end_turn(cell_.rules, &unused);
    }
    cell_.power_reduction_db = 0;
  }

  unsigned room() const { return takes_data() ? count_of(unused_prbs()) : 0; }

  // `room` is from before the UEs were served. A slot with no PDCCH or PUCCH for any of them had none.
  void count(unsigned room) {
    const sched_result& result = grid_[0].result;
    bool lost = result.dl.ue_grants.empty() &&
                (result.failed_attempts.uci || failed_pdcchs(result.failed_attempts, kNewest));
    slicemap_count_slot(cell_.rules, symbols_, lost ? 0 : room);
    for (size_t slice = 0; slice <= cell_.slices.size(); ++slice) {
      const ran_slice_instance& served = instance(slice);
      if (!served.pdsch_rb_count) continue;
      slicemap_count_grant(cell_.rules, slice, served.pdsch_rb_count, symbols_, new_bytes_of(served));
    }
  }

  // At the start of a frame, before anything is sent in it, so that backlog and bytes sent agree.
  void publish() {
    std::array<uint64_t, SLICEMAP_MAX_SLICES + 1> backlog{};
    for (size_t slice = 0; slice <= cell_.slices.size(); ++slice) {
      for (const slice_ue& ue : instance(slice).get_ues()) backlog[slice] += ue.pending_dl_newtx_bytes();
    }
    slicemap_publish_counts(cell_.rules, backlog.data());
  }

 private:
  bool takes_data() const {
    bool beside_csi_rs = grid_.cfg.expert_cfg.ue.enable_csi_rs_pdsch_multiplexing;
    return grid_.cfg.is_dl_enabled(now_) && (beside_csi_rs || grid_[0].result.dl.csi_rs.empty());
  }

  ran_slice_instance& instance(size_t slice) const { return instance_of(cell_, slices_, slice); }

  void use_power_of(size_t slice) {
    cell_.power_reduction_db = slicemap_terms_of(cell_.rules, slice)->power_reduction_db;
  }

  void serve(ran_slice_instance& slice, unsigned most) {
    auto& grants = grid_[0].result.dl.ue_grants;
    size_t earlier = grants.size();
    scheduler_.dl_sched(dl_ran_slice_candidate{slice, now_, most}, slices_.get_policy(slice.id));
    // OCUDU's PHY reads a higher offset as less power, for the data and its DMRS alike.
    for (size_t index = earlier; index < grants.size(); ++index) {
      grants[index].pdsch_cfg.tx_pwr_info.pwr_ctrl_offset += cell_.power_reduction_db;
    }
  }

  slicemap_need need_of(const ran_slice_instance& slice) const {
    unsigned prbs = 0, retransmission = 0;
    for (const slice_ue& ue : slice.get_ues()) {
      const auto& harqs = ue.get_cc().harqs;
      auto failed = harqs.find_pending_dl_retx();
      if (failed && failed->get_grant_params().slice_id == slice.id) {
        if (auto grant = sched_helper::get_retx_dl_sched_context(ue, now_, now_, false, *failed)) {
          unsigned width =
              width_to_retransmit(grant->expected_nof_rbs, grid_.cfg.expert_cfg.ue.pdsch_nof_rbs);
          retransmission = std::max(retransmission, width);
          prbs += width;
          continue;  // a UE gets one PDSCH in a slot
        }
      }
      if (prbs >= cell_.prbs || !ue.has_pending_dl_newtx_bytes() || !harqs.has_empty_dl_harqs()) continue;
      units::bytes waiting{ue.pending_dl_newtx_bytes()};
      if (auto grant = sched_helper::get_newtx_dl_sched_context(ue, now_, now_, false, waiting)) {
        prbs += grant->expected_nof_rbs;
      }
    }
    return {uint16_t(std::min(prbs, cell_.prbs)), uint16_t(retransmission)};
  }

  slicemap_prbs unused_prbs() const {
    const auto& band = grid_.cfg.params.dl_cfg_common.init_dl_bwp.generic_params;
    crb_bitmap used = grid_[0].dl_res_grid.used_crbs(band, data_symbols(grid_.cfg, kNewest));
    return unused_among(cell_, grid_.cfg.expert_cfg.ue.pdsch_crb_limits & band.crbs, used, cell_.first_crb);
  }

  uint64_t new_bytes_of(const ran_slice_instance& slice) const {
    uint64_t bytes = 0;
    for (const dl_msg_alloc& grant : grid_[0].result.dl.ue_grants) {
      if (grant.pdsch_cfg.rnti == rnti_t::INVALID_RNTI || grant.context.nof_retxs) continue;
      for (const auto& block : grant.tb_list) {
        for (const auto& channel : block.lc_chs_to_sched) {
          if (channel.lcid.is_sdu() &&
              slice.get_ues().contains(grant.context.ue_index, channel.lcid.to_lcid())) {
            bytes += channel.sched_bytes;
          }
        }
      }
    }
    return bytes;
  }

  Cell& cell_;
  cell_resource_allocator& grid_;
  inter_slice_scheduler& slices_;
  intra_slice_scheduler& scheduler_;
  const slot_point now_;
  const unsigned symbols_;
};

void serve_without_map(inter_slice_scheduler& slices, intra_slice_scheduler& scheduler) {
  for (auto next = slices.get_next_dl_candidate(); next; next = slices.get_next_dl_candidate()) {
    scheduler.dl_sched(*next, slices.get_policy(next->id()));
  }
}

}  // namespace

void schedule_downlink(cell_resource_allocator& grid, inter_slice_scheduler& slices,
                       intra_slice_scheduler& scheduler) {
  if (grid.cfg.cell_index >= du().cells.size()) return serve_without_map(slices, scheduler);
  Cell& cell = du().cells[grid.cfg.cell_index];
  Slot slot(cell, grid, slices, scheduler);
  slot_point now = grid[0].slot;
  bool binding = slicemap_begin_slot(cell.rules, now.sfn(), now.slot_index());
  if (now.slot_index() == 0) slot.publish();
  unsigned room = slot.room();
  if (binding) {
    slot.serve_by_map();
  } else {
    serve_without_map(slices, scheduler);
  }
  slot.count(room);
}

void close_prbs(du_cell_index_t index, crb_interval limits, prb_bitmap& used) {
  if (index >= du().cells.size() || !du().cells[index].turn) return;
  const Cell& cell = du().cells[index];
  for (unsigned position = 0; position < used.size(); ++position) {
    unsigned prb = limits.start() + position - cell.first_crb;
    if (prb >= cell.prbs || !(cell.turn->prbs.words[prb / 64] >> prb % 64 & 1)) used.set(position);
  }
}

float lower_cqi(du_cell_index_t index, pdsch_mcs_table table, float cqi) {
  unsigned reduction_db = index < du().cells.size() ? du().cells[index].power_reduction_db : 0;
  return slicemap_lower_cqi(unsigned(table) + 1, cqi, reduction_db);  // OCUDU counts its tables from 0
}

}  // namespace slicemap::adapter
