/* The uplink: by its shares while any binds, and else as OAI schedules it. Either way, each slice is counted.
 */
#include "cell.h"

/* A UE that has had no grant for so long gets the least one outside the shares. OAI cannot tell from a buffer
 * status report whether signalling waits, and the UE sends that first. */
enum { LONGEST_WAIT_FRAMES = 10 };

typedef struct {
  post_process_pusch_t* now;
  fsn_t target;             /* the slot of the PUSCH */
  const NR_tda_info_t* tda; /* its symbols */
  size_t tdas_in_reach;
  stock_scheduler stock;
} uplink_slot;

/* A UE fills a grant from whichever bearers it likes, so it counts in the slice where it has lately sent
 * most. */
static size_t slice_of_ue(NR_UE_info_t* ue) {
  const ue_record* record = record_of(ue);
  size_t slice = SLICEMAP_OAI_SIGNALLING;
  float most = -1;
  FOR_EACH_SEQ_ARR(const nr_lc_config_t*, channel, &ue->UE_sched_ctrl.lc_config) {
    if (slice_of(channel) == SLICEMAP_OAI_SIGNALLING || record->recent_uplink_bytes[channel->lcid] <= most)
      continue;
    most = record->recent_uplink_bytes[channel->lcid];
    slice = slice_of(channel);
  }
  return slice;
}

static void publish_uplink(void) {
  uint64_t backlog[SLICEMAP_OAI_SIGNALLING + 1] = {0};
  UE_iterator(the_cell.mac->UE_info.connected_ue_list, ue) {
    ue_record* record = record_of(ue);
    FOR_EACH_SEQ_ARR(const nr_lc_config_t*, channel, &ue->UE_sched_ctrl.lc_config) {
      if (slice_of(channel) == SLICEMAP_OAI_SIGNALLING) continue;
      const int lcid = channel->lcid;
      const uint64_t bytes = bytes_since(&record->uplink_bytes[lcid], ue->mac_stats.ul.lc_bytes[lcid]);
      record->recent_uplink_bytes[lcid] = record->recent_uplink_bytes[lcid] * kept_each_frame + bytes;
      slicemap_count_uplink_grant(the_cell.rules, slice_of(channel), 0, 0, bytes);
    }
    backlog[slice_of_ue(ue)] += ue->UE_sched_ctrl.estimated_ul_buffer;
  }
  slicemap_publish_uplink_counts(the_cell.rules, backlog);
}

static uint16_t symbols_of(const NR_tda_info_t* tda) {
  return SL_to_bitmap(tda->startSymbolIndex, tda->nrOfSymbols);
}

static stock_scheduler maps_of(fsn_t slot) {
  gNB_MAC_INST* mac = the_cell.mac;
  stock_scheduler stock = {.map_count = beam_count(), .prbs = the_cell.uplink_prbs};
  const int index =
      ul_buffer_index(slot.f, slot.s, mac->frame_structure.numb_slots_frame, mac->vrb_map_UL_size);
  for (int beam = 0; beam < stock.map_count; ++beam) {
    stock.maps[beam] = &mac->common_channels[0].vrb_map_UL[beam][index * MAX_BWP_SIZE];
  }
  return stock;
}

static slicemap_prbs unused_in(const stock_scheduler* stock, const NR_tda_info_t* tda) {
  return slicemap_oai_unused(stock->maps, stock->map_count, stock->prbs, symbols_of(tda),
                             the_cell.mac->min_grant_prb);
}

static const nfapi_nr_ul_tti_request_t* pdus_of(fsn_t slot) {
  const gNB_MAC_INST* mac = the_cell.mac;
  const int slots = mac->frame_structure.numb_slots_frame;
  return &mac->UL_tti_req_ahead[0][ul_buffer_index(slot.f, slot.s, slots, mac->UL_tti_req_ahead_size)];
}

