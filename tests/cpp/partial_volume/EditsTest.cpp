#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

#include "partial_volume/Edits.h"

namespace mp2cortex {
namespace {

using namespace imageops;
using Line = std::vector<float>;

/** WM, cortex, CSF and a voxel outside the brain. */
const Line kGray{0, 0.3F, 0.8F, 1, 1, 0.7F, 0.1F, 0, 0};
const Line kWhite{1, 0.7F, 0.2F, 0, 0, 0, 0, 0, 0};
const Line kCsf{0, 0, 0, 0, 0, 0.3F, 0.9F, 1, 0};

std::array<Line, 3> Edited(const std::vector<std::uint8_t>& labels) {
  const Grid grid{{static_cast<std::ptrdiff_t>(labels.size()), 1, 1}};
  std::array lines{kGray, kWhite, kCsf};
  partial_volume::ApplyEdits({labels.data(), grid},
                             {{{lines[0].data(), grid}, {lines[1].data(), grid}, {lines[2].data(), grid}}});
  return lines;
}

void ExpectNear(const Line& found, const Line& expected) {
  for (std::size_t i = 0; i < expected.size(); ++i) {
    EXPECT_NEAR(found[i], expected[i], 1e-6) << "at " << i;
  }
}

TEST(Edits, TheFractionsOwnLabelsChangeNoBit) {
  const std::array unchanged{kGray, kWhite, kCsf};
  EXPECT_EQ(Edited({2, 2, 1, 1, 1, 1, 3, 3, 0}), unchanged);
  EXPECT_EQ(Edited({2, 2, 1, 1, 1, 1, 0, 0, 0}), unchanged);
}

TEST(Edits, ABoundaryWithinAVoxelMovesNoFurtherThanItMust) {
  const auto [gray, white, csf] = Edited({2, 1, 1, 1, 1, 3, 3, 3, 0});
  // The voxels that no longer border WM, or GM, lose their part of it.
  ExpectNear(gray, {0, 0.51F, 1, 1, 1, 0.49F, 0, 0, 0});
  ExpectNear(white, {1, 0.49F, 0, 0, 0, 0, 0, 0, 0});
  ExpectNear(csf, {0, 0, 0, 0, 0, 0.51F, 1, 1, 0});
}

TEST(Edits, WhatTheImageDoesNotShowEndsAtAVoxelsFace) {
  const auto [gray, white, csf] = Edited({2, 2, 1, 1, 3, 3, 3, 3, 1});
  ExpectNear(gray, {0, 0.3F, 0.8F, 1, 0, 0, 0, 0, 1});
  ExpectNear(white, kWhite);
  ExpectNear(csf, {0, 0, 0, 0, 1, 1, 1, 1, 0});
}

}  // namespace
}  // namespace mp2cortex
