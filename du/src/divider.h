// Divides each slot of one direction between slices: first how many PRBs each gets, and then where.
#pragma once

#include "prbs.h"
#include "rules.h"

namespace slicemap {

enum class Direction { kDownlink, kUplink };

class Divider {
 public:
  Divider(const Carrier& carrier, Direction direction);

  // How much of a frame is of this direction, which sets the depth of the buckets.
  void set_symbols_per_frame(unsigned symbols);
  void set_least_grant(unsigned prbs) { least_ = int(std::clamp<unsigned>(prbs, 1, prbs_)); }
  void begin(const Rules& rules, unsigned slot, const Prbs& unused, unsigned symbols,
             const slicemap_need* needs, bool again = false);  // `again`: this slot has filled the buckets
  const slicemap_turn* next_turn();
  void end_turn(const Prbs& unused);
  void stop() { queue_.clear(), serving_ = nullptr; }  // the rules that it points into may be gone

 private:
  struct Claim {
    // Lasting, in PRBs of whole slots. The first two are token buckets, which may run into debt.
    double owed = 0;           // by its minimum
    double allowance = 0;      // by its maximum
    double borrowed = 0;       // lately, beyond all that it had a right to
    unsigned passed_over = 0;  // slots since it was last served

    // This slot's.
    const slicemap_terms* terms = nullptr;
    const slicemap_place* place = nullptr;
    int want = 0, retransmission = 0;
    int entitled = 0, width = 0;  // before and after borrowing
    Run run;
  };

  void fill_buckets(Claim& claim, bool has_data, double capacity, double met) const;
  double frame_worth(uint32_t share) const;
  double frames_behind(const Claim& claim) const;
  bool is_due(const Claim& claim) const;

  void plan();
  void choose_widths();
  void widen(Claim& claim, int width);
  bool lay_out(bool at_home);

  const Direction direction_;
  const int numerology_, prbs_, grants_;
  const slicemap_place anywhere_;  // every slice's, in the uplink
  double slots_per_frame_;
  int least_ = 1;              // PRBs in a grant
  std::vector<Claim> claims_;  // by slice
  // The capacity of these is reserved at the start.
  std::vector<Claim*> waiting_;  // those that want something and have had no turn
  std::vector<Claim*> queue_;    // those with a width, in the order of their turns
  std::vector<Claim*> placing_;
  Claim* serving_ = nullptr;
  slicemap_turn turn_{};
  Prbs unused_{}, unpromised_{}, scarce_{};
  double weight_ = 1;  // of a PRB in this slot
  int grants_left_ = 0;
};

}  // namespace slicemap
