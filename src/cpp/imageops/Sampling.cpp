#include "imageops/Sampling.h"

#include <cstdint>
#include <cstring>
#include <functional>
#include <limits>
#include <stdexcept>
#include <utility>
#include <vector>

#include "common/VectorClones.h"
#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

/** Whether each axis of the output runs along the same axis of the input. */
bool KeepsAxes(const Affine& matrix) {
  constexpr double kRounding = 1e-9;
  return std::max({std::abs(matrix[0][1]), std::abs(matrix[0][2]), std::abs(matrix[1][0]), std::abs(matrix[1][2]),
                   std::abs(matrix[2][0]), std::abs(matrix[2][1])}) < kRounding;
}

/** Where an output voxel lies along one axis of the input. */
struct Between {
  std::ptrdiff_t below, above;
  float weight;
};

MP2CORTEX_VECTOR_CLONES void Mix(const float* first, const float* second, float weight, std::ptrdiff_t length,
                                 float* __restrict out) {
  for (std::ptrdiff_t x = 0; x < length; ++x) {
    out[x] = first[x] + weight * (second[x] - first[x]);
  }
}

/** Linear interpolation for such a matrix, an axis at a time. That along x is slow, and is done once for an input row.
 */
void ResampleAxes(View<const float> input, const Affine& matrix, View<float> output) {
  std::array<std::vector<Between>, 3> places;
  for (int axis = 0; axis < 3; ++axis) {
    const auto last = input.grid.size[axis] - 1;
    for (std::ptrdiff_t k = 0; k < output.grid.size[axis]; ++k) {
      const auto index = static_cast<float>(matrix[axis][axis] * static_cast<double>(k) + matrix[axis][3]);
      const float at = std::clamp(index, 0.0F, static_cast<float>(last));
      const auto below = static_cast<std::ptrdiff_t>(at);
      places[axis].push_back({below, std::min(below + 1, last), at - static_cast<float>(below)});
    }
  }
  const auto length = output.grid.size[0];
  ParallelFor(output.grid.size[2], 1, [&](std::ptrdiff_t z, std::ptrdiff_t) {
    std::vector<float> line(input.grid.size[0]), rows(2 * length);
    std::array<std::ptrdiff_t, 2> held{-1, -1};
    const auto row = [&, slices = places[2][z]](std::ptrdiff_t y) {
      float* values = &rows[y % 2 * length];
      if (std::exchange(held[y % 2], y) != y) {
        Mix(&input(0, y, slices.below), &input(0, y, slices.above), slices.weight, input.grid.size[0], line.data());
        std::transform(places[0].begin(), places[0].end(), values, [from = line.data()](const Between& x) {
          return from[x.below] + x.weight * (from[x.above] - from[x.below]);
        });
      }
      return values;
    };
    for (std::ptrdiff_t y = 0; y < output.grid.size[1]; ++y) {
      const Between& place = places[1][y];
      Mix(row(place.below), row(place.above), place.weight, length, &output(0, y, z));
    }
  });
}

/** Points of a row that are handled together, each step as a loop that the compiler can vectorise. */
constexpr int kRun = 64;
using Run = std::array<float, kRun>;
using Points = std::array<Run, 3>;

/** What Cell holds, for a run of points. */
struct Cells {
  std::array<std::int32_t, kRun> offset;
  std::array<std::array<std::int32_t, kRun>, 3> step;
  Points weight;
  /** Whether no point lies on the last voxel of an axis, so that each step is the stride. */
  bool inner;
};

MP2CORTEX_VECTOR_CLONES void Locate(const Grid& grid, const Points& points, Cells* __restrict cells) {
  cells->offset.fill(0);
  std::int32_t atEnd = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const auto last = static_cast<std::int32_t>(grid.size[axis] - 1);
    const auto stride = static_cast<std::int32_t>(grid.Strides()[axis]);
    for (int i = 0; i < kRun; ++i) {
      const float raised = points[axis][i] > 0.0F ? points[axis][i] : 0.0F;
      const float at = raised < static_cast<float>(last) ? raised : static_cast<float>(last);
      const auto below = static_cast<std::int32_t>(at);
      cells->offset[i] += below * stride;
      cells->step[axis][i] = below < last ? stride : 0;
      cells->weight[axis][i] = at - static_cast<float>(below);
      atEnd |= below < last ? 0 : 1;
    }
  }
  cells->inner = atEnd == 0;
}

