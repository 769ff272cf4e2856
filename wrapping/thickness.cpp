#include "Volumes.h"
#include "mp2cortex/CorticalRibbonImageFilter.h"
#include "mp2cortex/EquivolumeDepthImageFilter.h"
#include "mp2cortex/LaplacianThicknessImageFilter.h"
#include "thickness/Consensus.h"

namespace mp2cortex::wrapping {
namespace {

template <typename TFilter>
typename TFilter::Pointer FilterOf(const Floats& gray, const Floats& white, const MaybeFloats& mask,
                                   const MaybeFloats& unknown, const Grid& grid, const Direction& direction) {
  auto filter = TFilter::New();
  filter->SetGrayMatter(AsImage(Read(gray, grid), direction));
  filter->SetWhiteMatter(AsImage(Read(white, grid), direction));
  filter->SetMask(AsImage(ReadAny(mask, grid), direction));
  filter->SetUnknownMask(AsImage(ReadAny(unknown, grid), direction));
  return filter;
}

std::vector<Floats> Thickness(const Floats& gray, const Floats& white, const MaybeFloats& mask,
                              const MaybeFloats& unknown, const Spacing& spacing, const Direction& direction,
                              bool smoothing) {
  const Grid grid = GridOf(gray, spacing);
  const auto filter = FilterOf<LaplacianThicknessImageFilter<FloatImage>>(gray, white, mask, unknown, grid, direction);
  filter->SetSmoothing(smoothing);
  return Run(filter, grid, 2);
}

std::vector<Floats> Layers(const Floats& gray, const Floats& white, const MaybeFloats& mask, const MaybeFloats& unknown,
                           const Spacing& spacing, const Direction& direction, unsigned count) {
  const Grid grid = GridOf(gray, spacing);
  const auto filter = FilterOf<EquivolumeDepthImageFilter<FloatImage>>(gray, white, mask, unknown, grid, direction);
  filter->SetNumberOfLayers(count);
  return Run(filter, grid, 3);
}

std::vector<Floats> Ribbon(const Floats& gray, const Floats& white, const Bytes& structures, const MaybeBytes& cortex,
                           const Spacing& spacing, bool wholeBrain) {
  const Grid grid = GridOf(gray, spacing);
  const auto filter = CorticalRibbonImageFilter<FloatImage>::New();
  filter->SetGrayMatter(AsImage(Read(gray, grid)));
  filter->SetWhiteMatter(AsImage(Read(white, grid)));
  filter->SetStructures(AsImage(Read(structures, grid)));
  filter->SetCortexMask(AsImage(ReadAny(cortex, grid)));
  filter->SetWholeBrain(wholeBrain);
  return Run(filter, grid, 3);
}

const Area area([](py::module_& module) {
  module.def("laplacian_thickness", &Thickness, "gray"_a, "white"_a, "mask"_a, "unknown"_a, "spacing"_a, "direction"_a,
             "smoothing"_a);
  module.def("equivolume_depth", &Layers, "gray"_a, "white"_a, "mask"_a, "unknown"_a, "spacing"_a, "direction"_a,
             "count"_a);
  module.def("cortical_ribbon", &Ribbon, "gray"_a, "white"_a, "structures"_a, "cortex"_a, "spacing"_a, "whole_brain"_a);
  module.attr("RIBBON_SIGMA") = thickness::kSmoothingSigma;
});

}  // namespace
}  // namespace mp2cortex::wrapping
