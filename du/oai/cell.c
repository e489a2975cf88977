#include "cell.h"

#include "common/ran_context.h"
#include "plugin.h"

enum { MOST_UES = MAX_MOBILES_PER_GNB + NR_NB_RA_PROC_MAX };

oai_cell the_cell;

static slicemap_slice slices[MAX_NUM_SLICES];
static slicemap_rectangle not_downlink[40];
static slicemap_cell_config config = {
    .slices_per_slot = 1, .slice_reports = 1, .slices = slices, .reserved = not_downlink};
static slicemap_node* node;

static const NR_SCS_SpecificCarrier_t* carrier_of(const gNB_MAC_INST* mac) {
  const NR_DownlinkConfigCommon_t* downlink =
      mac->common_channels[0].ServingCellConfigCommon->downlinkConfigCommon;
  return downlink->frequencyInfoDL->scs_SpecificCarrierList.list.array[0];
}

static void describe(const gNB_MAC_INST* mac) {
  const f1ap_served_cell_info_t* served = &mac->f1_config.setup_req->cell[0].info;
  snprintf(config.plmn, sizeof config.plmn, served->plmn.mnc_digit_length == 3 ? "%03u%03u" : "%03u%02u",
           served->plmn.mcc % 1000u, served->plmn.mnc % 1000u);
  config.nci = served->nr_cellid;
  config.numerology = carrier_of(mac)->subcarrierSpacing;
  config.first_channel = carrier_of(mac)->offsetToCarrier << config.numerology;
  config.prbs[config.numerology] = carrier_of(mac)->carrierBandwidth;
  for (config.slice_count = 0; config.slice_count < served->num_ssi; ++config.slice_count) {
    const nssai_t* listed = &served->nssai[config.slice_count];
    slices[config.slice_count] = (slicemap_slice){.sst = listed->sst, .sd = listed->sd};
    strcpy(slices[config.slice_count].plmn, config.plmn);
  }
  for (int slot = 0; slot < mac->frame_structure.numb_slots_frame; ++slot) {
    if (is_dl_slot(slot, &mac->frame_structure)) continue;
    not_downlink[config.reserved_count++] = (slicemap_rectangle){0, config.prbs[config.numerology], slot, 1};
  }
}

static unsigned uplink_symbols_per_frame(const frame_structure_t* frame) {
  unsigned symbols = 0;
  for (int slot = 0; slot < frame->numb_slots_frame; ++slot) {
    if (is_ul_slot(slot, frame)) symbols += __builtin_popcount(get_ul_bitmap(frame, slot));
  }
  return symbols;
}

/* NULL if it worked, and else why not. */
static const char* attach(gNB_MAC_INST* mac) {
  if (!mac) return "this program has no MAC";
  if (mac->pre_processor_dl != nr_init_dlsch_preprocessor(0) ||
      mac->pre_processor_ul != nr_init_ulsch_preprocessor(0)) {
    return "the gNB does not run OAI's usual scheduler, or the plug-in was built against another tree";
  }
  if (carrier_of(mac)->subcarrierSpacing > 2) return "the slice map has no subcarrier spacing above 60 kHz";
  describe(mac);
  const char* why = "out of memory";
  if (!(node = slicemap_create(&config, 1, &why))) return why;
  slicemap_set_least_grant(slicemap_cell_at(node, 0), LEAST_DOWNLINK_PRBS);
  slicemap_offer_uplink(node, 0, uplink_symbols_per_frame(&mac->frame_structure), mac->min_grant_prb);

  const NR_UplinkConfigCommon_t* uplink = mac->common_channels[0].ServingCellConfigCommon->uplinkConfigCommon;
  pthread_mutex_lock(&mac->sched_lock);
  the_cell = (oai_cell){mac,
                        slicemap_cell_at(node, 0),
                        &config,
                        config.prbs[config.numerology],
                        uplink->frequencyInfoUL->scs_SpecificCarrierList.list.array[0]->carrierBandwidth,
                        mac->pre_processor_dl,
                        mac->pre_processor_ul};
  mac->pre_processor_dl = schedule_downlink;
  mac->pre_processor_ul = schedule_uplink;
  pthread_mutex_unlock(&mac->sched_lock);
  return NULL;
}

slicemap_node* slicemap_oai_node(void) {
  if (node) return node;
  const char* why = attach(RC.nb_nr_macrlc_inst > 0 ? RC.nrmac[0] : NULL);
  if (why) {
    printf("[slicemap] No cell takes slice maps: %s.\n", why);
    return node = slicemap_create(NULL, 0, NULL);
  }
  printf("[slicemap] Cell %s/%09" PRIx64 " takes slice maps, with %zu slices on %d PRBs.\n", config.plmn,
         config.nci, config.slice_count, the_cell.prbs);
  return node;
}