MP2CORTEX_VECTOR_CLONES void Interpolate(const float* volume, const Cells& cells, int count, float* __restrict values) {
  // The four edges of each cell that run along x. Their two ends lie together, and are mostly fetched as one.
  std::array<std::array<float, 2 * kRun>, 4> edges;
  if (cells.inner) {
    const std::ptrdiff_t row = cells.step[1][0], slice = cells.step[2][0];
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      const float* at = volume + cells.offset[i];
      for (int edge = 0; edge < 4; ++edge) {
        std::memcpy(&edges[edge][2 * i], at + edge % 2 * row + edge / 2 * slice, 2 * sizeof(float));
      }
    }
  } else {
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      for (int edge = 0; edge < 4; ++edge) {
        const float* at = volume + cells.offset[i] + edge % 2 * cells.step[1][i] + edge / 2 * cells.step[2][i];
        edges[edge][2 * i] = at[0];
        edges[edge][2 * i + 1] = at[cells.step[0][i]];
      }
    }
  }
  const auto mix = [](float a, float b, float weight) { return a + weight * (b - a); };
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    const auto row = [&](int edge) { return mix(edges[edge][2 * i], edges[edge][2 * i + 1], cells.weight[0][i]); };
    values[i] =
        mix(mix(row(0), row(1), cells.weight[1][i]), mix(row(2), row(3), cells.weight[1][i]), cells.weight[2][i]);
  }
}

MP2CORTEX_VECTOR_CLONES void Transform(const Affine& matrix, const Points& from, Points* __restrict to) {
  for (int row = 0; row < 3; ++row) {
    const auto [a, b, c, d] = matrix[row];
    for (int i = 0; i < kRun; ++i) {
      (*to)[row][i] = static_cast<float>(a * from[0][i] + b * from[1][i] + c * from[2][i] + d);
    }
  }
}

/** The indices of `count` voxels of a row, from `start` on. The last one fills the rest of the run. */
MP2CORTEX_VECTOR_CLONES Points Indices(const std::array<std::ptrdiff_t, 3>& start, int count) {
  Points indices;
  for (int i = 0; i < kRun; ++i) {
    indices[0][i] = static_cast<float>(static_cast<int>(start[0]) + std::min(i, count - 1));
  }
  indices[1].fill(static_cast<float>(start[1]));
  indices[2].fill(static_cast<float>(start[2]));
  return indices;
}

/** Calls body(index of the first voxel, its offset, count) for the runs of every row, in parallel. */
template <typename Body>
void ForEachRun(const Grid& grid, const Body& body) {
  ForEachRow(grid, [&](std::ptrdiff_t y, std::ptrdiff_t z, std::ptrdiff_t start) {
    for (std::ptrdiff_t x = 0; x < grid.size[0]; x += kRun) {
      body(std::array{x, y, z}, start + x, static_cast<int>(std::min<std::ptrdiff_t>(kRun, grid.size[0] - x)));
    }
  });
}

void RequireShortOffsets(const Grid& grid) {
  if (grid.Count() > std::numeric_limits<std::int32_t>::max()) {
    throw std::invalid_argument("an image of more than 2^31 voxels cannot be resampled");
  }
}

/** Where `count` voxels of an output row, from `start` on, lie after `first` and the displacement. */
Points Displaced(const Affine& first, const Field<const float>& field, const std::array<std::ptrdiff_t, 3>& start,
                 int count) {
  Points from = Indices(start, count), points;
  Transform(first, from, &points);
  if (field[0].data != nullptr) {
    Cells cells;
    Locate(field[0].grid, points, &cells);
    for (int axis = 0; axis < 3; ++axis) {
      Interpolate(field[axis].data, cells, count, from[axis].data());
      std::transform(from[axis].begin(), from[axis].begin() + count, points[axis].begin(), points[axis].begin(),
                     std::plus<>());
    }
  }
  return points;
}

