#include "messages.h"

#include <cstdio>
#include <set>

#include "protobuf.h"

namespace slicemap {
namespace {

constexpr size_t kMaxHeaderBytes = 256, kMaxMessageBytes = 8000, kMaxParts = 64;
constexpr size_t kMaxDetail = SLICEMAP_MAX_OUTCOME - 20;  // the other fields take up to 17 bytes

void require(bool holds, const char* otherwise) {
  if (!holds) throw Refusal{SLICEMAP_MALFORMED, otherwise};
}

slicemap_rectangle read_rectangle(std::string_view message) {
  uint16_t values[4] = {};
  Fields field(message);
  while (field.next()) {
    if (field.tag % 8 == kVarint && field.tag <= tag(4)) {
      require(field.number <= UINT16_MAX, "a rectangle has a number above 65535");
      values[field.tag / 8 - 1] = uint16_t(field.number);
    }
  }
  require(field.whole(), "not a Rectangle");
  return {values[0], values[1], values[2], values[3]};
}

// Terms and UplinkShares begin with the same four fields.
void merge_shares(std::string_view message, Shares& shares) {
  Fields field(message);
  while (field.next()) {
    switch (field.tag) {
      case tag(1): shares.minimum = field.number; break;
      case tag(2): shares.maximum = field.number; break;
      case tag(3): shares.resting_minimum = field.number; break;
      case tag(4): shares.resting_maximum = field.number; break;
    }
  }
  require(field.whole(), "not Terms or UplinkShares");
}

bool is_ordered(const Shares& shares) {
  return shares.minimum <= shares.maximum && shares.maximum <= SLICEMAP_WHOLE &&
         shares.resting_minimum <= shares.resting_maximum && shares.resting_maximum <= SLICEMAP_WHOLE;
}

void merge_terms(std::string_view message, Terms& terms) {
  merge_shares(message, terms.downlink);
  Fields field(message);
  while (field.next()) {
    switch (field.tag) {
      case tag(5): terms.lends = field.number; break;
      case tag(6): terms.borrows = field.number; break;
      case tag(7): terms.priority = field.number; break;
      case tag(8): terms.power_reduction_db = field.number; break;
    }
  }
}

Slice read_slice(std::string_view message, bool lending) {
  Slice slice;
  auto& [plmn, sst, sd] = slice.id;
  sd = SLICEMAP_NO_SD;
  constexpr Shares kZeros{0, 0, 0, 0};  // what a message means by the fields that it leaves out
  Terms stated{kZeros, false, false, false, 0, {}};
  std::optional<Shares> uplink;
  slice.terms.lends = slice.terms.borrows = lending;
  Fields field(message);
  while (field.next()) {
    switch (field.tag) {
      case tag(1, kCounted): plmn = field.content; break;
      case tag(2): sst = field.number; break;
      case tag(3): sd = field.number; break;
      case tag(4): slice.numerology = field.number; break;
      case tag(5, kCounted): slice.owned.push_back(read_rectangle(field.content)); break;
      case tag(6, kCounted):
        if (lending) slice.keep_out.push_back(read_rectangle(field.content));
        break;
      case tag(7, kCounted):
        if (lending) {
          merge_terms(field.content, stated);
          slice.terms = stated;
        }
        break;
      case tag(8, kCounted):
        if (lending) slice.quiet.push_back(read_rectangle(field.content));
        break;
      case tag(9, kCounted):
        if (lending) merge_shares(field.content, uplink ? *uplink : uplink.emplace(kZeros));
        break;
    }
  }
  slice.terms.uplink = uplink;
  require(field.whole(), "not a Slice");
  require(is_plmn(plmn) && sst <= UINT8_MAX && sd <= SLICEMAP_NO_SD,
          "a slice's PLMN, SST or SD is out of range");
  require(slice.numerology <= 2, "a slice's numerology is not 0, 1 or 2");
  const Terms& terms = slice.terms;
  require(is_ordered(terms.downlink),
          "a slice's shares must have minimum <= maximum <= 1000000, and so at rest");
  require(!uplink || is_ordered(*uplink),
          "a slice's uplink shares must have minimum <= maximum <= 1000000, and so at rest");
  require(terms.power_reduction_db <= kMaxPowerReductionDb, "a slice's power reduction is above 60 dB");
  return slice;
}

void merge_cell(std::string_view message, CellId& cell) {
  Fields field(message);
  while (field.next()) {
    if (field.tag == tag(1, kCounted)) cell.first = field.content;
    if (field.tag == tag(2)) cell.second = field.number;
  }
  require(field.whole(), "not a Cell");
}

Header read_header(std::string_view message) {
  Header header;
  uint64_t version = 0, frame = 0;
  bool at_once = false;
  Fields field(message);
  while (field.next()) {
    switch (field.tag) {
      case tag(1): version = field.number; break;
      case tag(2, kCounted): merge_cell(field.content, header.cell); break;
      case tag(3, kFixed64): header.epoch = field.number; break;
      case tag(4): frame = field.number; break;
      case tag(5): header.part = field.number; break;
      case tag(6): header.parts = field.number; break;
      case tag(7): header.lifetime_ms = field.number; break;
      case tag(8): at_once = field.number; break;
      case tag(9): header.renewal = field.number; break;
    }
  }
  require(field.whole(), "not a ControlHeader");
  require(version == 1 || version == 2, "the version is not 1 or 2");
  header.lending = version == 2;
  if (!header.lending) header.lifetime_ms = header.renewal = at_once = false;
  require(is_plmn(header.cell.first) && header.cell.second >> 36 == 0,
          "the cell's PLMN or NCI is out of range");
  require(frame < kFrames && header.lifetime_ms <= UINT32_MAX, "the frame or the lifetime is out of range");
  require(header.part < header.parts && header.parts <= kMaxParts, "the part is out of range");
  if (!at_once) header.frame = unsigned(frame);
  return header;
}

}  // namespace

bool is_plmn(std::string_view digits) {
  return (digits.size() == 5 || digits.size() == 6) && digits.find_first_not_of("0123456789") == digits.npos;
}

std::string name_of(const SliceId& slice) {
  const auto& [plmn, sst, sd] = slice;
  char suffix[16] = "";
  if (sd != SLICEMAP_NO_SD) std::snprintf(suffix, sizeof suffix, "-%06x", unsigned(sd));
  return plmn + "/" + std::to_string(sst) + suffix;
}

Control read_control(std::string_view header, std::string_view message) {
  require(header.size() <= kMaxHeaderBytes, "the header has more than 256 bytes");
  require(message.size() <= kMaxMessageBytes, "the message has more than 8000 bytes");
  Control control{read_header(header), {}, std::string(message)};
  std::set<SliceId> listed;
  Fields field(message);
  while (field.next()) {
    if (field.tag != tag(1, kCounted)) continue;
    control.slices.push_back(read_slice(field.content, control.header.lending));
    require(listed.insert(control.slices.back().id).second, "a slice is listed twice in one message");
  }
  require(field.whole(), "not a ControlMessage");
  require(!control.header.renewal || (listed.empty() && control.header.parts == 1),
          "a renewal has one part and no slices");
  return control;
}

std::string write_definition(const std::vector<Offer>& cells) {
  std::string definition = varint_field(1, 1) + counted_field(2, "SLICEMAP-E2SM-MAP");
  for (const auto& [cell, max_power_reduction_db, uplink] : cells) {
    std::string numerologies;
    for (int numerology = 0; numerology < 3; ++numerology) {
      if (cell.prbs[numerology]) numerologies += varint(numerology);
    }
    std::string capabilities = varint_field(1, true) + counted_field(2, numerologies) +
                               varint_field(3, cell.slices_per_slot) + varint_field(4, cell.guard_khz) +
                               varint_field(5, cell.slice_reports != 0) +
                               varint_field(6, max_power_reduction_db) + varint_field(7, uplink);
    definition += counted_field(
        3, counted_field(1, cell.plmn) + varint_field(2, cell.nci) + counted_field(3, capabilities));
  }
  return definition;
}

std::string write_outcome(slicemap_reason reason, uint64_t held_epoch, const std::string& detail,
                          std::optional<unsigned> frame) {
  return varint_field(1, reason) + fixed64_field(2, held_epoch) +
         counted_field(3, detail.substr(0, kMaxDetail)) + (frame ? varint(tag(4)) + varint(*frame) : "");
}

}  // namespace slicemap
