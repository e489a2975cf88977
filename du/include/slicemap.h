/* The DU's half of the slice-map service model: see docs/internals/du-library.md, and slice-map.md there.
 *
 * One thread at a time makes the calls under "E2". One thread at a time for each cell makes those under
 * "Scheduler", which never lock, wait or allocate. The two sides may run at once.
 */
#ifndef SLICEMAP_H
#define SLICEMAP_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SLICEMAP_OID "2.25.299420260830011557148911954414458731692.1"
#define SLICEMAP_NO_SD 0xffffffu
#define SLICEMAP_WHOLE 1000000u /* the share that is the whole cell */

enum {
  SLICEMAP_MAX_PRBS = 275, /* TS 38.331, maxNrofPhysicalResourceBlocks */
  SLICEMAP_MAX_SLICES = 64,
  SLICEMAP_MAX_OUTCOME = 192
};

typedef struct slicemap_node slicemap_node;
typedef struct slicemap_cell slicemap_cell;

/* PRB p is bit p % 64 of word p / 64. */
typedef struct {
  uint64_t words[(SLICEMAP_MAX_PRBS + 63) / 64];
} slicemap_prbs;

typedef struct {
  char plmn[7]; /* the MCC's digits, then the MNC's: "00101" */
  uint8_t sst;
  uint32_t sd;
} slicemap_slice;

typedef struct {
  uint16_t first_prb, prbs, first_slot, slots;
} slicemap_rectangle;

typedef struct {
  char plmn[7];
  uint64_t nci;
  uint32_t first_channel;   /* the carrier's lower edge, in 180 kHz from point A */
  uint8_t numerology;       /* the carrier's */
  uint16_t prbs[3];         /* at each numerology; 0 where the cell does not serve it */
  uint32_t slices_per_slot; /* the most that get a grant in one slot; 0 for any number */
  uint32_t guard_khz;
  uint8_t slice_reports; /* whether the node's KPM function takes style 1 with slice labels */
  /* The scheduler names a slice by its index here. `slice_count` itself stands for all other slices. */
  const slicemap_slice* slices;
  size_t slice_count;
  /* The SSB and the slots that are not downlink, at the carrier's numerology: a hard map must avoid them. */
  const slicemap_rectangle* reserved;
  size_t reserved_count;
} slicemap_cell_config;

/* The configuration is copied. NULL if it is out of range, or names a cell twice; `why`, unless it is NULL,
 * then points at a static text. */
slicemap_node* slicemap_create(const slicemap_cell_config* cells, size_t count, const char** why);
void slicemap_destroy(slicemap_node* node);

/* In the order of the configuration; NULL past its end. */
slicemap_cell* slicemap_cell_at(slicemap_node* node, size_t index);

/* What only some schedulers need. Call these straight after slicemap_create, before anything below. */

/* Says in the definition that the cells can send a slice's PDSCHs with up to so much less power, at most 60
 * dB. Without it, every slice's `power_reduction_db` is 0. The result is 0 if memory ran out. */
int slicemap_offer_power(slicemap_node* node, unsigned max_reduction_db);

/* The fewest PRBs that the scheduler can put in a grant, 1 by default. No turn is narrower. */
void slicemap_set_least_grant(slicemap_cell* cell, unsigned prbs);

/* Says in the definition that the cell of that index enforces uplink shares, and that the node's KPM function
 * reports its uplink by slice. Without it, no uplink share binds. The uplink has the carrier's numerology and
 * PRBs. `symbols_per_frame` of a mean frame can carry a PUSCH, and `least_prbs` is the uplink's least grant.
 * The result is 0 if memory ran out or there is no such cell. */
int slicemap_offer_uplink(slicemap_node* node, size_t cell, unsigned symbols_per_frame, unsigned least_prbs);

/* E2 */

