/* E2SM-KPM v3 report style 1 for each slice of a cell, from the library's counts. It has its own encoding,
 * because FlexRIC's aborts on what it has not implemented. */
#ifndef SLICEMAP_OAI_REPORTS_H
#define SLICEMAP_OAI_REPORTS_H

#include "slicemap.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SLICEMAP_OAI_KPM_NAME "ORAN-E2SM-KPM"
#define SLICEMAP_OAI_KPM_OID "1.3.6.1.4.1.53148.1.3.2.2"

enum { SLICEMAP_OAI_POLL_MS = 10 }; /* counts are published once a frame */

typedef struct slicemap_oai_subscription slicemap_oai_subscription;

/* From malloc. The caller frees it. */
typedef struct {
  uint8_t* bytes;
  size_t size;
} slicemap_oai_bytes;

slicemap_oai_bytes slicemap_oai_kpm_definition(void);

/* NULL if it cannot be served, and `why` then points at a static text. `cell` may be NULL. */
slicemap_oai_subscription* slicemap_oai_subscribe(const slicemap_cell* cell,
                                                  const slicemap_cell_config* config, const uint8_t* trigger,
                                                  size_t trigger_size, const uint8_t* action,
                                                  size_t action_size, const char** why);
void slicemap_oai_unsubscribe(slicemap_oai_subscription* subscription);

/* Call it every SLICEMAP_OAI_POLL_MS. The result is 1, with a report, when a period has passed by these calls
 * and also by the cell's clock, which runs slower or faster on a simulated radio. */
int slicemap_oai_poll(slicemap_oai_subscription* subscription, slicemap_oai_bytes* header,
                      slicemap_oai_bytes* message);

#ifdef __cplusplus
}
#endif

#endif
