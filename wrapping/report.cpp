#include <algorithm>
#include <cstdint>
#include <vector>

#include "Binding.h"
#include "report/Visibility.h"

namespace mp2cortex::wrapping {
namespace {

template <typename T>
using Rows = py::array_t<T, py::array::c_style | py::array::forcecast>;

py::tuple Visible(const Rows<float>& points, const Rows<std::int32_t>& faces, int width, int height) {
  const auto isCorner = [&](std::int32_t index) { return index >= 0 && index < points.size() / 3; };
  if (width < 1 || height < 1 || !std::all_of(faces.data(), faces.data() + faces.size(), isCorner)) {
    throw std::invalid_argument("a view needs pixels, and triangles whose corners are points of the mesh");
  }
  std::vector<report::Fragment> seen;
  Compute([&] { seen = report::Visible(points.data(), faces.data(), faces.size() / 3, width, height); });
  const auto count = static_cast<py::ssize_t>(seen.size());
  Rows<std::int32_t> triangles(count);
  Rows<float> weights({count, py::ssize_t{3}});
  for (py::ssize_t pixel = 0; pixel < count; ++pixel) {
    triangles.mutable_data()[pixel] = seen[pixel].triangle;
    std::copy_n(seen[pixel].weights.data(), 3, weights.mutable_data() + 3 * pixel);
  }
  return py::make_tuple(triangles, weights);
}

const Area area([](py::module_& module) {
  module.def("visible", &Visible, "points"_a, "faces"_a, "width"_a, "height"_a);
});

}  // namespace
}  // namespace mp2cortex::wrapping
