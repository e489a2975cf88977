/* The gNB's one cell, and what both directions of the scheduler share. */
#ifndef SLICEMAP_OAI_CELL_H
#define SLICEMAP_OAI_CELL_H

#include "NR_MAC_gNB/mac_proto.h"
#include "NR_MAC_gNB/nr_mac_gNB.h"
#include "turns.h"

enum { SLICE_ENTRIES = SLICEMAP_MAX_SLICES + 1 }; /* the last in use is for bearers of no listed slice */
enum { LEAST_DOWNLINK_PRBS = 5 };                 /* fixed in OAI's scheduler */

static const float kept_each_frame = 0.9f; /* of a bearer's recent bytes */

/* All but `rules` is read only under OAI's scheduler lock. */
typedef struct {
  gNB_MAC_INST* mac;
  slicemap_cell* rules;
  const slicemap_cell_config* config;
  int prbs, uplink_prbs;
  nr_pp_impl_dl stock_downlink;
  nr_pp_impl_ul stock_uplink;
} oai_cell;

/* What we remember of a UE. */
typedef struct {
  rnti_t rnti;
  uint64_t downlink_bytes[NR_MAX_NUM_LCID], uplink_bytes[NR_MAX_NUM_LCID]; /* OAI's totals, as counted */
  float recent_downlink_bytes[NR_MAX_NUM_LCID], recent_uplink_bytes[NR_MAX_NUM_LCID];
  uint8_t slice_of_harq[NR_MAX_HARQ_PROCESSES]; /* in the downlink */
  int slots_too_narrow;                         /* in a row, for its next retransmission */
} ue_record;

/* OAI's own scheduler, narrowed to one UE and one run of PRBs. */
typedef struct {
  uint16_t* maps[MAX_NUM_BEAM_PERIODS]; /* of the PRBs and symbols in use, for each beam */
  int map_count, prbs;
  uint16_t closing_symbols; /* marking these keeps a grant off a PRB */
  void (*schedule)(void* context);
  void* context;
} stock_scheduler;

extern oai_cell the_cell;

void schedule_downlink(gNB_MAC_INST* mac, post_process_pdsch_t* slot);
void schedule_uplink(gNB_MAC_INST* mac, post_process_pusch_t* slot);
void publish_downlink(frame_t frame);

ue_record* record_of(const NR_UE_info_t* ue);
size_t slice_of(const nr_lc_config_t* channel);
uint64_t bytes_since(uint64_t* counted, uint64_t total);
int beam_count(void);
int most_grants(int prbs);

/* What a retransmission needs in a slot with so many symbols. */
int retransmission_prbs(int first_prbs, int first_symbols, int symbols);

/* Rather too many than too few, since OAI takes only what it needs. `code_rate` is in 10240ths. */
float bytes_per_prb(int modulation_order, int code_rate, int layers, int symbols);

/* With every PRB closed, OAI updates each UE's mean rate and MCS for this slot, and grants nothing. */
void run_without_granting(const stock_scheduler* stock);

/* `retransmissions` and `mean_rate` are the UE's, in this direction. */
void run_for(const stock_scheduler* stock, const slicemap_oai_request* request, slicemap_oai_run offered,
             NR_list_t* retransmissions, float* mean_rate);

#endif