/* When the slot has come, so that all its grants are known. */
static void count_slot(fsn_t slot) {
  gNB_MAC_INST* mac = the_cell.mac;
  const uint16_t uplink = get_ul_bitmap(&mac->frame_structure, slot.s);
  const unsigned symbols = __builtin_popcount(uplink);
  const stock_scheduler stock = maps_of(slot);
  int data_prbs = 0;
  FOR_EACH_SEQ_ARR(const NR_tda_info_t*, tda, &mac->ul_tda) {
    if (!(symbols_of(tda) & ~uplink)) data_prbs = max(data_prbs, slicemap_oai_count(unused_in(&stock, tda)));
  }
  const nfapi_nr_ul_tti_request_t* pdus = pdus_of(slot);
  for (int index = 0; index < pdus->n_pdus; ++index) {
    if (pdus->pdus_list[index].pdu_type != NFAPI_NR_UL_CONFIG_PUSCH_PDU_TYPE) continue;
    const nfapi_nr_pusch_pdu_t* pusch = &pdus->pdus_list[index].pusch_pdu;
    NR_UE_info_t* ue = find_nr_UE(&mac->UE_info, pusch->rnti);
    if (!ue || slice_of_ue(ue) == SLICEMAP_OAI_SIGNALLING) continue;
    slicemap_count_uplink_grant(the_cell.rules, slice_of_ue(ue), pusch->rb_size, symbols, 0);
    data_prbs += pusch->rb_size;
  }
  slicemap_count_uplink_slot(the_cell.rules, symbols, min(data_prbs, stock.prbs));
}

/* OAI would go on to later slots, so the time-domain allocations that reach them are hidden. */
static void run_stock(void* context) {
  const uplink_slot* slot = context;
  gNB_MAC_INST* mac = the_cell.mac;
  const size_t tdas = mac->ul_tda.size;
  const uint64_t total_prbs = mac->mac_stats.ul.total_prb_aggregate;
  mac->ul_tda.size = slot->tdas_in_reach;
  the_cell.stock_uplink(mac, slot->now);
  mac->ul_tda.size = tdas;
  mac->ul_next = slot->target;
  mac->mac_stats.ul.total_prb_aggregate = total_prbs;
}

static slicemap_oai_run grant(void* context, const slicemap_oai_request* request, slicemap_oai_run offered) {
  const uplink_slot* slot = context;
  NR_UE_info_t* ue = request->ue;
  const nfapi_nr_ul_tti_request_t* pdus = pdus_of(slot->target);
  const int index = pdus->n_pdus;
  run_for(&slot->stock, request, offered, &ue->UE_sched_ctrl.retrans_ul_harq, &ue->ul_thr_ue);
  if (pdus->n_pdus == index) return (slicemap_oai_run){0, 0};
  const nfapi_nr_pusch_pdu_t* pusch = &pdus->pdus_list[index].pusch_pdu;
  return (slicemap_oai_run){pusch->bwp_start + pusch->rb_start, pusch->rb_size};
}

static int slots_between(fsn_t earlier, fsn_t later) {
  const int slots = the_cell.mac->frame_structure.numb_slots_frame;
  return ((later.f - earlier.f + MAX_FRAME_NUMBER) * slots + later.s - earlier.s) %
         (MAX_FRAME_NUMBER * slots);
}

/* Returns the end of the UE's requests. */
static slicemap_oai_request* add_requests(const uplink_slot* slot, NR_UE_info_t* ue,
                                          slicemap_oai_request* next) {
  const gNB_MAC_INST* mac = the_cell.mac;
  const NR_UE_sched_ctrl_t* control = &ue->UE_sched_ctrl;
  const int mcs = control->ul_bler_stats.mcs, table = ue->current_UL_BWP.mcs_table;
  const int symbols = slot->tda->nrOfSymbols, frame = mac->frame_structure.numb_slots_frame;
  const float per_prb = bytes_per_prb(nr_get_Qm_ul(mcs, table), nr_get_code_rate_ul(mcs, table), 1, symbols);
  const int waited = slots_between((fsn_t){control->last_ul_frame, control->last_ul_slot}, slot->target);
  const bool is_overdue = waited >= LONGEST_WAIT_FRAMES * frame;
  const bwp_info_t band = get_pusch_bwp_start_size(ue);
  const slicemap_oai_request common = {.ue = ue,
                                       .slice = is_overdue ? SLICEMAP_OAI_SIGNALLING : slice_of_ue(ue),
                                       .band = {band.bwpStart, band.bwpSize},
                                       .merit = per_prb / max(ue->ul_thr_ue, 1e-6f)};
  if (control->retrans_ul_harq.head >= 0) {
    const NR_sched_pusch_t* first = &control->ul_harq_processes[control->retrans_ul_harq.head].sched_pusch;
    *next = common;
    next->prbs = retransmission_prbs(first->rbSize, first->tda_info.nrOfSymbols, symbols);
    next->is_retransmission = true;
    if (next->prbs <= the_cell.uplink_prbs) ++next;
  }
  const int bytes = control->estimated_ul_buffer - control->sched_ul_bytes;
  /* OAI also polls a silent UE: after so many frames, or with 0 in each TDD period. */
  const int frames = mac->ulsch_max_frame_inactivity;
  const int polled_after = frames ? frames * frame : mac->frame_structure.numb_slots_period;
  if (control->available_ul_harq.head < 0 || (bytes <= 0 && !control->SR && waited < polled_after))
    return next;
  *next = common;
  next->prbs = bytes <= 0 || is_overdue ? mac->min_grant_prb : min(bytes / per_prb + 1, the_cell.uplink_prbs);
  return next + 1;
}

