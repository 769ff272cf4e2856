#include <cstdint>
#include <optional>

#include "Volumes.h"
#include "segmentation/Mixture.h"
#include "segmentation/Registration.h"

namespace mp2cortex::wrapping {
namespace {

void Bind(py::module_& module) {
  module.def(
      "affine_normal_equations",
      [](const Floats& samples, const Floats& image, const imageops::Affine& affine,
         const std::array<double, 5>& intensity) {
        if (samples.ndim() != 2 || samples.shape(0) != 4) {
          throw std::invalid_argument("the samples must have four rows");
        }
        const auto source = Read(image, GridOf(image));
        segmentation::NormalEquations sums;
        Compute([&] {
          sums = segmentation::AffineNormalEquations(samples.data(), samples.shape(1), source, affine, intensity);
        });
        return std::make_pair(sums.products, sums.count);
      },
      "samples"_a, "image"_a, "affine"_a, "intensity"_a);
  module.def(
      "demons",
      [](const Floats& fixed, const Floats& moving, const Triple& start, const Spacing& spacing, int iterations,
         double fluid, double elastic) {
        const Grid grid = GridOf(fixed, spacing);
        Triple result;
        imageops::Field<float> field;
        for (int axis = 0; axis < 3; ++axis) {
          result[axis] = Allocate<float>(grid);
          field[axis] = Write(result[axis], grid);
          std::copy_n(Read(start[axis], grid).data, grid.Count(), field[axis].data);
        }
        const auto source = Read(moving, grid);
        Compute([&] { segmentation::Demons({fixed.data(), grid}, source, iterations, fluid, elastic, field); });
        return result;
      },
      "fixed"_a, "moving"_a, "start"_a, "spacing"_a, "iterations"_a, "fluid"_a, "elastic"_a);
  module.def(
      "invert_displacement",
      [](const Triple& displacement) {
        const Grid grid = GridOf(displacement[0]);
        const auto source = ReadTriple(displacement, grid);
        Triple result{Allocate<float>(grid), Allocate<float>(grid), Allocate<float>(grid)};
        const imageops::Field<float> field{Write(result[0], grid), Write(result[1], grid), Write(result[2], grid)};
        Compute([&] { segmentation::InvertDisplacement(source, field); });
        return result;
      },
      "displacement"_a);
  module.def(
      "classify",
      [](const Floats& scale, const Bytes& mask, const std::array<float, 3>& spread,
         const std::optional<Triple>& priors, int iterations) {
        const Grid grid = GridOf(scale);
        const segmentation::Mixture mixture{Read(scale, grid), Read(mask, grid), spread,
                                            priors ? ReadTriple(*priors, grid) : imageops::Field<const float>{}};
        return FillTwo<std::uint8_t, float>(
            grid, [&](auto classes, auto expected) { segmentation::Classify(mixture, iterations, classes, expected); });
      },
      "scale"_a, "mask"_a, "spread"_a, "priors"_a, "iterations"_a);
}

const Area area(Bind);

}  // namespace
}  // namespace mp2cortex::wrapping
