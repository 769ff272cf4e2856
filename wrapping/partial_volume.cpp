#include <memory>

#include "Binding.h"
#include "partial_volume/LaminarMeans.h"

namespace mp2cortex::wrapping {
namespace {

using partial_volume::LaminarMeans;
using Floats = Array<float>;

std::unique_ptr<LaminarMeans> Create(const Floats& signal, const Spacing& spacing, float white) {
  const auto source = Read(signal, GridOf(signal, spacing));
  std::unique_ptr<LaminarMeans> means;
  Compute([&] { means = std::make_unique<LaminarMeans>(source, white); });
  return means;
}

Floats Update(LaminarMeans& means, const Floats& thickness, const Floats& depth) {
  const Grid& grid = means.GetGrid();
  auto scale = Allocate<float>(grid);
  const auto lengths = Read(thickness, grid), depths = Read(depth, grid);
  const auto output = Write(scale, grid);
  Compute([&] { means.Update(lengths, depths, output); });
  return scale;
}

const Area area([](py::module_& module) {
  py::class_<LaminarMeans>(module, "LaminarMeans")
      .def(py::init(&Create), "signal"_a, "spacing"_a, "white"_a)
      .def("update", &Update, "thickness"_a, "depth"_a)
      .def_property_readonly("gradient", &LaminarMeans::Gradient);
});

}  // namespace
}  // namespace mp2cortex::wrapping
