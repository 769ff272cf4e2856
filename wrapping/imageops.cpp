#include <cstdint>
#include <optional>
#include <vector>

#include "Volumes.h"
#include "imageops/BiasField.h"
#include "imageops/Components.h"
#include "imageops/Distance.h"
#include "imageops/Sampling.h"
#include "imageops/Smoothing.h"

namespace mp2cortex::wrapping {
namespace {

Floats Convolved(const Floats& input, const imageops::Kernels& kernels) {
  const Grid grid = GridOf(input);
  return Fill<float>(grid, [&](auto output) {
    std::vector<float> scratch;
    std::copy_n(input.data(), grid.Count(), output.data);
    imageops::Convolve(output, kernels, scratch);
  });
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
        const auto interpolation = nearest ? imageops::Interpolation::Nearest : imageops::Interpolation::Linear;
        return Fill<float>({shape}, [&](auto out) { imageops::Resample(source, mapping, interpolation, extend, out); });
      },
      "input"_a, "shape"_a, "first"_a, "displacement"_a, "second"_a, "nearest"_a, "extend"_a);
  module.def("convolve", &Convolved, "input"_a, "kernels"_a);
  module.def(
      "gaussian",
      [](const Floats& input, const Spacing& spacing, double sigma) {
        return Convolved(input, imageops::GaussianKernels(GridOf(input, spacing), sigma));
      },
      "input"_a, "spacing"_a, "sigma"_a);
  module.def(
      "face_maximum",
      [](const Floats& input) {
        const auto source = Read(input, GridOf(input));
        return Fill<float>(source.grid, [&](auto output) { imageops::FaceMaximum(source, output); });
      },
      "input"_a);
  module.def(
      "non_local_means",
      [](const Floats& input, const Floats& noise) {
        const Grid grid = GridOf(input);
        const auto deviation = Read(noise, grid);
        return Fill<float>(grid, [&](auto output) {
          imageops::NonLocalMeans({input.data(), grid}, deviation, output);
        });
      },
      "input"_a, "noise"_a);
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
      "dilate",
      [](const Bytes& mask, const Spacing& spacing, double radius) {
        const auto source = Read(mask, GridOf(mask, spacing));
        return Fill<std::uint8_t>(source.grid, [&](auto output) { imageops::Dilate(source, radius, output); });
      },
      "mask"_a, "spacing"_a, "radius"_a);
  module.def(
      "propagate",
      [](const Bytes& seeds, const Spacing& spacing, const Floats& cost, float limit,
         const std::optional<Floats>& height, float climb, float tolerance) {
        const Grid grid = GridOf(seeds, spacing);
        const imageops::Terrain terrain{Read(cost, grid), height ? Read(*height, grid) : View<const float>{}, climb,
                                        tolerance};
        return FillTwo<std::uint8_t, float>(grid, [&](auto labels, auto spent) {
          imageops::Propagate({seeds.data(), grid}, terrain, limit, labels, spent);
        });
      },
      "seeds"_a, "spacing"_a, "cost"_a, "limit"_a, "height"_a = py::none(), "climb"_a = 0.0F, "tolerance"_a = 0.0F);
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
}

void BindBiasField(py::module_& module) {
  module.def(
      "log_bias_field",
      [](const Floats& image, const Bytes& mask, const Spacing& spacing, int levels, int iterations) {
        const Grid grid = GridOf(image, spacing);
        const auto inside = Read(mask, grid);
        return Fill<float>(grid, [&](auto field) {
          imageops::LogBiasField({image.data(), grid}, inside, levels, iterations, field);
        });
      },
      "image"_a, "mask"_a, "spacing"_a, "levels"_a, "iterations"_a);
}

const Area grids{BindGrids};
const Area distances{BindDistances};
const Area components{BindComponents};
const Area bias{BindBiasField};

}  // namespace
}  // namespace mp2cortex::wrapping
