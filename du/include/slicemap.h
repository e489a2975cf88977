/* The DU's half of the slice-map service model: see docs/du.md, and docs/slice-map.md for the rules.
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
} slicemap_terms;

typedef struct {
  slicemap_prbs owned;   /* it has first call on these */
  slicemap_prbs allowed; /* it may send on these, and nowhere else */
} slicemap_place;

/* The cell's clock: call it in every slot of the carrier's numerology, before the calls below. The result is
 * 0 while no rule binds any slice. */
int slicemap_begin_slot(slicemap_cell* cell, unsigned frame, unsigned slot);

const slicemap_terms* slicemap_terms_of(const slicemap_cell* cell, size_t slice);

/* Which PRBs the slice may use in a slot of this frame, both counted at the numerology of its terms. The
 * scheduler still leaves out what is not downlink. */
const slicemap_place* slicemap_place_of(const slicemap_cell* cell, size_t slice, unsigned slot);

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

#ifdef __cplusplus
}
#endif

#endif
