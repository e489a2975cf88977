/* The downlink: by the map while one binds, and else as OAI schedules it. Either way, each slice is counted.
 */
#include "LAYER2/nr_rlc/nr_rlc_oai_api.h"
#include "cell.h"

enum {
  HEADER_BYTES = 14,     /* what OAI adds to a UE's bytes when it sizes a grant */
  FIRST_DMRS_SYMBOL = 2, /* every PDSCH of OAI's has it, and none of its CORESETs */
  QUEUES = SLICEMAP_OAI_SIGNALLING + 1
};

typedef struct {
  post_process_pdsch_t* now;
  stock_scheduler stock;
  unsigned symbols;     /* that are downlink */
  int data_symbols;     /* of a PDSCH */
  slicemap_prbs unused; /* by any grant that has been counted */
  int data_prbs;
} downlink_slot;

/* Adds what waits in the UE's RLC to `bytes`, by slice. */
static void add_waiting(NR_UE_info_t* ue, frame_t frame, uint64_t bytes[QUEUES]) {
  logical_chan_id_t lcids[NR_MAX_NUM_LCID];
  size_t slices[NR_MAX_NUM_LCID];
  int count = 0;
  FOR_EACH_SEQ_ARR(const nr_lc_config_t*, channel, &ue->UE_sched_ctrl.lc_config) {
    if (channel->suspended) continue;
    lcids[count] = channel->lcid;
    slices[count++] = slice_of(channel);
  }
  mac_rlc_status_resp_t status[NR_MAX_NUM_LCID];
  nr_mac_rlc_status_ind(ue->rnti, frame, count, lcids, status);
  for (int index = 0; index < count; ++index) bytes[slices[index]] += status[index].bytes_in_buffer;
}

void publish_downlink(frame_t frame) {
  uint64_t backlog[QUEUES] = {0};
  UE_iterator(the_cell.mac->UE_info.connected_ue_list, ue) {
    add_waiting(ue, frame, backlog);
    float* recent = record_of(ue)->recent_downlink_bytes;
    for (int lcid = 0; lcid < NR_MAX_NUM_LCID; ++lcid) recent[lcid] *= kept_each_frame;
  }
  slicemap_publish_counts(the_cell.rules, backlog);
}

static float bytes_per_prb_of(const downlink_slot* slot, const NR_UE_info_t* ue) {
  const int mcs = ue->UE_sched_ctrl.dl_bler_stats.mcs, table = ue->current_DL_BWP.mcsTableIdx;
  const int layers = get_dl_nrOfLayers(&ue->UE_sched_ctrl, ue->current_DL_BWP.dci_format);
  return bytes_per_prb(nr_get_Qm_dl(mcs, table), nr_get_code_rate_dl(mcs, table), layers, slot->data_symbols);
}

static int prbs_for(const downlink_slot* slot, const NR_UE_info_t* ue, uint64_t bytes) {
  return min((bytes + HEADER_BYTES) / bytes_per_prb_of(slot, ue) + 1, the_cell.prbs);
}

static bool takes_new_data(const NR_UE_info_t* ue) {
  return nr_mac_ue_is_active(ue) && ue->UE_sched_ctrl.available_dl_harq.head >= 0;
}

/* A block with bytes of several slices is shared out by those. Its retransmissions go to the largest. */
static void count_grant(downlink_slot* slot, NR_UE_info_t* ue, int prbs) {
  ue_record* record = record_of(ue);
  uint64_t bytes[QUEUES] = {0}, total = 0;
  FOR_EACH_SEQ_ARR(const nr_lc_config_t*, channel, &ue->UE_sched_ctrl.lc_config) {
    const int lcid = channel->lcid;
    const uint64_t sent = bytes_since(&record->downlink_bytes[lcid], ue->mac_stats.dl.lc_bytes[lcid]);
    bytes[slice_of(channel)] += sent;
    record->recent_downlink_bytes[lcid] += sent;
  }
  size_t owner = SLICEMAP_OAI_SIGNALLING;
  bytes[owner] = 0;
  for (size_t slice = 0; slice <= the_cell.config->slice_count; ++slice) {
    total += bytes[slice];
    if (bytes[slice] > bytes[owner]) owner = slice;
  }
  const int harq = ue->UE_sched_ctrl.feedback_dl_harq.tail; /* none if HARQ feedback is switched off */
  if (harq >= 0 && !total && ue->UE_sched_ctrl.harq_processes[harq].round)
    owner = record->slice_of_harq[harq];
  if (harq >= 0) record->slice_of_harq[harq] = owner;
  if (owner == SLICEMAP_OAI_SIGNALLING) {
    slot->data_prbs = max(slot->data_prbs - prbs, 0);
    return;
  }
  unsigned rest = prbs * slot->symbols;
  for (size_t slice = 0; slice <= the_cell.config->slice_count; ++slice) {
    if (slice == owner || !bytes[slice]) continue;
    const unsigned part = prbs * slot->symbols * bytes[slice] / total;
    slicemap_count_grant(the_cell.rules, slice, part, 1, bytes[slice]);
    rest -= part;
  }
  slicemap_count_grant(the_cell.rules, owner, rest, 1, bytes[owner]);
}

