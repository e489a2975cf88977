#include "receiver.h"

#include <algorithm>

namespace slicemap {
namespace {

constexpr uint64_t kTicksPerMs = 4;

std::vector<Slice> join(const std::map<uint64_t, Control>& parts) {
  std::vector<Slice> map;
  std::map<SliceId, size_t> positions;
  for (const auto& [number, part] : parts) {
    for (const Slice& slice : part.slices) {
      auto [position, is_new] = positions.emplace(slice.id, map.size());
      if (is_new) {
        map.push_back(slice);
        continue;
      }
      Slice& known = map[position->second];
      if (known.numerology != slice.numerology || known.terms.fields() != slice.terms.fields()) {
        throw Refusal{SLICEMAP_INVALID_MAP, "the parts give slice " + name_of(slice.id) + " different terms"};
      }
      known.owned.insert(known.owned.end(), slice.owned.begin(), slice.owned.end());
      known.keep_out.insert(known.keep_out.end(), slice.keep_out.begin(), slice.keep_out.end());
      known.quiet.insert(known.quiet.end(), slice.quiet.begin(), slice.quiet.end());
    }
  }
  return map;
}

uint64_t start_of(std::optional<unsigned> frame, Clock::Reading time) {
  if (!frame || !time.position) return time.now;
  unsigned wait = (*frame + kFrames - *time.position / kTicks) % kFrames;
  return wait == 0 || wait > kFrames / 2 ? time.now : time.now + wait * kTicks - *time.position % kTicks;
}

std::string remark_on(const std::vector<Slice>& map, const std::vector<SliceId>& served) {
  for (const Slice& slice : map) {
    if (std::find(served.begin(), served.end(), slice.id) == served.end()) {
      return "the cell does not tell slice " + name_of(slice.id) + " from slices that the map does not list";
    }
  }
  return "";
}

}  // namespace

Receiver::Receiver(const Carrier& carrier) : carrier_(carrier) {
  auto none = std::make_shared<const Rules>(resting_rules_of(carrier, {}));
  timetable_ = {none, none, none};
}

std::string Receiver::take(Control control, Clock::Reading time) {
  const Header& header = control.header;
  if (header.epoch < held_epoch()) throw Refusal{SLICEMAP_STALE_EPOCH, ""};
  bool is_held = held_ && header.epoch == held_->epoch;
  if (header.renewal) {
    if (!is_held || !held_->lending) throw Refusal{SLICEMAP_NO_SUCH_MAP, ""};
  } else if (!is_held) {
    auto parts = collect(std::move(control));
    return parts ? install(std::move(*parts), time) : "";
  } else if (!repeats_held(control)) {
    throw Refusal{SLICEMAP_STALE_EPOCH, "the same epoch with other content"};
  }
  set_lifetime(header.lifetime_ms, time.now);
  return "";
}

bool Receiver::repeats_held(const Control& control) const {
  const Header& header = control.header;
  return header.lending == held_->lending && header.parts == held_->parts &&
         control.message == held_messages_[header.part];
}

std::optional<Receiver::Parts> Receiver::collect(Control control) {
  Header header = control.header;
  if (!arriving_.empty()) {
    const Header& begun = arriving_.begin()->second.header;
    if (begun.epoch > header.epoch) throw Refusal{SLICEMAP_STALE_EPOCH, "a later epoch has begun"};
    if (begun.map() != header.map()) arriving_.clear();
  }
  arriving_.insert_or_assign(header.part, std::move(control));
  if (arriving_.size() < header.parts) return std::nullopt;
  Parts all;
  all.swap(arriving_);
  return all;
}

std::string Receiver::install(Parts parts, Clock::Reading time) {
  Header header = parts.begin()->second.header;
  std::vector<Slice> map = join(parts);
  check_map(carrier_, map, header.lending);

  // A sender whose clock is ahead would otherwise replace each map before its frame had come.
  bool overtakes = header.lending && timetable_.waits(time.now);
  Timetable next{timetable_.at(time.now),
                 std::make_shared<const Rules>(rules_of(carrier_, map, header.lending)),
                 std::make_shared<const Rules>(resting_rules_of(carrier_, map)),
                 overtakes ? time.now : start_of(header.frame, time)};
  std::vector<std::string> messages;
  for (auto& [number, part] : parts) messages.push_back(std::move(part.message));
  std::string remark = remark_on(map, carrier_.slices);

  // Nothing from here on can fail.
  timetable_ = std::move(next);
  set_lifetime(header.lifetime_ms, time.now);
  held_messages_ = std::move(messages);
  held_ = std::move(header);
  return remark;
}

void Receiver::set_lifetime(uint64_t lifetime_ms, uint64_t now) {
  timetable_.before = timetable_.at(now);
  timetable_.ends = lifetime_ms ? now + lifetime_ms * kTicksPerMs : kNever;
}

}  // namespace slicemap