/** The input at `count` points. It gives what Cell gives for each. */
void Sample(View<const float> input, const Points& points, int count, Interpolation interpolation, float* output) {
  Cells cells;
  if (interpolation == Interpolation::Linear) {
    Locate(input.grid, points, &cells);
    Interpolate(input.data, cells, count, output);
  } else {
    Points from;
    for (int axis = 0; axis < 3; ++axis) {
      std::transform(points[axis].begin(), points[axis].end(), from[axis].begin(), [](float at) { return at + 0.5F; });
    }
    Locate(input.grid, from, &cells);
    std::transform(cells.offset.begin(), cells.offset.begin() + count, output, [&](auto at) { return input[at]; });
  }
}

/** Zeroes the values of the points that the grid does not cover. */
MP2CORTEX_VECTOR_CLONES void ClearOutside(const Grid& grid, const Points& points, int count, float* __restrict output) {
  for (int axis = 0; axis < 3; ++axis) {
    const float end = static_cast<float>(grid.size[axis]) - 0.5F;
    for (int i = 0; i < count; ++i) {
      const float at = points[axis][i], value = output[i];
      output[i] = at >= -0.5F && at < end ? value : 0.0F;
    }
  }
}

}  // namespace

void Resample(View<const float> input, const Mapping& mapping, Interpolation interpolation, bool extend,
              View<float> output) {
  const auto& field = mapping.displacement;
  if (field[0].data == nullptr && extend && interpolation == Interpolation::Linear && KeepsAxes(mapping.first)) {
    ResampleAxes(input, mapping.first, output);
  } else {
    ResampleAll(mapping.first, field, {{input, mapping.second, interpolation, output}}, extend);
  }
}

void ResampleAll(const Affine& first, const Field<const float>& displacement, const std::vector<Resampling>& volumes,
                 bool extend) {
  RequireShortOffsets(displacement[0].grid);
  for (const Resampling& volume : volumes) {
    RequireShortOffsets(volume.input.grid);
  }
  const bool bent = displacement[0].data != nullptr;
  ForEachRun(volumes.at(0).output.grid, [&](const auto& index, auto offset, int count) {
    const Points displaced = Displaced(first, displacement, index, count);
    for (const Resampling& volume : volumes) {
      Points moved;
      if (bent) {
        Transform(volume.second, displaced, &moved);
      }
      const Points& points = bent ? moved : displaced;
      Sample(volume.input, points, count, volume.interpolation, &volume.output[offset]);
      if (!extend) {
        ClearOutside(volume.input.grid, points, count, &volume.output[offset]);
      }
    }
  });
}

void SampleAt(View<const float> input, const Affine& matrix, const Field<const float>& points,
              Interpolation interpolation, View<float> output) {
  RequireShortOffsets(input.grid);
  ParallelFor(output.grid.Count(), kVoxelsInChunk, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    for (auto start = begin; start < end; start += kRun) {
      const auto count = static_cast<int>(std::min<std::ptrdiff_t>(kRun, end - start));
      Points given{}, indices;
      for (int axis = 0; axis < 3; ++axis) {
        std::copy_n(&points[axis][start], count, given[axis].begin());
      }
      Transform(matrix, given, &indices);
      Sample(input, indices, count, interpolation, &output[start]);
      ClearOutside(input.grid, indices, count, &output[start]);
    }
  });
}

void Displace(const Field<const float>& displacement, const std::vector<std::pair<const float*, float*>>& volumes) {
  const Grid& grid = displacement[0].grid;
  RequireShortOffsets(grid);
  ForEachRun(grid, [&](const auto& index, auto offset, int count) {
    Points points = Indices(index, count);
    for (int axis = 0; axis < 3; ++axis) {
      const float* by = &displacement[axis][offset];
      std::transform(by, by + count, points[axis].begin(), points[axis].begin(), std::plus<>());
    }
    Cells cells;
    Locate(grid, points, &cells);
    for (const auto& [input, output] : volumes) {
      Interpolate(input, cells, count, output + offset);
    }
  });
}

}  // namespace mp2cortex::imageops
