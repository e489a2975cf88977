// What the fuzzer and the benchmark share: controls from standard input, and a cell to give them to.
#pragma once

#include <algorithm>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include "slicemap.h"

struct ControlBytes {
  std::vector<uint8_t> header, message;
};

// A line for each control: its header and its message in hex, with a colon between.
inline std::vector<ControlBytes> read_controls() {
  auto bytes_of = [](const std::string& hex) {
    std::vector<uint8_t> bytes;
    for (size_t at = 0; at < hex.size(); at += 2)
      bytes.push_back(uint8_t(std::stoi(hex.substr(at, 2), nullptr, 16)));
    return bytes;
  };
  std::vector<ControlBytes> controls;
  for (std::string header, message; std::getline(std::cin, header, ':') && std::getline(std::cin, message);) {
    controls.push_back({bytes_of(header), bytes_of(message)});
  }
  return controls;
}

inline slicemap_reason send(slicemap_node* node, const ControlBytes& control) {
  slicemap_outcome outcome;
  return slicemap_control(node, control.header.data(), control.header.size(), control.message.data(),
                          control.message.size(), &outcome);
}

using Node = std::unique_ptr<slicemap_node, decltype(&slicemap_destroy)>;

// Cell 00066c000 of PLMN 001-01 at 30 kHz, with slices of SST 1 and SD 1 to `slices`.
inline Node node_with(uint32_t slices, uint16_t prbs, uint32_t first_channel) {
  std::vector<slicemap_slice> served;
  for (uint32_t sd = 1; sd <= slices; ++sd) served.push_back({"00101", 1, sd});
  slicemap_cell_config cell{};
  std::string("00101").copy(cell.plmn, 6);
  cell.nci = 0x66c000;
  cell.first_channel = first_channel;
  cell.numerology = 1;
  cell.prbs[0] = std::min<uint16_t>(2 * prbs, SLICEMAP_MAX_PRBS);
  cell.prbs[1] = prbs;
  cell.prbs[2] = prbs / 2 - 1;
  cell.slices_per_slot = 4;
  cell.slices = served.data();
  cell.slice_count = slices;
  return {slicemap_create(&cell, 1, nullptr), slicemap_destroy};
}
