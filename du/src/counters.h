// What each slice has sent: the scheduler counts it, and publishes it for any thread to read.
#pragma once

#include <atomic>
#include <vector>

#include "slicemap.h"

namespace slicemap {

class Counters {
 public:
  explicit Counters(size_t slices) : counting_(slices), published_(slices) {}

  void count_slot(unsigned prb_symbols, unsigned for_data);
  void count_grant(size_t slice, unsigned prb_symbols, uint64_t new_bytes);
  void publish(uint64_t microseconds, uint64_t slots, const uint64_t* backlog_bytes);

  slicemap_counts read(size_t slice) const;

 private:
  template <class Number>
  struct OfCell {
    Number microseconds{}, slots{}, downlink{}, for_data{};
  };
  template <class Number>
  struct OfSlice {
    Number prb_symbols{}, sent_bytes{}, backlog_bytes{};
  };

  OfCell<uint64_t> cell_;
  std::vector<OfSlice<uint64_t>> counting_;

  std::atomic<uint64_t> version_{0};  // odd while the scheduler publishes; a reader then tries again
  OfCell<std::atomic<uint64_t>> published_cell_;
  std::vector<OfSlice<std::atomic<uint64_t>>> published_;
};

slicemap_load load_between(const slicemap_counts& before, const slicemap_counts& after);

}  // namespace slicemap
