// One cell's controls: epochs, parts, activation and lifetime.
#pragma once

#include <map>

#include "timetable.h"

namespace slicemap {

class Receiver {
 public:
  explicit Receiver(const Carrier& carrier);

  // Throws a Refusal, which leaves the timetable as it was. The result is a remark for the operator, if any.
  std::string take(Control control, Clock::Reading time);

  uint64_t held_epoch() const { return held_ ? held_->epoch : 0; }
  const Timetable& timetable() const { return timetable_; }

 private:
  using Parts = std::map<uint64_t, Control>;

  bool repeats_held(const Control& control) const;
  std::optional<Parts> collect(Control control);
  std::string install(Parts parts, Clock::Reading time);
  void set_lifetime(uint64_t lifetime_ms, uint64_t now);

  const Carrier& carrier_;
  Timetable timetable_;
  std::optional<Header> held_;
  std::vector<std::string> held_messages_;  // by part
  Parts arriving_;
};

}  // namespace slicemap
