// Which rules hold when, and how they get from the E2 thread to the scheduler's.
#pragma once

#include <atomic>
#include <memory>

#include "rules.h"

namespace slicemap {

constexpr uint64_t kNever = UINT64_MAX;

// Times are ticks since the cell's first slot.
struct Timetable {
  std::shared_ptr<const Rules> before, map, resting;
  uint64_t starts = 0, ends = kNever;

  const std::shared_ptr<const Rules>& at(uint64_t now) const {
    return now >= ends ? resting : now >= starts ? map : before;
  }
  bool waits(uint64_t now) const { return now < starts && starts < ends; }
};

// A triple buffer. Only the writer assigns to its copies, so only the writer frees memory.
class Handover {
 public:
  explicit Handover(const Timetable& first) : copies_{first, first, first} {}

  void write(const Timetable& timetable) {
    copies_[writing_] = timetable;
    writing_ = spare_.exchange(writing_ | kFresh, std::memory_order_acq_rel) & ~kFresh;
  }

  const Timetable& read() {
    if (spare_.load(std::memory_order_relaxed) & kFresh) {
      reading_ = spare_.exchange(reading_, std::memory_order_acq_rel) & ~kFresh;
    }
    return copies_[reading_];
  }

 private:
  static constexpr int kFresh = 4;
  Timetable copies_[3];
  int writing_ = 0, reading_ = 1;
  std::atomic<int> spare_{2};
};

// The scheduler's time, for either thread to read.
class Clock {
 public:
  struct Reading {
    uint64_t now;
    std::optional<unsigned> position;  // ticks into the cycle of frame numbers; none before the first slot
  };

  Reading read() const {
    uint64_t packed = packed_.load(std::memory_order_relaxed);
    unsigned position = packed & kUnset;
    return {packed >> 16, position == kUnset ? std::nullopt : std::optional(position)};
  }

  void advance_to(unsigned position) {
    auto [now, last] = read();
    now += (position + kCycle - last.value_or(position)) % kCycle;
    packed_.store(now << 16 | position, std::memory_order_relaxed);
  }

 private:
  static constexpr unsigned kCycle = kFrames * kTicks, kUnset = 0xffff;
  std::atomic<uint64_t> packed_{kUnset};
};

}  // namespace slicemap