/* Counts the PDSCHs that OAI has added to the slot from that PDU on, and returns the last. */
static slicemap_oai_run count_grants_from(downlink_slot* slot, int first_pdu) {
  slicemap_oai_run run = {0, 0};
  const nfapi_nr_dl_tti_request_body_t* pdus = slot->now->dl_req;
  for (int index = first_pdu; index < pdus->nPDUs; ++index) {
    if (pdus->dl_tti_pdu_list[index].PDUType != NFAPI_NR_DL_TTI_PDSCH_PDU_TYPE) continue;
    const nfapi_nr_dl_tti_pdsch_pdu_rel15_t* pdsch = &pdus->dl_tti_pdu_list[index].pdsch_pdu.pdsch_pdu_rel15;
    run = (slicemap_oai_run){pdsch->BWPStart + pdsch->rbStart, pdsch->rbSize};
    slot->unused = slicemap_oai_without(slot->unused, run);
    count_grant(slot, find_nr_UE(&the_cell.mac->UE_info, pdsch->rnti), run.prbs);
  }
  return run;
}

static void count_missed(const downlink_slot* slot) {
  if (!slicemap_oai_count(slot->unused)) return;
  const size_t slices = the_cell.config->slice_count + 1;
  int waiting[SLICE_ENTRIES] = {0};
  UE_iterator(the_cell.mac->UE_info.connected_ue_list, ue) {
    uint64_t bytes[QUEUES] = {0};
    if (takes_new_data(ue)) add_waiting(ue, slot->now->frame, bytes);
    for (size_t slice = 0; slice < slices; ++slice) {
      if (bytes[slice]) waiting[slice] += prbs_for(slot, ue, bytes[slice]);
    }
  }
  slicemap_oai_count_missed(the_cell.rules, slot->now->slot, slot->symbols, slot->unused, waiting, slices);
}

static void run_stock(void* context) { the_cell.stock_downlink(the_cell.mac, context); }

/* The UE's bearers in other slices are suspended meanwhile, so that the block has none of their bytes. */
static slicemap_oai_run grant(void* context, const slicemap_oai_request* request, slicemap_oai_run offered) {
  downlink_slot* slot = context;
  NR_UE_info_t* ue = request->ue;
  NR_UE_sched_ctrl_t* control = &ue->UE_sched_ctrl;
  bool was_suspended[NR_MAX_NUM_LCID];
  FOR_EACH_SEQ_ARR(nr_lc_config_t*, channel, &control->lc_config) {
    was_suspended[channel->lcid] = channel->suspended;
    channel->suspended |= slice_of(channel) != request->slice && slice_of(channel) != SLICEMAP_OAI_SIGNALLING;
  }
  const int first_pdu = slot->now->dl_req->nPDUs;
  run_for(&slot->stock, request, offered, &control->retrans_dl_harq, &ue->dl_thr_ue);
  FOR_EACH_SEQ_ARR(nr_lc_config_t*, channel, &control->lc_config) {
    channel->suspended = was_suspended[channel->lcid];
  }
  return count_grants_from(slot, first_pdu);
}

/* A block that the map has left no room for in a whole frame would hold up the UE's later retransmissions for
 * good. It is given up, as after its last round, and RLC sends its bytes again. */
static bool give_up_if_fenced(const downlink_slot* slot, const slicemap_oai_request* request) {
  if (request->slice == SLICEMAP_OAI_SIGNALLING) return false;
  NR_UE_info_t* ue = request->ue;
  ue_record* record = record_of(ue);
  const slicemap_place* place = slicemap_place_of(the_cell.rules, request->slice, slot->now->slot);
  const bool fits = slicemap_terms_of(the_cell.rules, request->slice)->maximum &&
                    slicemap_oai_widest(place->allowed) >= request->prbs;
  record->slots_too_narrow = fits ? 0 : record->slots_too_narrow + 1;
  if (record->slots_too_narrow <= the_cell.mac->frame_structure.numb_slots_frame) return false;
  const int harq = ue->UE_sched_ctrl.retrans_dl_harq.head;
  remove_front_nr_list(&ue->UE_sched_ctrl.retrans_dl_harq);
  abort_nr_dl_harq(ue, harq);
  record->slots_too_narrow = 0;
  return true;
}

/* Proportional fairness within the slice. By OAI's mean over all its bearers, a UE that is busy in one slice
 * would starve in another. */
static float merit_in(const downlink_slot* slot, NR_UE_info_t* ue, size_t slice) {
  float bytes = 1;
  FOR_EACH_SEQ_ARR(const nr_lc_config_t*, channel, &ue->UE_sched_ctrl.lc_config) {
    if (slice_of(channel) == slice) bytes += record_of(ue)->recent_downlink_bytes[channel->lcid];
  }
  return bytes_per_prb_of(slot, ue) / bytes;
}

