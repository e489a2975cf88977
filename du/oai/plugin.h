/* What the two RAN functions need of the gNB. */
#ifndef SLICEMAP_OAI_PLUGIN_H
#define SLICEMAP_OAI_PLUGIN_H

#include "slicemap.h"

/* The first call puts the plug-in into the scheduler. Where that fails it says why, and the node has no cell.
 */
slicemap_node* slicemap_oai_node(void);

const slicemap_cell_config* slicemap_oai_config(void);

#endif
