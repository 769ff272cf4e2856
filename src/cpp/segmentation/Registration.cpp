// ITK's registration metrics split their sums by work unit, so their results depend on the thread count. These do not.

#include "segmentation/Registration.h"

#include <limits>
#include <utility>

#include "common/VectorClones.h"
#include "imageops/Smoothing.h"
#include "imageops/Volume.h"
#include "imageops/Voxels.h"

namespace mp2cortex::segmentation {
namespace {

using namespace imageops;

constexpr int kColumns = kAffineParameters + 1;
constexpr std::ptrdiff_t kPointsInChunk = 2048;

/** The row of [J r] for one sample that lies at `index` in the image. */
std::array<double, kColumns> Row(const float* sample, const Point& index, View<const float> image,
                                 const std::array<double, 5>& intensity) {
  const auto at = [&](int axis, float shift) {
    Point moved = index;
    moved[axis] += shift;
    return Cell(image.grid, moved).Interpolate(image.data);
  };
  const std::array<double, 4> point{sample[0], sample[1], sample[2], 1.0};
  const double value = at(0, 0.0F);
  const double gain = intensity[0] + intensity[1] * point[0] + intensity[2] * point[1] + intensity[3] * point[2];
  std::array<double, kColumns> row{};
  for (int axis = 0; axis < 3; ++axis) {
    const double slope = gain * (at(axis, 0.5F) - at(axis, -0.5F));
    for (int k = 0; k < 4; ++k) {
      row[4 * axis + k] = slope * point[k];
    }
    row[13 + axis] = value * point[axis];
  }
  row[12] = value;
  row[16] = 1.0;
  row[17] = sample[3] - gain * value - intensity[4];
  return row;
}

/** Adds the upper triangle of row' row. */
MP2CORTEX_VECTOR_CLONES void AddProducts(const std::array<double, kColumns>& row, double* __restrict products) {
#pragma GCC unroll 18
  for (int a = 0; a < kColumns; ++a) {
    for (int b = a; b < kColumns; ++b) {
      products[a * kColumns + b] += row[a] * row[b];
    }
  }
}

float Dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

Point Cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

Point Added(const Point& a, float times, const Point& b) {
  return {a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]};
}

/** The point that `displacement` takes to `target`, or the nearest to that which was found. */
Point Preimage(const Field<const float>& displacement, const Point& target) {
  constexpr int kIterations = 60;
  // In voxels: the error that is left, the step of the differences, and the longest step, within which a cell is left.
  constexpr float kSettled = 1e-3F;
  constexpr float kProbe = 0.1F;
  constexpr float kLongestStep = 0.5F;
  // Under this determinant the warp is nearly folded, and its Jacobian is no guide.
  constexpr float kFolded = 1e-3F;
  const auto error = [&](const Point& point) {
    const Cell cell(displacement[0].grid, point);
    const Point by{cell.Interpolate(displacement[0].data), cell.Interpolate(displacement[1].data),
                   cell.Interpolate(displacement[2].data)};
    return Added(Added(point, 1.0F, by), -1.0F, target);
  };
  Point point = Added(target, -1.0F, error(target));
  Point best = point;
  float least = std::numeric_limits<float>::max();
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    const Point left = error(point);
    if (Dot(left, left) < least) {
      least = Dot(left, left);
      best = point;
    }
    if (least < kSettled * kSettled) {
      break;
    }
    std::array<Point, 3> columns{};
    for (int axis = 0; axis < 3; ++axis) {
      Point probe = point;
      probe[axis] += kProbe;
      columns[axis] = Added({}, 1.0F / kProbe, Added(error(probe), -1.0F, left));
    }
    const float determinant = Dot(columns[0], Cross(columns[1], columns[2]));
    Point step = left;
    for (int axis = 0; axis < 3 && determinant > kFolded; ++axis) {
      step[axis] = Dot(left, Cross(columns[(axis + 1) % 3], columns[(axis + 2) % 3])) / determinant;
    }
    // The limit shrinks, so that steps cannot swing between two cells for ever.
    const float limit = kLongestStep * static_cast<float>(kIterations - iteration) / kIterations;
    point = Added(point, -limit / std::max(std::sqrt(Dot(step, step)), limit), step);
  }
  return best;
}

}  // namespace

