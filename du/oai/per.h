// As much of ASN.1's aligned packed encoding (ITU-T X.691) as the KPM function needs.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>

namespace slicemap::oai {

struct Unreadable {
  const char* why;
};

class Reader {
 public:
  Reader(const uint8_t* bytes, size_t size) : bytes_(bytes), bits_(8 * size) {}

  uint64_t bits(unsigned count) {
    if (position_ + count > bits_) throw Unreadable{"it is cut short"};
    uint64_t value = 0;
    for (; count; --count, ++position_)
      value = value << 1 | (bytes_[position_ / 8] >> (7 - position_ % 8) & 1);
    return value;
  }

  uint64_t aligned(unsigned count) {
    position_ = (position_ + 7) / 8 * 8;
    return bits(count);
  }

  size_t length() {
    size_t first = aligned(8);
    return first < 0x80 ? first : (first & 0x7f) << 8 | bits(8);
  }

  // INTEGER (1..4294967295)
  uint64_t period() { return aligned(8 * (unsigned(bits(2)) + 1)) + 1; }

  // A string of SIZE(1..150, ...)
  std::string name() {
    std::string text(bits(1) ? length() : bits(8) + 1, ' ');
    for (char& letter : text) letter = char(aligned(8));
    return text;
  }

 private:
  const uint8_t* const bytes_;
  const size_t bits_;
  size_t position_ = 0;
};

class Writer {
 public:
  Writer& bits(unsigned count, uint64_t value = 0) {
    for (; count; --count, used_ = (used_ + 1) % 8) {
      if (!used_) bytes.push_back(0);
      bytes.back() = char(bytes.back() | (value >> (count - 1) & 1) << (7 - used_));
    }
    return *this;
  }

  Writer& aligned(unsigned count, uint64_t value) {
    used_ = 0;
    return bits(count, value);
  }

  Writer& length(size_t count) { return count < 0x80 ? aligned(8, count) : aligned(16, 0x8000 | count); }

  // An INTEGER without bounds, up to 127.
  Writer& small(unsigned value) { return length(1).bits(8, value); }

  Writer& text(std::string_view letters) {
    for (char letter : letters) aligned(8, uint8_t(letter));
    return *this;
  }

  Writer& name(std::string_view letters) { return bits(1).bits(8, letters.size() - 1).text(letters); }

  Writer& period(uint64_t value) { return bits(2, octets_of(value - 1) - 1).number(value - 1); }

  // To the nearest 1/1024, and not negative. ITU-T X.690, 8.5.7 and 11.3.1.
  Writer& real(double value) {
    uint64_t mantissa = uint64_t(std::llround(value * 1024));
    if (!mantissa) return length(0);
    int zeros = __builtin_ctzll(mantissa);
    mantissa >>= zeros;
    return length(2 + octets_of(mantissa)).bits(8, 0x80).bits(8, uint8_t(zeros - 10)).number(mantissa);
  }

  std::string bytes;

 private:
  static unsigned octets_of(uint64_t value) { return value ? (71 - __builtin_clzll(value)) / 8 : 1; }
  Writer& number(uint64_t value) { return aligned(8 * octets_of(value), value); }

  unsigned used_ = 0;  // bits of the last byte
};

}  // namespace slicemap::oai
