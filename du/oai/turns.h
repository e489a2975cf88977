/* Serves the UEs of one slot in the turns that the library gives. It knows nothing of OAI's types. */
#ifndef SLICEMAP_OAI_TURNS_H
#define SLICEMAP_OAI_TURNS_H

#include <stdbool.h>

#include "slicemap.h"

#ifdef __cplusplus
extern "C" {
#endif

/* In place of a slice's index, for what is outside the map. */
enum { SLICEMAP_OAI_SIGNALLING = SLICEMAP_MAX_SLICES + 1 };

typedef struct {
  int first, prbs;
} slicemap_oai_run;

/* What one UE has to send in one slice: new data, or a retransmission. */
typedef struct {
  void* ue;
  size_t slice;
  slicemap_oai_run band; /* the UE's bandwidth part */
  int prbs;
  bool is_retransmission; /* then fewer PRBs are of no use */
  float merit;            /* within a slice, the highest goes first */
} slicemap_oai_request;

typedef struct {
  slicemap_cell* cell;
  bool is_uplink;
  unsigned symbols;
  int least_prbs, grants_left;
  slicemap_prbs unused;
  /* Has the scheduler grant some of the offered PRBs, and returns those. It may grant none. */
  slicemap_oai_run (*grant)(void* context, const slicemap_oai_request* request, slicemap_oai_run offered);
  void* context;
} slicemap_oai_slot;

/* Signalling first, and then the slices. A UE gets one grant at most. The requests are used up. */
void slicemap_oai_serve(slicemap_oai_slot* slot, slicemap_oai_request* requests, size_t count);

/* Counts as a slice's own those `unused` PRBs that it waited for and was allowed to use. OAI leaves slots
 * empty when a UE has no PUCCH to answer on, so a cell with one saturated UE would never read full. `waiting`
 * has the PRBs that each of `slices` still needs. */
void slicemap_oai_count_missed(slicemap_cell* cell, unsigned slot, unsigned symbols, slicemap_prbs unused,
                               const int* waiting, size_t slices);

/* The PRBs with none of `symbols` in any of OAI's maps, in runs that are wide enough for a grant. */
slicemap_prbs slicemap_oai_unused(uint16_t* const* maps, int map_count, int prbs, uint16_t symbols,
                                  int least_prbs);

int slicemap_oai_count(slicemap_prbs prbs);
int slicemap_oai_widest(slicemap_prbs prbs);
slicemap_prbs slicemap_oai_without(slicemap_prbs prbs, slicemap_oai_run run);

#ifdef __cplusplus
}
#endif

#endif
