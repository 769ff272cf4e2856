#include <cstdint>
#include <optional>

#include "Binding.h"
#include "simulation/PaintHead.h"
#include "surfaces/Rasterize.h"

namespace mp2cortex::wrapping {
namespace {

template <typename T>
using Rows = py::array_t<T, py::array::c_style | py::array::forcecast>;

Array<float> RasterizeMesh(const Rows<double>& points, const Rows<std::int32_t>& faces,
                           const std::array<std::ptrdiff_t, 3>& shape, int rays) {
  if (points.ndim() != 2 || points.shape(1) != 3 || faces.ndim() != 2 || faces.shape(1) != 3) {
    throw std::invalid_argument("points and triangles must each have three columns");
  }
  const Grid grid{shape};
  auto fractions = Allocate<float>(grid);
  const auto output = Write(fractions, grid);
  Compute([&] { Rasterize(points.data(), points.shape(0), faces.data(), faces.shape(0), rays, output); });
  return fractions;
}

py::tuple Paint(const Array<std::uint8_t>& labels, const IndexMap& toLabels, const Array<float>& fields,
                const IndexMap& toFields, const Array<float>& white, const Array<float>& pial,
                const std::optional<Array<std::uint8_t>>& inclusions, const std::optional<Array<float>>& myelin) {
  if (fields.ndim() != 5 || fields.shape(0) != kPaintChannels) {
    throw std::invalid_argument("the fields must be indexed by eight channels, tissue, x, y and z");
  }
  const Grid fieldGrid{{fields.shape(2), fields.shape(3), fields.shape(4)}};
  const Grid labelGrid = GridOf(labels);
  const Grid fine = GridOf(white);
  const HeadModel head{Read(labels, labelGrid),
                       inclusions ? Read(*inclusions, labelGrid).data : nullptr,
                       toLabels,
                       fields.data(),
                       fields.shape(1),
                       fieldGrid,
                       toFields,
                       myelin ? Read(*myelin, fine).data : nullptr};
  const auto whiteView = Read(white, fine);
  const auto pialView = Read(pial, fine);
  const auto [x, y, z] = fine.size;
  Array<float> signals({x, y, z, std::ptrdiff_t{kPaintSignals}});
  Array<float> means({x / 2, y / 2, z / 2, std::ptrdiff_t{kPaintChannels - kPaintSignals}});
  float* const signalData = signals.mutable_data();
  float* const meanData = means.mutable_data();
  Compute([&] { PaintHead(head, whiteView, pialView, signalData, meanData); });
  return py::make_tuple(signals, means);
}

const Area area([](py::module_& module) {
  module.def("rasterize", &RasterizeMesh, "points"_a, "faces"_a, "shape"_a, "rays"_a);
  module.def("paint_head", &Paint, "labels"_a, "to_labels"_a, "fields"_a, "to_fields"_a, "white"_a, "pial"_a,
             "inclusions"_a, "myelin"_a);
});

}  // namespace
}  // namespace mp2cortex::wrapping