/* Returns the grants that are left. */
static int serve_slot(uplink_slot* slot, int grants) {
  gNB_MAC_INST* mac = the_cell.mac;
  slot->stock = maps_of(slot->target);
  slot->stock.closing_symbols = symbols_of(slot->tda);
  slot->stock.schedule = run_stock;
  slot->stock.context = slot;
  mac->ul_next = slot->target;
  mac->mac_stats.ul.total_prb_aggregate += the_cell.uplink_prbs;
  run_without_granting(&slot->stock);
  slicemap_oai_request requests[2 * MAX_MOBILES_PER_GNB], *end = requests;
  UE_iterator(mac->UE_info.connected_ue_list, ue) {
    if (nr_mac_ue_is_active(ue)) end = add_requests(slot, ue, end);
  }
  slicemap_oai_slot turns = {
      .cell = the_cell.rules,
      .is_uplink = true,
      .symbols = __builtin_popcount(get_ul_bitmap(&mac->frame_structure, slot->target.s)),
      .least_prbs = mac->min_grant_prb,
      .grants_left = grants,
      .unused = unused_in(&slot->stock, slot->tda),
      .grant = grant,
      .context = slot};
  slicemap_oai_serve(&turns, requests, end - requests);
  return turns.grants_left;
}

static fsn_t after(fsn_t slot, int slots) {
  const int frame = the_cell.mac->frame_structure.numb_slots_frame;
  return (fsn_t){(slot.f + (slot.s + slots) / frame) % MAX_FRAME_NUMBER, (slot.s + slots) % frame};
}

/* Each uplink slot that a DCI in this slot can reach, and that has had no grant yet. OAI keeps the first of
 * them in `ul_next`. An empty one waits for a later DCI, as in OAI, while the TDD period has one to come. */
static void serve_by_shares(post_process_pusch_t* now) {
  gNB_MAC_INST* mac = the_cell.mac;
  const frame_structure_t* frame = &mac->frame_structure;
  const fsn_t current = {now->frame, now->slot};
  const int offset = get_NTN_Koffset(mac->common_channels[0].ServingCellConfigCommon);
  const bool is_last_chance = now->slot % frame->numb_slots_period == frame->period_cfg.num_dl_slots - 1;
  int ahead = slots_between(current, mac->ul_next);
  if (ahead > MAX_FRAME_NUMBER / 2 * frame->numb_slots_frame) ahead = 0; /* it has passed */
  ahead = max(ahead, mac->radio_config.minRXTXTIME + offset);
  for (int grants = most_grants(the_cell.uplink_prbs); grants; ++ahead) {
    uplink_slot slot = {.now = now, .target = after(current, ahead)};
    if (!is_ul_slot(slot.target.s, frame)) continue;
    const NR_tda_info_t* tdas;
    const int count = get_num_ul_tda(mac, slot.target.s, ahead - offset, &tdas);
    if (!count) break;
    int first = 0, prbs = the_cell.uplink_prbs;
    slot.tda = get_best_ul_tda(mac, 0, tdas, count, slot.target.f, slot.target.s, &first, &prbs);
    slot.tdas_in_reach = slot.tda - (const NR_tda_info_t*)seq_arr_front(&mac->ul_tda) + 1;
    slicemap_look_ahead(the_cell.rules, ahead);
    const int left = serve_slot(&slot, grants);
    if (left == grants && !is_last_chance) break;
    grants = left;
  }
  mac->ul_next = after(current, ahead);
}

/* OAI calls this in every slot, before the downlink's, so it keeps the cell's clock. */
void schedule_uplink(gNB_MAC_INST* mac, post_process_pusch_t* now) {
  slicemap_begin_slot(the_cell.rules, now->frame, now->slot);
  if (now->slot == 0) {
    publish_downlink(now->frame);
    publish_uplink();
  }
  if (is_ul_slot(now->slot, &mac->frame_structure)) count_slot((fsn_t){now->frame, now->slot});
  if (slicemap_uplink_binds(the_cell.rules) && is_dl_slot(now->slot, &mac->frame_structure)) {
    serve_by_shares(now);
  } else {
    the_cell.stock_uplink(mac, now);
  }
}
