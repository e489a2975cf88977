#include "divider.h"

#include <cmath>

namespace slicemap {
namespace {

constexpr double kMemory = 1 - 1.0 / 64;  // of borrowing, from slot to slot
constexpr int kWorthAGrant = 4;           // a minimum is paid once it comes to this part of the band

// Stable, and unlike std::stable_sort it never allocates.
template <class Item, class Key>
void sort_by(std::vector<Item>& items, Key key) {
  for (auto item = items.begin(); item != items.end(); ++item) {
    auto place =
        std::upper_bound(items.begin(), item, *item, [&](Item a, Item b) { return key(a) < key(b); });
    std::rotate(place, item, item + 1);
  }
}

// Up to `width` PRBs in one run of `usable`, as many of them `owned` as can be. Unless `at_home`, it comes
// before that to leave `unused` in one piece, since a UE's grant cannot span two.
Run best_run(const Prbs& usable, int width, const Prbs& owned, const Prbs& unused, bool at_home) {
  Run best;
  std::tuple<int, bool, int> best_score{};
  for (Run run = next_run(usable); run.width(); run = next_run(usable, run.end)) {
    int fits = std::min(width, run.width());
    int home = std::clamp(find(owned, run.first, true), run.first, run.end - fits);
    for (int first : {run.first, run.end - fits, home}) {
      Run candidate{first, first + fits};
      bool splits = has(unused, first - 1) && has(unused, candidate.end);
      int kept = count(owned & prbs_in(candidate));
      // Side by side, half a home is no reason to jump the order and push the next slice off its own.
      if (!at_home && kept < std::min(fits, count(owned))) kept = 0;
      std::tuple score{fits, at_home || !splits, kept};
      if (score > best_score) best = candidate, best_score = score;
    }
  }
  return best;
}

}  // namespace

Divider::Divider(const Carrier& carrier, Direction direction)
    : direction_(direction),
      numerology_(carrier.numerology),
      prbs_(carrier.prbs[carrier.numerology]),
      grants_(carrier.slices_per_slot ? carrier.slices_per_slot : SLICEMAP_MAX_SLICES + 1),
      anywhere_{{}, prbs_in({0, prbs_}), {}},
      slots_per_frame_(slots_in_frame(numerology_)),
      claims_(carrier.slices.size() + 1) {
  for (auto* list : {&waiting_, &queue_, &placing_}) list->reserve(claims_.size());
}

void Divider::set_symbols_per_frame(unsigned symbols) {
  slots_per_frame_ = std::clamp<double>(symbols / kSymbols, 1, slots_in_frame(numerology_));
}

void Divider::begin(const Rules& rules, unsigned slot, const Prbs& unused, unsigned symbols,
                    const slicemap_need* needs, bool again) {
  unused_ = unused & prbs_in({0, prbs_});
  weight_ = std::clamp<double>(symbols, 1, kSymbols) / kSymbols;
  grants_left_ = grants_;
  serving_ = nullptr;
  waiting_.clear();
  int room = count(unused_);
  uint64_t called_on = 0;  // of the minimums, as far as their slices could use them in this slot
  for (size_t slice = 0; slice < claims_.size(); ++slice) {
    Claim& claim = claims_[slice];
    const SliceRules& own = rules.slices[slice];
    claim.terms = direction_ == Direction::kUplink ? &own.uplink : &own.terms;
    claim.place = direction_ == Direction::kUplink ? &anywhere_ : &own.slots[slot];
    claim.retransmission = needs[slice].retransmission;
    claim.want = std::max(needs[slice].prbs, needs[slice].retransmission);
    uint64_t usable = std::min(claim.want, count(claim.place->allowed & unused_));
    called_on += std::min<uint64_t>(claim.terms->minimum, usable * SLICEMAP_WHOLE / std::max(room, 1));
  }
  // Minimums that come to more than the cell are met in proportion.
  double met = double(SLICEMAP_WHOLE) / std::max<uint64_t>(called_on, SLICEMAP_WHOLE);
  for (Claim& claim : claims_) {
    if (!again) fill_buckets(claim, claim.want > 0, room * weight_, met);
    if (uint32_t maximum = claim.terms->maximum; maximum < SLICEMAP_WHOLE) {
      // Running into debt gives a small maximum a few wide grants, not one PRB in every slot.
      int most =
          std::max(int(std::ceil((claim.allowance + frame_worth(maximum)) / weight_)), claim.retransmission);
      claim.want = claim.allowance > 0 ? std::min(claim.want, most) : 0;
    }
    if (claim.want) claim.want = std::max(claim.want, least_);
    if (claim.want && claim.terms->numerology == numerology_) waiting_.push_back(&claim);
  }
  plan();
}

double Divider::frame_worth(uint32_t share) const {
  return double(share) / SLICEMAP_WHOLE * prbs_ * slots_per_frame_;
}

void Divider::fill_buckets(Claim& claim, bool has_data, double capacity, double met) const {
  const slicemap_terms& terms = *claim.terms;
  double frame = frame_worth(terms.minimum), now = met * capacity * terms.minimum / SLICEMAP_WHOLE;
  // An idle slice saves up only enough to be served as soon as it wakes.
  double most = has_data ? 2 * frame : std::max(now, std::min(frame / 2, double(prbs_) / kWorthAGrant));
  claim.owed = std::clamp(claim.owed + now, -std::max<double>(frame, least_), most);
  claim.allowance =
      std::min(claim.allowance + capacity * terms.maximum / SLICEMAP_WHOLE, frame_worth(terms.maximum));
  if (terms.maximum == SLICEMAP_WHOLE) claim.allowance = 0;
  claim.borrowed = claim.borrowed < 1e-3 ? 0 : claim.borrowed * kMemory;
  claim.passed_over += has_data;
}

// Of its minimum; 0 while that is less than a frame.
double Divider::frames_behind(const Claim& claim) const {
  double frame = frame_worth(claim.terms->minimum);
  return frame > 0 && claim.owed >= frame ? claim.owed / frame : 0;
}

bool Divider::is_due(const Claim& claim) const {
  double enough =
      std::min({frame_worth(claim.terms->minimum) / 2, double(prbs_) / kWorthAGrant, claim.want * weight_});
  return claim.owed > 0 && claim.owed >= enough;
}

void Divider::plan() {
  choose_widths();
  if (!lay_out(true)) lay_out(false);
}

void Divider::choose_widths() {
  queue_.clear();
  unpromised_ = unused_;
  scarce_ = {};
  for (Claim* claim : waiting_) {
    claim->width = 0;
    if (count(unused_ - claim->place->allowed)) scarce_ = scarce_ | claim->place->allowed;
  }
  auto owed = [&](const Claim* claim) { return int(std::ceil(claim->owed / weight_)); };

  sort_by(waiting_, [](const Claim* claim) { return ~claim->passed_over; });
  for (Claim* claim : waiting_) {
    if (claim->terms->priority) widen(*claim, owed(claim));
  }
  // The furthest behind goes first: a sliver of a fragmented band is no turn that the others could wait for.
  sort_by(waiting_, [&](const Claim* claim) { return -frames_behind(*claim); });
  for (Claim* claim : waiting_) {
    if (frames_behind(*claim) > 0) widen(*claim, owed(claim));
  }
  for (Claim* claim : waiting_) {
    if (claim->terms->priority) widen(*claim, claim->want);
  }
  for (Claim* claim : waiting_)
    widen(*claim, std::max(claim->retransmission, is_due(*claim) ? owed(claim) : 0));
  for (Claim* claim : waiting_) {
    // Less than a grant is no claim on the next owner's PRBs: such a slice borrows.
    if (int owned = count(claim->place->owned & unused_); owned >= least_) widen(*claim, owned);
  }

  // Borrowers take turns at all that is left, which costs fewer grants than a part each.
  sort_by(waiting_, [](const Claim* claim) { return claim->borrowed; });
  for (Claim* claim : waiting_) {
    claim->entitled = claim->width;
    widen(*claim, claim->want);
  }
  // Where that took the last grant from another slice, it counts towards a minimum. Or that slice would be
  // due again in every slot, and the other would never have a turn.
  if (int(queue_.size()) < grants_left_ || queue_.size() == waiting_.size()) return;
  for (Claim* claim : queue_) claim->entitled = claim->entitled ? claim->width : 0;
}

// Promises it PRBs, wherever they lie: its own, then those that no fenced slice depends on, then any.
void Divider::widen(Claim& claim, int width) {
  if (width <= claim.width || (!claim.width && int(queue_.size()) >= grants_left_)) return;
  const Prbs &owned = claim.place->owned, &allowed = claim.place->allowed;
  width = std::min({std::max(width, least_), claim.want, widest(allowed & unused_)});
  bool is_new = !claim.width;
  if (is_new && std::min(width, count(allowed & unpromised_)) < least_) return;
  for (const Prbs& source : {owned, allowed - scarce_, allowed}) {
    Prbs promised = lowest(source & unpromised_, width - claim.width);
    unpromised_ = unpromised_ - promised;
    claim.width += count(promised);
  }
  if (is_new) queue_.push_back(&claim);
}

// Gives each its run, on what it owns or else side by side. False if one fell short of its width.
bool Divider::lay_out(bool at_home) {
  placing_.assign(queue_.begin(), queue_.end());
  sort_by(placing_, [&](const Claim* claim) {
    const Prbs &owned = claim->place->owned, &allowed = claim->place->allowed;
    bool first = at_home ? widest(owned & unused_) >= claim->width : claim->terms->priority;
    return std::tuple{!first, count(allowed & unused_), find(owned, 0, true)};
  });
  Prbs left = unused_;
  bool complete = true;
  for (Claim* claim : placing_) {
    claim->run = best_run(claim->place->allowed & left, claim->width, claim->place->owned, left, at_home);
    left = left - prbs_in(claim->run);
    complete &= claim->run.width() == claim->width;
  }
  return complete;
}

const slicemap_turn* Divider::next_turn() {
  while (!queue_.empty()) {
    serving_ = queue_.front();
    queue_.erase(queue_.begin());
    waiting_.erase(std::find(waiting_.begin(), waiting_.end(), serving_));
    if (serving_->run.width() < least_) continue;
    // A slice with several UEs can use more runs than one, of those that nobody else waits for.
    Prbs spare = serving_->place->allowed & unused_;
    for (const Claim* other : waiting_) spare = spare - other->place->allowed;
    bool needs_more = serving_->want > serving_->run.width();
    Prbs prbs = needs_more ? prbs_in(serving_->run) | spare : prbs_in(serving_->run);
    turn_ = {size_t(serving_ - claims_.data()), prbs, unsigned(std::min(serving_->want, count(prbs)))};
    return &turn_;
  }
  serving_ = nullptr;
  return nullptr;
}

void Divider::end_turn(const Prbs& unused) {
  if (!serving_) return;
  int used = count(unused_ - unused);
  unused_ = unused_ & unused;
  serving_->owed -= std::min(used, serving_->entitled) * weight_;
  serving_->allowance -= used * weight_;
  serving_->borrowed += std::max(used - serving_->entitled, 0) * weight_;
  if (used) {
    serving_->passed_over = 0;
    --grants_left_;
  }
  bool as_planned = used == serving_->width && !count(prbs_in(serving_->run) & unused_);
  serving_ = nullptr;
  if (!as_planned) plan();
}

}  // namespace slicemap