void InvertDisplacement(const Field<const float>& displacement, const Field<float>& inverse) {
  ForEachVoxel(displacement[0].grid, [&](auto x, auto y, auto z, auto i) {
    const Point target{static_cast<float>(x), static_cast<float>(y), static_cast<float>(z)};
    const Point found = Preimage(displacement, target);
    for (int axis = 0; axis < 3; ++axis) {
      inverse[axis][i] = found[axis] - target[axis];
    }
  });
}

NormalEquations AffineNormalEquations(const float* samples, std::ptrdiff_t count, View<const float> image,
                                      const Affine& affine, const std::array<double, 5>& intensity) {
  NormalEquations total{std::vector<double>(std::size_t{kColumns} * kColumns)};
  std::vector<NormalEquations> parts((count + kPointsInChunk - 1) / kPointsInChunk, total);
  ParallelFor(count, kPointsInChunk, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    NormalEquations& part = parts[begin / kPointsInChunk];
    for (const float* sample = samples + 4 * begin; sample < samples + 4 * end; sample += 4) {
      const Point index = Apply(affine, sample[0], sample[1], sample[2]);
      if (!Covers(image.grid, index)) {
        continue;
      }
      const auto row = Row(sample, index, image, intensity);
      AddProducts(row, part.products.data());
      part.count += 1.0;
    }
  });
  for (const NormalEquations& part : parts) {
    total.count += part.count;
    for (std::size_t k = 0; k < total.products.size(); ++k) {
      total.products[k] += part.products[k];
    }
  }
  return total;
}

void Demons(View<const float> fixed, View<const float> moving, int iterations, double fluid, double elastic,
            const Field<float>& displacement) {
  // Intensities run from 0 to 1: a slope below about 0.03 a voxel is too flat to steer by.
  constexpr float kFlat = 1e-3F;
  const Grid& grid = fixed.grid;
  const Kernels fluidKernels = GaussianKernels(grid, fluid);
  const Kernels elasticKernels = GaussianKernels(grid, elastic);
  Floats warped(grid), stiffness(grid), spare(grid);
  std::array<Floats, 3> update{Floats(grid), Floats(grid), Floats(grid)};
  const auto smooth = [&](Floats& volume) {
    Convolve(volume, fluidKernels, {1, 1, 1}, spare);
    std::swap(volume, spare);
  };
  for (int iteration = 0; iteration < iterations; ++iteration) {
    Displace({displacement[0], displacement[1], displacement[2]}, {{moving.data, warped.data}});
    ForEachVoxel(grid, [&](auto x, auto y, auto z, auto i) {
      const auto faces = Faces(grid, x, y, z);
      const float difference = fixed[i] - warped[i];
      // With the difference in the denominator, no step exceeds half a voxel, which keeps the mapping invertible.
      stiffness[i] = difference * difference + kFlat;
      for (std::size_t axis = 0; axis < 3; ++axis) {
        const auto below = faces[2 * axis];
        const auto above = faces[2 * axis + 1];
        const float slope = 0.25F * (warped[above] - warped[below] + fixed[above] - fixed[below]);
        update[axis][i] = difference * slope;
        stiffness[i] += slope * slope;
      }
    });
    smooth(stiffness);
    for (Floats& component : update) {
      smooth(component);
      ForEachOffset(grid, [&](auto i) { component[i] /= stiffness[i]; });
    }
    // The update is composed with the displacement so far, in volumes that are free by now.
    const Field<float> composed{warped, stiffness, spare};
    Displace({update[0], update[1], update[2]}, {{displacement[0].data, composed[0].data},
                                                 {displacement[1].data, composed[1].data},
                                                 {displacement[2].data, composed[2].data}});
    for (int axis = 0; axis < 3; ++axis) {
      ForEachOffset(grid, [&](auto i) { composed[axis][i] += update[axis][i]; });
      Convolve(composed[axis], elasticKernels, {1, 1, 1}, displacement[axis]);
    }
  }
}

}  // namespace mp2cortex::segmentation
