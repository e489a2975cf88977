// The CQI that a UE would report if its PDSCH were sent with less power.
#include <algorithm>
#include <array>
#include <cmath>

#include "slicemap.h"

namespace {

constexpr int kCqis = 15;
using ByCqi = std::array<double, kCqis>;  // from CQI 1

// The SINR in dB at which a channel's capacity is each of these. A real receiver needs a few dB more, but by
// about as much at every CQI, so that cancels out of a difference.
ByCqi sinrs_for(ByCqi bits_per_symbol) {
  for (double& value : bits_per_symbol) value = 10 * std::log10(std::exp2(value) - 1);
  return bits_per_symbol;
}

// TS 38.214, tables 5.2.2.1-2, -3 and -4.
const ByCqi kSinrs[] = {sinrs_for({0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141, 2.4063,
                                   2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547}),
                        sinrs_for({0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223, 3.9023,
                                   4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063}),
                        sinrs_for({0.0586, 0.0977, 0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766,
                                   1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234})};

}  // namespace

double slicemap_lower_cqi(unsigned table, double cqi, unsigned power_reduction_db) {
  if (!(cqi > 1)) return 1;
  if (!power_reduction_db) return std::min<double>(cqi, kCqis);
  const ByCqi& sinrs = kSinrs[std::clamp(table, 1u, 3u) - 1];
  int step = int(std::min<double>(cqi, kCqis - 1)) - 1;  // the last step goes on above CQI 15
  double sinr = sinrs[step] + (cqi - 1 - step) * (sinrs[step + 1] - sinrs[step]) - power_reduction_db;
  while (step > 0 && sinr < sinrs[step]) --step;
  return std::clamp<double>(1 + step + (sinr - sinrs[step]) / (sinrs[step + 1] - sinrs[step]), 1, kCqis);
}