const slicemap_cell_config* slicemap_oai_config(void) { return &config; }

ue_record* record_of(const NR_UE_info_t* ue) {
  static ue_record records[MOST_UES]; /* OAI gives each UE the lowest uid that is free */
  ue_record* record = &records[ue->uid % MOST_UES];
  if (record->rnti != ue->rnti) {
    *record = (ue_record){.rnti = ue->rnti};
    memcpy(record->downlink_bytes, ue->mac_stats.dl.lc_bytes, sizeof record->downlink_bytes);
    memcpy(record->uplink_bytes, ue->mac_stats.ul.lc_bytes, sizeof record->uplink_bytes);
    memset(record->slice_of_harq, SLICEMAP_OAI_SIGNALLING, sizeof record->slice_of_harq);
  }
  return record;
}

size_t slice_of(const nr_lc_config_t* channel) {
  if (channel->lcid < DL_SCH_LCID_DTCH) return SLICEMAP_OAI_SIGNALLING;
  size_t slice = 0;
  while (slice < config.slice_count &&
         (slices[slice].sst != channel->nssai.sst || slices[slice].sd != (uint32_t)channel->nssai.sd)) {
    ++slice;
  }
  return slice;
}

uint64_t bytes_since(uint64_t* counted, uint64_t total) {
  uint64_t bytes = total > *counted ? total - *counted : 0;
  *counted = total;
  return bytes;
}

int beam_count(void) {
  const NR_beam_info_t* beams = &the_cell.mac->beam_info;
  return beams->beam_allocation ? beams->beams_per_period : 1;
}

/* OAI's own estimate of the DCIs that its PDCCH has room for, in each direction. */
int most_grants(int prbs) { return min(max(prbs / 24, 1), MAX_DCI_CORESET); }

int retransmission_prbs(int first_prbs, int first_symbols, int symbols) {
  return first_symbols <= symbols ? first_prbs : first_prbs * first_symbols / symbols + 1;
}

float bytes_per_prb(int modulation_order, int code_rate, int layers, int symbols) {
  const int dmrs_symbols = (symbols + 3) / 4; /* at most */
  return 12.0f * max(symbols - dmrs_symbols, 1) * modulation_order * layers * code_rate / 10240 / 8;
}

static void run_within(const stock_scheduler* stock, slicemap_oai_run open) {
  uint16_t added[MAX_NUM_BEAM_PERIODS][SLICEMAP_MAX_PRBS];
  for (int beam = 0; beam < stock->map_count; ++beam) {
    for (int prb = 0; prb < stock->prbs; ++prb) {
      bool is_open = prb >= open.first && prb < open.first + open.prbs;
      added[beam][prb] = is_open ? 0 : stock->closing_symbols & ~stock->maps[beam][prb];
      stock->maps[beam][prb] |= added[beam][prb];
    }
  }
  stock->schedule(stock->context);
  for (int beam = 0; beam < stock->map_count; ++beam) {
    for (int prb = 0; prb < stock->prbs; ++prb) stock->maps[beam][prb] &= ~added[beam][prb];
  }
}

void run_without_granting(const stock_scheduler* stock) { run_within(stock, (slicemap_oai_run){0, 0}); }

void run_for(const stock_scheduler* stock, const slicemap_oai_request* request, slicemap_oai_run offered,
             NR_list_t* retransmissions, float* mean_rate) {
  /* OAI passes over a UE whose uplink has failed. Its list of UEs stays whole, as other threads read that. */
  NR_UE_info_t** ues = the_cell.mac->UE_info.connected_ue_list;
  bool had_failed[MAX_MOBILES_PER_GNB];
  for (int index = 0; ues[index]; ++index) {
    had_failed[index] = ues[index]->UE_sched_ctrl.ul_failure;
    ues[index]->UE_sched_ctrl.ul_failure |= ues[index] != request->ue;
  }
  const int due = retransmissions->head;
  const float rate = *mean_rate; /* it has had this slot's update */
  if (!request->is_retransmission) retransmissions->head = -1;

  run_within(stock, offered);

  if (!request->is_retransmission) retransmissions->head = due;
  *mean_rate = rate;
  for (int index = 0; ues[index]; ++index) ues[index]->UE_sched_ctrl.ul_failure = had_failed[index];
}