typedef enum {
  SLICEMAP_ACCEPTED,
  SLICEMAP_MALFORMED,
  SLICEMAP_UNKNOWN_CELL,
  SLICEMAP_STALE_EPOCH,
  SLICEMAP_INVALID_MAP,
  SLICEMAP_UNSUPPORTED,
  SLICEMAP_BUSY,
  SLICEMAP_NO_SUCH_MAP
} slicemap_reason;

typedef struct {
  size_t size;
  uint8_t bytes[SLICEMAP_MAX_OUTCOME];
} slicemap_outcome;

/* The RANfunctionDefinition, which lasts as long as the node. */
const uint8_t* slicemap_definition(const slicemap_node* node, size_t* size);

/* Take a RICcontrolRequest's header and message. Answer SLICEMAP_ACCEPTED with an acknowledgement and
 * anything else with a failure, and put `outcome` in either. */
slicemap_reason slicemap_control(slicemap_node* node, const uint8_t* header, size_t header_size,
                                 const uint8_t* message, size_t message_size, slicemap_outcome* outcome);

/* Scheduler. What these return holds until the cell's next slicemap_begin_slot. */

typedef struct {
  uint32_t minimum, maximum; /* parts of SLICEMAP_WHOLE, as averages over a few frames */
  uint8_t numerology, lends, borrows, priority;
  uint8_t power_reduction_db; /* of its PDSCHs and their DMRS, and never more than was offered */
} slicemap_terms;

typedef struct {
  slicemap_prbs owned;   /* it has first call on these */
  slicemap_prbs allowed; /* it may send on these, and nowhere else */
  slicemap_prbs quiet;   /* those of them on which neighbouring cells keep their floods away from it */
} slicemap_place;

/* The cell's clock: call it in every slot of the carrier's numerology, before the calls below. The result is
 * 0 while no rule binds any slice's downlink. */
int slicemap_begin_slot(slicemap_cell* cell, unsigned frame, unsigned slot);

/* For a scheduler that grants ahead of its clock. The calls below then speak of the slot so many after the
 * one begun, by the map that will hold then, as far as it has come. The result is as above. */
int slicemap_look_ahead(slicemap_cell* cell, unsigned slots);

const slicemap_terms* slicemap_terms_of(const slicemap_cell* cell, size_t slice);

/* Which PRBs the slice may use in a slot of this frame, both counted at the numerology of its terms. The
 * scheduler still leaves out what is not downlink. */
const slicemap_place* slicemap_place_of(const slicemap_cell* cell, size_t slice, unsigned slot);

/* The CQI, from 1 to 15, to choose an MCS by when a PDSCH has that much less power than the UE assumed.
 * `table` is the CQI table of TS 38.214, 5.2.2.1: 1 for 64QAM, 2 for 256QAM, 3 for low efficiency. `cqi`
 * includes the outer loop's offset, and may be above 15. */
double slicemap_lower_cqi(unsigned table, double cqi, unsigned power_reduction_db);

/* For a cell of one numerology, the library can also divide each slot by all the rules. */

typedef struct {
  uint16_t prbs;           /* what would carry all that the slice has to send */
  uint16_t retransmission; /* the width of one that is due in this slot, or 0 */
} slicemap_need;

typedef struct {
  size_t slice;
  slicemap_prbs prbs; /* one run, unless nobody else could use the rest */
  unsigned most;      /* how many of them it may take */
} slicemap_turn;

/* Start on a slot with downlink data: `unused` is what signalling has left, `symbols` of 14 are downlink, and
 * `needs` has slice_count + 1 entries. */
void slicemap_divide_slot(slicemap_cell* cell, const slicemap_prbs* unused, unsigned symbols,
                          const slicemap_need* needs);

/* The next slice to serve, or NULL. Each has at most one turn in a slot. */
const slicemap_turn* slicemap_next_turn(slicemap_cell* cell);

/* After each turn: what is unused now. Whatever the slice left goes to the others. */
void slicemap_end_turn(slicemap_cell* cell, const slicemap_prbs* unused);

