#pragma once

#include <memory>

#include "ocudu/e2/e2sm/e2sm.h"

namespace slicemap::adapter {

// The KPM function, which now also takes report style 1 with a cell and slice labels.
std::unique_ptr<ocudu::e2sm_interface> with_slice_reports(std::unique_ptr<ocudu::e2sm_interface> kpm);

}  // namespace slicemap::adapter
