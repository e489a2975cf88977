// What OCUDU calls to take slice maps: docs/internals/ocudu-adapter.md says from where.
#pragma once

#include <vector>

#include "ocudu/ran/du_types.h"
#include "ocudu/ran/logical_channel/lcid.h"
#include "ocudu/ran/pdsch/pdsch_mcs.h"
#include "ocudu/ran/resource_allocation/rb_bitmap.h"
#include "ocudu/ran/resource_allocation/rb_interval.h"
#include "slicemap.h"

namespace ocudu {
struct cell_resource_allocator;
struct e2_agent_dependencies;
class inter_slice_scheduler;
class intra_slice_scheduler;
namespace odu {
struct du_cell_config;
}
}  // namespace ocudu

namespace slicemap::adapter {

constexpr unsigned kRanFunctionId = 150;
// Defined here, since the CU's programs share the code of E2 setup and do not link the adapter.
inline constexpr const char* kOid = SLICEMAP_OID;

// Once in the process, before the DU and its E2 agent are made. Without it, the calls below change nothing.
// `lowers_power` offers the power term, and is right only if OCUDU calls `lower_cqi`.
// `slices_uplink` offers uplink shares, and is right only if it calls `schedule_uplink` and `count_received`.
void start(const std::vector<ocudu::odu::du_cell_config>& cells, unsigned slices_per_slot = 4,
           bool lowers_power = false, bool slices_uplink = false);

// Adds the slice-map function, and has the KPM function answer for slices.
void extend_agent(ocudu::e2_agent_dependencies& agent);

// In every slot. It schedules the UEs' downlink, by the map if one binds and else as OCUDU does.
void schedule_downlink(ocudu::cell_resource_allocator& grid, ocudu::inter_slice_scheduler& slices,
                       ocudu::intra_slice_scheduler& scheduler);

// In every slot, after `schedule_downlink`. It grants the UEs' uplink, by the map if an uplink share binds
// and else as OCUDU does.
void schedule_uplink(ocudu::cell_resource_allocator& grid, ocudu::inter_slice_scheduler& slices,
                     ocudu::intra_slice_scheduler& scheduler);

// For each MAC SDU that a UE has sent, on any thread.
void count_received(ocudu::du_ue_index_t ue, ocudu::lcid_t channel, size_t bytes);

// Marks as used the PRBs, counted from the start of `limits`, that the slice being served must leave alone.
void close_prbs(ocudu::du_cell_index_t cell, ocudu::crb_interval limits, ocudu::prb_bitmap& used);

// The CQI, from 1 to 15, that suits the power of the slice being served. `cqi` includes the outer loop's
// offset.
float lower_cqi(ocudu::du_cell_index_t cell, ocudu::pdsch_mcs_table table, float cqi);

}  // namespace slicemap::adapter
