#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <optional>
#include <tuple>
#include <vector>

#include "Errors.h"
#include "surfaces/Distance.h"
#include "surfaces/Embedding.h"
#include "surfaces/Inflation.h"
#include "surfaces/Location.h"
#include "surfaces/Reconstruction.h"
#include "surfaces/Registration.h"
#include "surfaces/Sphere.h"
#include "surfaces/White.h"

namespace mp2cortex::wrapping {
namespace {

using surfaces::Count;
using surfaces::Index;
using surfaces::Mesh;
using surfaces::Points;
using surfaces::Values;

/** A row for each vertex or triangle. */
template <typename T>
using Rows = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Floats = Rows<float>;

template <typename Row, typename T>
std::vector<Row> FromRows(const Rows<T>& array) {
  constexpr py::ssize_t kWidth = std::is_same_v<Row, T> ? 1 : 3;
  if (array.ndim() != (kWidth == 1 ? 1 : 2) || array.size() != array.shape(0) * kWidth) {
    throw std::invalid_argument("points and triangles need three columns, and values one axis");
  }
  if (std::is_floating_point_v<T> &&
      !std::all_of(array.data(), array.data() + array.size(), [](T value) { return std::isfinite(value); })) {
    throw std::invalid_argument("a coordinate or a value on a mesh is not finite");
  }
  std::vector<Row> rows(array.shape(0));
  std::copy_n(array.data(), array.size(), reinterpret_cast<T*>(rows.data()));
  return rows;
}

template <typename T, typename Row>
Rows<T> ToRows(const std::vector<Row>& rows) {
  std::vector<py::ssize_t> shape{Count(rows), 3};
  shape.resize(std::is_same_v<Row, T> ? 1 : 2);
  return Rows<T>(shape, reinterpret_cast<const T*>(rows.data()));
}

template <typename Row>
std::vector<Row> AtVertices(const Mesh& mesh, const Floats& array) {
  auto rows = FromRows<Row>(array);
  if (Count(rows) != mesh.VertexCount()) {
    throw std::invalid_argument("there must be a row for each vertex of the mesh");
  }
  return rows;
}

Points PointsOn(const Mesh& mesh, const Floats& array) { return AtVertices<surfaces::Point>(mesh, array); }
Values ValuesOn(const Mesh& mesh, const Floats& array) { return AtVertices<float>(mesh, array); }

surfaces::Field FieldOf(const Array<float>& array, const Spacing& spacing) {
  const Grid grid = GridOf(array, spacing);
  if (*std::min_element(grid.size.begin(), grid.size.end()) < 2) {
    throw std::invalid_argument("a mesh needs a volume, not a slice");
  }
  return Read(array, grid);
}

/** Runs `work` without the GIL, and returns its result. Its arguments were checked, so a failure is of processing. */
template <typename Work>
auto Computed(const Work& work) {
  decltype(work()) result;
  ComputeOrRaise("ProcessingError", [&] { result = work(); });
  return result;
}

py::tuple FirstMesh(const Array<float>& white, const std::optional<Array<float>>& uncut, const Spacing& spacing) {
  const auto field = FieldOf(white, spacing);
  const auto sheet = uncut ? Read(*uncut, field.grid) : surfaces::Field{};
  const auto [points, faces] = Computed([&] { return surfaces::FirstMesh(field, sheet); });
  return py::make_tuple(ToRows<float>(points), ToRows<Index>(faces));
}

Floats Uncovered(const Mesh& mesh, const Floats& white, const Array<float>& gray, const Spacing& spacing) {
  const Points points = PointsOn(mesh, white);
  const auto field = FieldOf(gray, spacing);
  return ToRows<float>(Computed([&] { return surfaces::Uncovered(mesh, points, field); }));
}

Floats FitWhite(const Mesh& mesh, const Floats& points, const Array<float>& white, const Spacing& spacing) {
  const Points start = PointsOn(mesh, points);
  const auto field = FieldOf(white, spacing);
  return ToRows<float>(Computed([&] { return surfaces::FitWhite(mesh, start, field); }));
}

Floats FollowGradient(const Mesh& mesh, const Floats& points, const Floats& weights, const Array<float>& image,
                      const Array<float>& csf, const Spacing& spacing) {
  const Points start = PointsOn(mesh, points);
  const Values shares = ValuesOn(mesh, weights);
  const auto edges = FieldOf(image, spacing);
  const auto fluid = FieldOf(csf, spacing);
  return ToRows<float>(Computed([&] { return surfaces::FollowGradient(mesh, start, shares, edges, fluid); }));
}

Floats ExpandPial(const Mesh& mesh, const Floats& white, const Floats& bare, const Array<float>& tissue,
                  const Spacing& spacing, const thickness::PialPaths& paths, const std::array<float, 3>& origin,
                  bool drift) {
  const Points start = PointsOn(mesh, white);
  const Values wall = ValuesOn(mesh, bare);
  const surfaces::PialFields fields{FieldOf(tissue, spacing), paths, {origin[0], origin[1], origin[2]}, drift};
  return ToRows<float>(Computed([&] { return surfaces::PialMesh(mesh, start, wall, fields); }));
}

Floats Approach(const Mesh& mesh, const Floats& points, const Floats& targets) {
  const Points start = PointsOn(mesh, points);
  const Points end = PointsOn(mesh, targets);
  return ToRows<float>(Computed([&] { return surfaces::Approach(mesh, start, end); }));
}

Floats SignedDistance(const Mesh& mesh, const Floats& points, const Floats& queries) {
  const Points vertices = PointsOn(mesh, points);
  const auto places = FromRows<surfaces::Point>(queries);
  Values distances(places.size());
  Compute([&] {
    const surfaces::Distance distance(mesh, vertices);
    surfaces::ForEach(Count(places), [&](Index i) { distances[i] = distance.ToLikelyNear(places[i]); });
  });
  return ToRows<float>(distances);
}

py::tuple Inflate(const Mesh& mesh, const Floats& points) {
  const Points start = PointsOn(mesh, points);
  const auto inflated = Computed([&] { return surfaces::Inflate(mesh, start); });
  return py::make_tuple(ToRows<float>(inflated.points), ToRows<float>(inflated.depth));
}

Floats MapToSphere(const Mesh& mesh, const Floats& points, const Floats& folded) {
  const Points shape = PointsOn(mesh, points);
  const Points before = PointsOn(mesh, folded);
  return ToRows<float>(Computed([&] { return surfaces::MapToSphere(mesh, shape, before); }));
}

py::tuple Locate(const Mesh& mesh, const Floats& grid, const Floats& points) {
  const Points vertices = PointsOn(mesh, grid);
  const auto directions = FromRows<surfaces::Point>(points);
  surfaces::Faces corners;
  Points weights;
  for (const auto& place : Computed([&] { return surfaces::Locate(mesh, vertices, directions); })) {
    corners.push_back(place.corners);
    weights.push_back(place.weights);
  }
  return py::make_tuple(ToRows<Index>(corners), ToRows<float>(weights));
}

Floats Align(const Mesh& mesh, const Floats& grid, const Floats& rest, const Floats& warp,
             const std::vector<std::pair<Floats, Floats>>& maps, float stiffness, int steps, int reach) {
  const Points vertices = PointsOn(mesh, grid);
  const Points unstrained = PointsOn(mesh, rest);
  const Points start = PointsOn(mesh, warp);
  std::vector<Values> moving;
  std::vector<Values> fixed;
  for (const auto& pair : maps) {
    moving.push_back(ValuesOn(mesh, pair.first));
    fixed.push_back(ValuesOn(mesh, pair.second));
  }
  return ToRows<float>(Computed([&] {
    return surfaces::Align(mesh, vertices, unstrained, start, moving, fixed, {stiffness, steps, reach});
  }));
}

Floats WarpSphere(const Mesh& mesh, const Floats& points, const Floats& sphere, const Floats& shifts) {
  const Points shape = PointsOn(mesh, points);
  const Points start = PointsOn(mesh, sphere);
  const Points moves = PointsOn(mesh, shifts);
  return ToRows<float>(Computed([&] { return surfaces::WarpSphere(mesh, shape, start, moves); }));
}

Floats Blur(const Mesh& mesh, const Floats& values, int passes) {
  const auto blurred = [&](const auto& start) {
    return ToRows<float>(Computed([&] { return mesh.Blurred(start, passes); }));
  };
  return values.ndim() == 2 ? blurred(PointsOn(mesh, values)) : blurred(ValuesOn(mesh, values));
}

Floats Curvature(const Mesh& mesh, const Floats& points) {
  const Points vertices = PointsOn(mesh, points);
  return ToRows<float>(Computed([&] { return surfaces::Curvature(mesh, vertices); }));
}

Floats Normals(const Mesh& mesh, const Floats& points) {
  const Points vertices = PointsOn(mesh, points);
  return ToRows<float>(Computed([&] { return surfaces::Normals(mesh, vertices, mesh.Vertices()); }));
}

Rows<double> VertexAreas(const Floats& points, const Rows<Index>& faces) {
  const auto vertices = FromRows<surfaces::Point>(points);
  const auto triangles = FromRows<surfaces::Face>(faces);
  return ToRows<double>(Computed([&] { return surfaces::VertexAreas(triangles, vertices); }));
}

void Bind(py::module_& module) {
  module.def("first_mesh", FirstMesh, "white"_a, "uncut"_a, "spacing"_a);
  module.def(
      "mesh_margins",
      [](const Spacing& spacing) {
        return surfaces::Margins({{}, spacing});
      },
      "spacing"_a);
  module.def("vertex_areas", VertexAreas, "points"_a, "faces"_a);
  py::class_<Mesh>(module, "Mesh", py::is_final())
      .def(py::init([](const Rows<Index>& faces, Index count) {
             return Mesh(FromRows<surfaces::Face>(faces), std::max(count, 0));
           }),
           "faces"_a, "vertex_count"_a)
      .def("blur", Blur, "values"_a, "passes"_a)
      .def("normals", Normals, "points"_a)
      .def("curvature", Curvature, "points"_a)
      .def("signed_distance", SignedDistance, "points"_a, "queries"_a)
      .def("approach", Approach, "points"_a, "targets"_a)
      .def("fit_white", FitWhite, "points"_a, "white"_a, "spacing"_a)
      .def("follow_gradient", FollowGradient, "points"_a, "weights"_a, "image"_a, "csf"_a, "spacing"_a)
      .def("uncovered", Uncovered, "white"_a, "gray"_a, "spacing"_a)
      .def("expand_pial", ExpandPial, "white"_a, "bare"_a, "tissue"_a, "spacing"_a, "paths"_a, "origin"_a, "drift"_a)
      .def("inflate", Inflate, "points"_a)
      .def("map_to_sphere", MapToSphere, "points"_a, "folded"_a)
      .def("locate", Locate, "grid"_a, "points"_a)
      .def("align", Align, "grid"_a, "rest"_a, "warp"_a, "maps"_a, "stiffness"_a, "steps"_a, "reach"_a)
      .def("warp_sphere", WarpSphere, "points"_a, "sphere"_a, "shifts"_a);
}

const Area area(Bind);

}  // namespace
}  // namespace mp2cortex::wrapping
