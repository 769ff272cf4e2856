#include <cstdint>
#include <optional>
#include <tuple>
#include <vector>

#include "Volumes.h"
#include "imageops/Components.h"
#include "imageops/Dilation.h"
#include "imageops/Distance.h"
#include "imageops/Grids.h"
#include "imageops/Morphology.h"
#include "imageops/Propagation.h"
#include "imageops/Sampling.h"
#include "imageops/Smoothing.h"

namespace mp2cortex::wrapping {
namespace {

imageops::Interpolation InterpolationOf(bool nearest) {
  return nearest ? imageops::Interpolation::Nearest : imageops::Interpolation::Linear;
}

void BindGrids(py::module_& module) {
  module.def(
      "resample",
      [](const Floats& input, const std::array<std::ptrdiff_t, 3>& shape, const imageops::Affine& first,
         const std::optional<Triple>& displacement, const imageops::Affine& second, bool nearest, bool extend) {
        imageops::Mapping mapping{first, {}, second};
        if (displacement) {
          mapping.displacement = ReadTriple(*displacement, GridOf((*displacement)[0]));
        }
        const auto source = Read(input, GridOf(input));
        const auto interpolation = InterpolationOf(nearest);
        return Fill<float>({shape}, [&](auto out) { imageops::Resample(source, mapping, interpolation, extend, out); });
      },
      "input"_a, "shape"_a, "first"_a, "displacement"_a, "second"_a, "nearest"_a, "extend"_a);
  module.def(
      "resample_all",
      [](const std::vector<std::tuple<Floats, imageops::Affine, bool>>& inputs,
         const std::array<std::ptrdiff_t, 3>& shape, const imageops::Affine& first, const Triple& displacement) {
        const Grid grid{shape};
        std::vector<Floats> outputs;
        std::vector<imageops::Resampling> volumes;
        volumes.reserve(inputs.size());
        for (const auto& [input, second, nearest] : inputs) {
          volumes.push_back({Read(input, GridOf(input)), second, InterpolationOf(nearest),
                             Write(outputs.emplace_back(Allocate<float>(grid)), grid)});
        }
        const auto field = ReadTriple(displacement, GridOf(displacement[0]));
        Compute([&] { imageops::ResampleAll(first, field, volumes, true); });
        return outputs;
      },
      "inputs"_a, "shape"_a, "first"_a, "displacement"_a);
  module.def(
      "sample",
      [](const Floats& input, const imageops::Affine& matrix, const Triple& points, bool nearest) {
        const Grid column = GridOf(points[0]);
        return Fill<float>(column, [&, source = Read(input, GridOf(input)), at = ReadTriple(points, column)](auto out) {
          imageops::SampleAt(source, matrix, at, InterpolationOf(nearest), out);
        });
      },
      "input"_a, "matrix"_a, "points"_a, "nearest"_a);
  module.def(
      "convolve",
      [](const Floats& input, const imageops::Kernels& kernels) {
        return Computed([&, image = Read(input, GridOf(input))] { return imageops::Convolved(image, kernels); });
      },
      "input"_a, "kernels"_a);
  module.def(
      "gaussian",
      [](const Floats& input, const Spacing& spacing, double sigma) {
        return Computed([&, image = Read(input, GridOf(input, spacing))] { return imageops::Smoothed(image, sigma); });
      },
      "input"_a, "spacing"_a, "sigma"_a);
  module.def(
      "steps",
      [](const Spacing& spacing, double wanted) {
        return imageops::Steps({{}, spacing}, wanted);
      },
      "spacing"_a, "wanted"_a);
  module.def(
      "coarsened",
      [](const Floats& input, const Spacing& spacing, double wanted) {
        Spacing found{};
        auto coarse = Computed([&, image = Read(input, GridOf(input, spacing))] {
          auto volume = imageops::Coarsened(image, wanted);
          found = volume.grid.spacing;
          return volume;
        });
        return std::make_pair(coarse, found);
      },
      "input"_a, "spacing"_a, "wanted"_a);
  module.def(
      "local_average",
      [](const Floats& input, const Bytes& mask, const Spacing& spacing, double scale, float fallback) {
        const Grid grid = GridOf(input, spacing);
        return Computed([&, image = Read(input, grid), inside = Read(mask, grid)] {
          return imageops::Resampled(imageops::LocalAverage(image, inside, scale, fallback), grid);
        });
      },
      "input"_a, "mask"_a, "spacing"_a, "scale"_a, "fallback"_a);
  module.attr("NEIGHBOURS") = imageops::kNeighbours;
  module.def(
      "face_maximum",
      [](const Floats& input) {
        const auto source = Read(input, GridOf(input));
        return Fill<float>(source.grid, [&](auto output) { imageops::FaceMaximum(source, output); });
      },
      "input"_a);
}

void BindDistances(py::module_& module) {
  module.def(
      "nearest_label",
      [](const Array<std::int32_t>& labels, const Spacing& spacing) {
        const auto source = Read(labels, GridOf(labels, spacing));
        return FillTwo<float, std::int32_t>(
            source.grid, [&](auto distance, auto nearest) { imageops::NearestLabel(source, distance, nearest); });
      },
      "labels"_a, "spacing"_a);
  module.def(
      "distance_within",
      [](const Bytes& mask, const Spacing& spacing, float limit) {
        const auto source = Read(mask, GridOf(mask, spacing));
        return Fill<float>(source.grid, [&](auto distance) { imageops::DistanceWithin(source, limit, distance); });
      },
      "mask"_a, "spacing"_a, "limit"_a);
  module.def(
      "dilate",
      [](const Bytes& mask, const Spacing& spacing, double radius) {
        const auto source = Read(mask, GridOf(mask, spacing));
        return Fill<std::uint8_t>(source.grid, [&](auto output) { imageops::Dilate(source, radius, output); });
      },
      "mask"_a, "spacing"_a, "radius"_a);
  module.def(
      "propagate",
      [](const Bytes& seeds, const Spacing& spacing, const Floats& cost, float limit) {
        const Grid grid = GridOf(seeds, spacing);
        const imageops::Terrain terrain{Read(cost, grid), {}};
        return Fill<std::uint8_t>(grid, [&](auto labels) {
          imageops::Propagate({seeds.data(), grid}, terrain, limit, labels, imageops::Floats(grid));
        });
      },
      "seeds"_a, "spacing"_a, "cost"_a, "limit"_a);
}

void BindComponents(py::module_& module) {
  module.def(
      "components",
      [](const Bytes& mask, bool corners) {
        const auto source = Read(mask, GridOf(mask));
        return Fill<std::int32_t>(source.grid,
                                  [&](auto labels) { imageops::Components(source, corners).Label(labels); });
      },
      "mask"_a, "corners"_a);
  module.def(
      "keep_components",
      [](const Bytes& mask, const Bytes& marked, double share, bool corners) {
        const auto source = Read(mask, GridOf(mask));
        const auto marks = Read(marked, source.grid);
        return Fill<std::uint8_t>(source.grid,
                                  [&](auto kept) { imageops::Components(source, corners).Keep(marks, share, kept); });
      },
      "mask"_a, "marked"_a, "share"_a, "corners"_a);
  module.def(
      "filled",
      [](const Bytes& mask) {
        return Computed([source = Read(mask, GridOf(mask))] { return imageops::Filled(source); });
      },
      "mask"_a);
}

const Area grids{BindGrids};
const Area distances{BindDistances};
const Area components{BindComponents};

}  // namespace
}  // namespace mp2cortex::wrapping
