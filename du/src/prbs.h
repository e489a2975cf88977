// Sets and runs of PRBs.
#pragma once

#include <algorithm>

#include "slicemap.h"

namespace slicemap {

using Prbs = slicemap_prbs;

constexpr int kWords = sizeof(Prbs::words) / sizeof(uint64_t);
constexpr int kBits = 64 * kWords;

struct Run {
  int first = 0, end = 0;
  int width() const { return end - first; }
};

}  // namespace slicemap

// Beside the C type, so that they are found wherever it is used.
inline slicemap_prbs operator&(slicemap_prbs left, const slicemap_prbs& right) {
  for (int word = 0; word < slicemap::kWords; ++word) left.words[word] &= right.words[word];
  return left;
}

inline slicemap_prbs operator|(slicemap_prbs left, const slicemap_prbs& right) {
  for (int word = 0; word < slicemap::kWords; ++word) left.words[word] |= right.words[word];
  return left;
}

inline slicemap_prbs operator-(slicemap_prbs left, const slicemap_prbs& right) {
  for (int word = 0; word < slicemap::kWords; ++word) left.words[word] &= ~right.words[word];
  return left;
}

namespace slicemap {

inline Prbs prbs_in(Run run) {
  auto below = [](int bit) { return bit <= 0 ? 0 : bit >= 64 ? ~uint64_t{0} : (uint64_t{1} << bit) - 1; };
  Prbs prbs;
  for (int word = 0; word < kWords; ++word) {
    prbs.words[word] = below(run.end - 64 * word) & ~below(run.first - 64 * word);
  }
  return prbs;
}

inline bool has(const Prbs& prbs, int prb) {
  return prb >= 0 && prb < kBits && (prbs.words[prb / 64] >> prb % 64 & 1);
}

inline int count(const Prbs& prbs) {
  int total = 0;
  for (uint64_t word : prbs.words) total += word ? __builtin_popcountll(word) : 0;
  return total;
}

// The first PRB from `from` on that is in the set, or with `inside` false out of it; or kBits.
inline int find(const Prbs& prbs, int from, bool inside) {
  for (int word = from / 64; word < kWords; ++word) {
    uint64_t bits = inside ? prbs.words[word] : ~prbs.words[word];
    if (word == from / 64) bits &= ~uint64_t{0} << from % 64;
    if (bits) return 64 * word + __builtin_ctzll(bits);
  }
  return kBits;
}

// Empty when there is none.
inline Run next_run(const Prbs& prbs, int from = 0) {
  int first = find(prbs, from, true);
  return {first, find(prbs, first, false)};
}

inline int widest(const Prbs& prbs) {
  int width = 0;
  for (Run run = next_run(prbs); run.width(); run = next_run(prbs, run.end))
    width = std::max(width, run.width());
  return width;
}

// The lowest `most` of the set.
inline Prbs lowest(const Prbs& prbs, int most) {
  int end = 0;
  for (Run run = next_run(prbs); run.width() && most > 0; run = next_run(prbs, run.end)) {
    end = std::min(run.end, run.first + most);
    most -= run.width();
  }
  return prbs & prbs_in({0, end});
}

}  // namespace slicemap
