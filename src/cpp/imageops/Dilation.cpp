// Dilation by a ball, on masks that are packed to a bit a voxel. A ball is a stack of runs along x.

#include "imageops/Dilation.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "common/VectorClones.h"
#include "imageops/Volume.h"

namespace mp2cortex::imageops {
namespace {

/** In mm. Keeps a voxel at exactly the radius inside, whatever the rounding of the spacing. */
constexpr double kRadiusSlack = 1e-3;

/** Voxels along x, the first in the lowest bit. */
using Word = std::uint64_t;
constexpr int kBits = 64, kOctet = 8;
using Octet = std::array<std::uint8_t, kOctet>;

/** A bit for each of eight voxels that is not zero. */
Word PackOctet(const std::uint8_t* voxels) {
  // The sum carries any low bit of a byte into its top one, and the product gathers those in the top byte.
  constexpr Word kLow = 0x7F7F7F7F7F7F7F7F, kGather = 0x0002040810204081;
  Word bytes = 0;
  for (int k = 0; k < kOctet; ++k) {
    bytes |= Word{voxels[k]} << (kOctet * k);
  }
  return ((((bytes & kLow) + kLow) | bytes) & ~kLow) * kGather >> (kBits - kOctet);
}

/** The eight voxels of each value of a byte. */
constexpr auto kUnpacked = [] {
  std::array<Octet, 256> table{};
  for (std::size_t bits = 0; bits < table.size(); ++bits) {
    for (int k = 0; k < kOctet; ++k) {
      table[bits][k] = bits >> k & 1;
    }
  }
  return table;
}();

void PackRow(const std::uint8_t* voxels, std::ptrdiff_t length, Word* words) {
  for (std::ptrdiff_t x = 0; x < length; ++words) {
    Word word = 0;
    int bit = 0;
    for (; bit < kBits && x + kOctet <= length; bit += kOctet, x += kOctet) {
      word |= PackOctet(voxels + x) << bit;
    }
    for (; bit < kBits && x < length; ++bit, ++x) {
      word |= static_cast<Word>(voxels[x] != 0) << bit;
    }
    *words = word;
  }
}

void UnpackRow(const Word* words, std::size_t length, std::uint8_t* voxels) {
  std::size_t x = 0;
  for (; x + kOctet <= length; x += kOctet) {
    std::memcpy(voxels + x, kUnpacked[static_cast<std::uint8_t>(words[x / kBits] >> x % kBits)].data(), kOctet);
  }
  for (; x < length; ++x) {
    voxels[x] = words[x / kBits] >> x % kBits & 1;
  }
}

/** Dilates each row of a slice by one voxel. */
MP2CORTEX_VECTOR_CLONES void Widen(std::vector<Word>& slice, std::size_t wordsInRow) {
  for (std::size_t row = 0; row < slice.size(); row += wordsInRow) {
    Word before = 0;
    for (auto at = row; at < row + wordsInRow; ++at) {
      const Word word = slice[at], after = at + 1 < row + wordsInRow ? slice[at + 1] : 0;
      slice[at] = word | word << 1 | word >> 1 | before >> (kBits - 1) | after << (kBits - 1);
      before = word;
    }
  }
}

MP2CORTEX_VECTOR_CLONES void Unite(const Word* words, std::ptrdiff_t count, Word* __restrict united) {
  for (std::ptrdiff_t at = 0; at < count; ++at) {
    united[at] |= words[at];
  }
}

/** The y and z of the ball's runs, by how many voxels they reach along x. */
std::vector<std::vector<std::array<std::ptrdiff_t, 2>>> Runs(const Grid& grid, double radius) {
  const auto reach = [&](double length, int axis) {
    return static_cast<std::ptrdiff_t>(std::min(length / grid.spacing[axis], static_cast<double>(grid.size[axis] - 1)));
  };
  std::vector<std::vector<std::array<std::ptrdiff_t, 2>>> runs(std::max<std::ptrdiff_t>(reach(radius, 0), 0) + 1);
  for (auto z = -reach(radius, 2); z <= reach(radius, 2); ++z) {
    for (auto y = -reach(radius, 1); y <= reach(radius, 1); ++y) {
      const double off = std::hypot(static_cast<double>(y) * grid.spacing[1], static_cast<double>(z) * grid.spacing[2]);
      if (off <= radius) {
        runs.at(reach(std::sqrt(radius * radius - off * off), 0)).push_back({y, z});
      }
    }
  }
  return runs;
}

}  // namespace

void Dilate(View<const std::uint8_t> mask, double radius, View<std::uint8_t> output) {
  const auto length = mask.grid.size[0], rows = mask.grid.size[1], slices = mask.grid.size[2];
  if (mask.grid.Count() == 0) {
    return;
  }
  const auto words = (length + kBits - 1) / kBits;
  const Volume<Word> packed(Grid{{words, rows, slices}});
  ParallelFor(slices, 1, [&](std::ptrdiff_t z, std::ptrdiff_t) {
    for (std::ptrdiff_t y = 0; y < rows; ++y) {
      PackRow(&mask(0, y, z), length, &packed(0, y, z));
    }
  });
  const auto runs = Runs(mask.grid, radius + kRadiusSlack);
  ParallelFor(slices, 1, [&](std::ptrdiff_t z, std::ptrdiff_t) {
    std::vector<Word> slice(words * rows);
    // The longest runs join first, and so are widened most often.
    for (auto alike = runs.rbegin(); alike != runs.rend(); ++alike) {
      if (alike != runs.rbegin()) {
        Widen(slice, words);
      }
      for (const auto& [dy, dz] : *alike) {
        if (const auto first = std::max<std::ptrdiff_t>(-dy, 0); z + dz >= 0 && z + dz < slices) {
          Unite(&packed(0, first + dy, z + dz), words * (rows - std::abs(dy)), &slice[words * first]);
        }
      }
    }
    for (std::ptrdiff_t y = 0; y < rows; ++y) {
      UnpackRow(&slice[words * y], length, &output(0, y, z));
    }
  });
}

}  // namespace mp2cortex::imageops
