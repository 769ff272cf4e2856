#include "partial_volume/Columns.h"

#include <algorithm>
#include <cmath>

#include "common/TissueScale.h"
#include "imageops/Grids.h"

namespace mp2cortex::partial_volume {

using namespace imageops;

namespace {

// Constants without a stated origin are empirical.
/** Tissue scale. Columns start at this level and not at 2.5, which thin gyral WM does not reach. */
constexpr float kStart = 2.25F;
/** Tissue scale, about 3 SD of the noise. The search for a maximum or minimum ends after a reversal this large. */
constexpr float kTurn = 0.25F;
/** mm. The sigma of the smoothing before normals are taken, and the span of their finite differences. */
constexpr float kNormalSigma = 0.8F, kNormalSpan = 1.5F;
/** The exponent of the cosine in a column's weight. It halves at 17 degrees, where an edge has 10 % more variance. */
constexpr float kAngleExponent = 16.0F;
constexpr float kLeastAngleWeight = 1e-3F;

float Sample(FloatView image, const Point& index) { return Cell(image.grid, index).Interpolate(image.data); }

/** From 0 to 1, and evenly spread over any patch of voxels. Columns are chosen by it and not by a count, so that a
 * change in one voxel moves no other column.
 */
double Lot(std::ptrdiff_t x, std::ptrdiff_t y, std::ptrdiff_t z) {
  // The inverse powers of the root of r^4 = r + 1, which generalises the golden ratio.
  constexpr std::array kSteps{0.8191725134, 0.6710436067, 0.5497004779};
  const double sum =
      kSteps[0] * static_cast<double>(x) + kSteps[1] * static_cast<double>(y) + kSteps[2] * static_cast<double>(z);
  return sum - std::floor(sum);
}

/** The unit vector along which `image` falls at a continuous index, or zero. */
Point Downhill(FloatView image, const Point& index) {
  Point fall{};
  for (int axis = 0; axis < 3; ++axis) {
    Point before = index, after = index;
    before[axis] -= kNormalSpan / 2 / static_cast<float>(image.grid.spacing[axis]);
    after[axis] += kNormalSpan / 2 / static_cast<float>(image.grid.spacing[axis]);
    fall[axis] = Sample(image, before) - Sample(image, after);
  }
  const float length = std::sqrt(fall[0] * fall[0] + fall[1] * fall[1] + fall[2] * fall[2]) + scale::kTiny;
  return {fall[0] / length, fall[1] / length, fall[2] / length};
}

/** Reads the four edges off a line on the tissue scale. False if it holds no WM. */
bool GuessEdges(const Line& values, Profile& profile) {
  int crest = kOrigin, trough = kOrigin;
  for (int k = kOrigin; k >= 0 && values[k] > values[crest] - kTurn; --k) {
    crest = values[k] > values[crest] ? k : crest;
  }
  for (int k = kOrigin; k < kSamples && values[k] < values[trough] + kTurn; ++k) {
    trough = values[k] < values[trough] ? k : trough;
  }
  int back = crest, pial = kOrigin;
  while (back > 0 && values[back] > std::min(scale::kWhiteBoundary, values[crest] - kTurn)) {
    --back;
  }
  while (pial < trough && values[pial] > scale::kPialBoundary) {
    ++pial;
  }
  // Blur preserves the integral of a sulcus's CSF, and half of it lies before the minimum.
  float halfGap = 0;
  for (int k = kOrigin; k <= trough; ++k) {
    halfGap += std::clamp(scale::kGray - values[k], 0.0F, 1.0F) * kSampleStep;
  }
  profile[kWhiteEdge] = -kSampleStep;
  profile[kPialEdge] = std::max(Position(pial) - (pial < trough ? kSampleStep / 2 : halfGap), kSampleStep);
  profile[kWhiteWidth] = std::max(profile[kWhiteEdge] - Position(back), kSampleStep);
  profile[kCsfWidth] = std::max(2 * halfGap, kSampleStep / 4);
  return values[crest] >= kStart;
}

/** Samples the line through a column's origin and guesses its edges. False if it has no normal or holds no WM. */
bool Trace(FloatView signal, FloatView values, FloatView soft, Column& column) {
  const Grid& grid = signal.grid;
  column.normal = Downhill(soft, column.At(0, grid));
  Line onScale{};
  for (int k = 0; k < kSamples; ++k) {
    const Cell cell(grid, column.At(Position(k), grid));
    column.line[k] = cell.Interpolate(signal.data);
    onScale[k] = cell.Interpolate(values.data);
  }
  if (column.normal == Point{} || !GuessEdges(onScale, column.profile)) {
    return false;
  }
  const Point pial = Downhill(signal, column.At(column.profile[kPialEdge] - kSampleStep / 2, grid));
  const float cosine = pial[0] * column.normal[0] + pial[1] * column.normal[1] + pial[2] * column.normal[2];
  column.angleWeight = std::pow(std::max(cosine, 0.0F), kAngleExponent) + kLeastAngleWeight;
  return true;
}

}  // namespace

std::vector<Column> FindColumns(FloatView signal, FloatView values, ByteView zone, float area) {
  const Grid& grid = signal.grid;
  const Floats soft = Smoothed(
      Map(grid, [&](auto i) { return std::clamp(values[i], scale::kPialBoundary, scale::kWhite); }), kNormalSigma);
  const auto face = static_cast<float>(std::pow(grid.spacing[0] * grid.spacing[1] * grid.spacing[2], 2.0 / 3));
  const float each = std::max(area, face);
  std::vector<std::vector<Column>> slices(grid.size[2]);
  ParallelFor(grid.size[2], 1, [&](std::ptrdiff_t z, std::ptrdiff_t) {
    for (std::ptrdiff_t y = 0; y < grid.size[1]; ++y) {
      for (std::ptrdiff_t x = 0; x < grid.size[0]; ++x) {
        if (zone(x, y, z) == 0 || values(x, y, z) >= kStart) {
          continue;
        }
        const auto faces = Faces(grid, x, y, z);
        if (Lot(x, y, z) * each >= face ||
            std::none_of(faces.begin(), faces.end(), [&](auto i) { return values[i] >= kStart; })) {
          continue;
        }
        Column column{};
        column.origin = {static_cast<float>(x * grid.spacing[0]), static_cast<float>(y * grid.spacing[1]),
                         static_cast<float>(z * grid.spacing[2])};
        column.area = each;
        if (Trace(signal, values, soft, column)) {
          slices[z].push_back(column);
        }
      }
    }
  });
  std::vector<Column> columns;
  for (const auto& slice : slices) {
    columns.insert(columns.end(), slice.begin(), slice.end());
  }
  return columns;
}

}  // namespace mp2cortex::partial_volume
