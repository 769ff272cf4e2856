#include "segmentation/Atlas.h"

#include <algorithm>
#include <cstdint>

#include "Volumes.h"

namespace mp2cortex::wrapping {
namespace {

using segmentation::kAtlasRanks;

segmentation::AtlasModel Model(const Bytes& atlas, const Bytes& image, const imageops::Affine& first,
                               const Triple& displacement, const imageops::Affine& second, const Floats& likelihood) {
  if (atlas.ndim() != 4 || atlas.shape(0) != 2 * kAtlasRanks || atlas.size() == 0) {
    throw std::invalid_argument("an atlas must hold four labels and four priors a voxel");
  }
  const auto highest = segmentation::HighestLabel(atlas.data(), atlas.size() / atlas.shape(0));
  if (likelihood.ndim() != 2 || likelihood.shape(0) <= highest || likelihood.shape(1) != segmentation::kByteValues) {
    throw std::invalid_argument("the likelihood must have a row a label and 256 columns");
  }
  return {atlas.data(),
          {{atlas.shape(1), atlas.shape(2), atlas.shape(3)}},
          Read(image, GridOf(image)),
          {first, ReadTriple(displacement, GridOf(displacement[0])), second},
          likelihood.data(),
          likelihood.shape(0)};
}

py::tuple Expectation(const Bytes& atlas, const Bytes& image, const imageops::Affine& first, const Triple& displacement,
                      const imageops::Affine& second, const Floats& likelihood, std::ptrdiff_t block) {
  if (block < 1) {
    throw std::invalid_argument("a block must hold a voxel");
  }
  const auto model = Model(atlas, image, first, displacement, second, likelihood);
  Grid blocks;
  Triple slope;
  imageops::Field<float> views;
  for (int axis = 0; axis < 3; ++axis) {
    blocks.size[axis] = (model.image.grid.size[axis] + block - 1) / block;
  }
  for (int axis = 0; axis < 3; ++axis) {
    slope[axis] = Allocate<float>(blocks);
    views[axis] = Write(slope[axis], blocks);
  }
  std::vector<double> counts;
  const auto information =
      Fill<float>(blocks, [&](auto out) { counts = segmentation::AtlasExpectation(model, block, views, out); });
  return py::make_tuple(Array<double>({likelihood.shape(0), likelihood.shape(1)}, counts.data()), slope, information);
}

void Bind(py::module_& module) {
  module.def("atlas_expectation", &Expectation, "atlas"_a, "image"_a, "first"_a, "displacement"_a, "second"_a,
             "likelihood"_a, "block"_a);
  module.def(
      "atlas_labels",
      [](const Bytes& atlas, const Bytes& image, const imageops::Affine& first, const Triple& displacement,
         const imageops::Affine& second, const Floats& likelihood) {
        const auto model = Model(atlas, image, first, displacement, second, likelihood);
        return Fill<std::uint8_t>(model.image.grid, [&](auto labels) { segmentation::AtlasLabels(model, labels); });
      },
      "atlas"_a, "image"_a, "first"_a, "displacement"_a, "second"_a, "likelihood"_a);
}

const Area area(Bind);

}  // namespace
}  // namespace mp2cortex::wrapping
