// As much of the protobuf wire format as proto/slice_map.proto needs.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace slicemap {

enum WireType { kVarint = 0, kFixed64 = 1, kCounted = 2, kFixed32 = 5 };

constexpr uint64_t tag(int number, WireType type = kVarint) { return uint64_t(number) << 3 | type; }

// Steps through a message's fields. After the last, `whole` says whether all were well formed.
class Fields {
 public:
  explicit Fields(std::string_view message) : rest_(message) {}

  uint64_t tag = 0, number = 0;
  std::string_view content;

  bool next() {
    if (rest_.empty()) return false;
    broken_ = !read_field();
    return !broken_;
  }

  bool whole() const { return !broken_; }

 private:
  bool read_field() {
    if (!read_varint(tag) || int64_t(tag) < 8) return false;
    switch (tag & 7) {
      case kVarint: return read_varint(number);
      case kCounted: return read_varint(number) && read_bytes(number);
      case kFixed32: return read_bytes(4);
      case kFixed64:
        if (!read_bytes(8)) return false;
        for (int byte = 7; byte >= 0; --byte) number = number << 8 | uint8_t(content[byte]);
        return true;
      default: return false;
    }
  }

  bool read_varint(uint64_t& value) {
    value = 0;
    for (int shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      uint8_t byte = rest_.front();
      rest_.remove_prefix(1);
      value |= uint64_t(byte & 0x7f) << shift;
      if (byte < 0x80) return true;
    }
    return false;
  }

  bool read_bytes(uint64_t size) {
    if (size > rest_.size()) return false;
    content = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return true;
  }

  std::string_view rest_;
  bool broken_ = false;
};

inline std::string varint(uint64_t value) {
  std::string bytes;
  for (; value >= 0x80; value >>= 7) bytes += char(value | 0x80);
  return bytes += char(value);
}

// These three write nothing for a default value, as proto3 does.
inline std::string varint_field(int number, uint64_t value) {
  return value ? varint(tag(number)) + varint(value) : "";
}

inline std::string fixed64_field(int number, uint64_t value) {
  std::string bytes = varint(tag(number, kFixed64));
  for (int byte = 0; byte < 8; ++byte) bytes += char(value >> 8 * byte);
  return value ? bytes : "";
}

inline std::string counted_field(int number, const std::string& content) {
  return content.empty() ? "" : varint(tag(number, kCounted)) + varint(content.size()) + content;
}

}  // namespace slicemap