/* Returns the end of the UE's requests. */
static slicemap_oai_request* add_requests(const downlink_slot* slot, NR_UE_info_t* ue,
                                          slicemap_oai_request* next) {
  const NR_UE_sched_ctrl_t* control = &ue->UE_sched_ctrl;
  const bwp_info_t band = get_pdsch_bwp_start_size(the_cell.mac, ue);
  const slicemap_oai_request common = {.ue = ue, .band = {band.bwpStart, band.bwpSize}};
  const int harq = control->retrans_dl_harq.head;
  if (harq >= 0) {
    const NR_sched_pdsch_t* first = &control->harq_processes[harq].sched_pdsch;
    *next = common;
    next->slice = record_of(ue)->slice_of_harq[harq];
    next->prbs = retransmission_prbs(first->rbSize, first->tda_info.nrOfSymbols, slot->data_symbols);
    next->is_retransmission = true;
    if (!give_up_if_fenced(slot, next) && next->prbs <= the_cell.prbs) ++next;
  }
  if (!takes_new_data(ue)) return next;
  uint64_t bytes[QUEUES] = {0};
  add_waiting(ue, slot->now->frame, bytes);
  bytes[SLICEMAP_OAI_SIGNALLING] += control->ta_apply || control->UE_mac_ce_ctrl.tci_state_ind.is_scheduled;
  for (size_t slice = 0; slice < QUEUES; ++slice) {
    if (!bytes[slice]) continue;
    *next = common;
    next->slice = slice;
    next->merit = merit_in(slot, ue, slice);
    next++->prbs = prbs_for(slot, ue, bytes[slice]);
  }
  return next;
}

static void serve_by_map(downlink_slot* slot) {
  /* For each UE: a retransmission, its MAC control elements, and at most a slice for each bearer. */
  static slicemap_oai_request requests[MAX_MOBILES_PER_GNB * (NR_MAX_NUM_LCID + 2)];
  run_without_granting(&slot->stock);
  slicemap_oai_request* end = requests;
  UE_iterator(the_cell.mac->UE_info.connected_ue_list, ue) {
    if (nr_mac_ue_is_active(ue)) end = add_requests(slot, ue, end);
  }
  /* With only one, a fenced slice or a small grant would waste the slot. The uplink has had its DCIs. */
  const int grants = max(most_grants(the_cell.prbs), 2);
  slicemap_oai_slot turns = {.cell = the_cell.rules,
                             .symbols = slot->symbols,
                             .least_prbs = LEAST_DOWNLINK_PRBS,
                             .grants_left = grants,
                             .unused = slot->unused,
                             .grant = grant,
                             .context = slot};
  slicemap_oai_serve(&turns, requests, end - requests);
}

static downlink_slot begin(gNB_MAC_INST* mac, post_process_pdsch_t* now) {
  downlink_slot slot = {.now = now,
                        .stock = {.map_count = beam_count(),
                                  .prbs = the_cell.prbs,
                                  .closing_symbols = 1 << FIRST_DMRS_SYMBOL,
                                  .schedule = run_stock,
                                  .context = now},
                        .symbols = NR_SYMBOLS_PER_SLOT};
  NR_COMMON_channels_t* common = &mac->common_channels[0];
  for (int beam = 0; beam < slot.stock.map_count; ++beam) slot.stock.maps[beam] = common->vrb_map[beam];
  const frame_structure_t* frame = &mac->frame_structure;
  const int in_period = get_slot_idx_in_period(now->slot, frame);
  if (frame->frame_type == TDD && is_mixed_slot(in_period, frame)) {
    slot.symbols = frame->period_cfg.tdd_slot_bitmap[in_period].num_dl_symbols;
  }
  const NR_BWP_DownlinkCommon_t* band =
      common->ServingCellConfigCommon->downlinkConfigCommon->initialDownlinkBWP;
  const NR_PDSCH_TimeDomainResourceAllocation_t* allocation =
      band->pdsch_ConfigCommon->choice.setup->pdsch_TimeDomainAllocationList->list
          .array[get_dl_tda(mac, now->slot)];
  int first_symbol;
  SLIV2SL(allocation->startSymbolAndLength, &first_symbol, &slot.data_symbols);
  slot.unused = slicemap_oai_unused(slot.stock.maps, slot.stock.map_count, the_cell.prbs,
                                    SL_to_bitmap(first_symbol, slot.data_symbols), LEAST_DOWNLINK_PRBS);
  slot.data_prbs = slicemap_oai_count(slot.unused);
  return slot;
}

void schedule_downlink(gNB_MAC_INST* mac, post_process_pdsch_t* now) {
  downlink_slot slot = begin(mac, now);
  if (slicemap_look_ahead(the_cell.rules, 0)) {
    serve_by_map(&slot);
  } else {
    const int first_pdu = now->dl_req->nPDUs;
    run_stock(now);
    count_grants_from(&slot, first_pdu);
  }
  count_missed(&slot);
  slicemap_count_slot(the_cell.rules, slot.symbols, slot.data_prbs);
}