/* After the last turn, in either direction: divides what is still unused between the slices that still need
 * something, `slices_per_slot` more of them. It adds nothing to what the shares are parts of. */
void slicemap_divide_rest(slicemap_cell* cell, const slicemap_prbs* unused, unsigned symbols,
                          const slicemap_need* needs);

/* The uplink has shares and no positions. Before these calls, look ahead to the slot of the PUSCH. */

/* 0 while no uplink share binds any slice: then schedule the uplink as if there were no map. */
int slicemap_uplink_binds(const slicemap_cell* cell);

/* Its `minimum` and `maximum` are parts of the uplink. Every slice lends and borrows, and none has priority.
 */
const slicemap_terms* slicemap_uplink_terms_of(const slicemap_cell* cell, size_t slice);

/* As slicemap_divide_slot, and followed by the same turns. `symbols` of 14 can carry a PUSCH. Shares are of
 * the sum of `unused` over these calls, so make one for each uplink slot, even if no slice needs anything.
 * Another call for the same slot divides what is left of it, and adds nothing to that sum. */
void slicemap_divide_uplink_slot(slicemap_cell* cell, const slicemap_prbs* unused, unsigned symbols,
                                 const slicemap_need* needs);

/* The library can also keep the counts behind a slice's KPM reports, whether or not a map binds. */

/* Once for each slot with downlink symbols. `data_prbs` could have carried the UEs' data. */
void slicemap_count_slot(slicemap_cell* cell, unsigned symbols, unsigned data_prbs);

/* For each grant, or for a slice's grants in one slot together. A retransmission has no `new_bytes`. */
void slicemap_count_grant(slicemap_cell* cell, size_t slice, unsigned prbs, unsigned symbols,
                          uint64_t new_bytes);

/* About once a frame, after slicemap_begin_slot and before that slot is counted. `backlog_bytes` is what
 * waits in RLC, and has slice_count + 1 entries. */
void slicemap_publish_counts(slicemap_cell* cell, const uint64_t* backlog_bytes);

/* The same three for the uplink. A grant's bytes may follow when they have been received, in a call with no
 * PRBs. `backlog_bytes` is what the UEs have reported and the cell has not yet counted. */
void slicemap_count_uplink_slot(slicemap_cell* cell, unsigned symbols, unsigned data_prbs);
void slicemap_count_uplink_grant(slicemap_cell* cell, size_t slice, unsigned prbs, unsigned symbols,
                                 uint64_t new_bytes);
void slicemap_publish_uplink_counts(slicemap_cell* cell, const uint64_t* backlog_bytes);

/* Reports. Any thread may make these calls. */

/* Totals since the cell's first slot, as last published. */
typedef struct {
  uint64_t microseconds, slots; /* by the cell's clock */
  uint64_t downlink, for_data;  /* the cell's PRBs times symbols, and those that could carry data */
  uint64_t prb_symbols, sent_bytes;
  uint64_t backlog_bytes; /* at that moment */
} slicemap_counts;

typedef struct {
  double prbs;         /* RRU.PrbUsedDl: the mean over all slots, with the slice's part of the overhead */
  double sent_kbps;    /* DRB.UEThpDl, of all its UEs together */
  double arrived_kbps; /* what entered RLC: times a period, DRB.RlcSduTransmittedVolumeDL */
} slicemap_load;

slicemap_counts slicemap_counts_of(const slicemap_cell* cell, size_t slice);

/* Here `downlink` counts the uplink's PRBs and symbols. The load between two of these is RRU.PrbUsedUl,
 * DRB.UEThpUl and what entered the UEs' buffers, for DRB.RlcSduTransmittedVolumeUL. */
slicemap_counts slicemap_uplink_counts_of(const slicemap_cell* cell, size_t slice);

/* All 0 unless counts were published in between. */
slicemap_load slicemap_load_between(const slicemap_counts* before, const slicemap_counts* after);

#ifdef __cplusplus
}
#endif

#endif
