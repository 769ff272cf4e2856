#include "surfaces/Boundary.h"

#include <map>

namespace mp2cortex::surfaces {
namespace {

/** An edge of the cube, by its two corners. A corner's bits are its x, y and z. */
struct Edge {
  unsigned low;
  unsigned high;

  static Edge Between(unsigned a, unsigned b) { return {a & b, a | b}; }
  [[nodiscard]] unsigned Axis() const { return (low ^ high) / 2; }
  [[nodiscard]] Point Middle() const {
    const auto half = [&](unsigned bit) { return static_cast<float>((low >> bit & 1U) + (high >> bit & 1U)) / 2; };
    return {half(0), half(1), half(2)};
  }
  [[nodiscard]] bool SharesSideWith(const Edge& other) const {
    return ((low & other.low) | (~(high | other.high) & 7U)) != 0;
  }
  bool operator<(const Edge& other) const { return low * 8 + high < other.low * 8 + other.high; }
};

using Patch = std::vector<std::array<Edge, 3>>;

/** For each edge that the boundary crosses, the next one as the boundary runs over the sides of the cube. */
std::map<Edge, Edge> Successors(unsigned inside) {
  std::map<Edge, Edge> next;
  for (unsigned axis = 0; axis < 3; ++axis) {
    const unsigned u = 1U << (axis + 1) % 3;
    const unsigned v = 1U << (axis + 2) % 3;
    const unsigned w = 1U << axis;
    for (const auto& side : {std::array{0U, v, u | v, u}, std::array{w, w | u, w | u | v, w | v}}) {
      const auto isInside = [&](unsigned k) { return (inside >> side[k % 4] & 1U) != 0; };
      // Each run of outside corners is cut off by itself, which joins inside corners across a diagonal.
      for (unsigned k = 0; k < 4; ++k) {
        if (isInside(k) && !isInside(k + 1)) {
          unsigned end = k + 1;
          while (!isInside(end + 1)) {
            ++end;
          }
          next[Edge::Between(side[end % 4], side[(end + 1) % 4])] = Edge::Between(side[k], side[(k + 1) % 4]);
        }
      }
    }
  }
  return next;
}

/** Fills a loop with the fan of shortest diagonals. None may lie on a side, where the next cube could use it too. */
void Fill(const std::vector<Edge>& loop, Patch& patch) {
  constexpr float kForbidden = 100;
  const std::size_t count = loop.size();
  std::vector<float> costs(count);
  for (std::size_t apex = 0; apex < count; ++apex) {
    for (std::size_t k = 2; k + 1 < count; ++k) {
      const Edge& other = loop[(apex + k) % count];
      costs[apex] += loop[apex].SharesSideWith(other) ? kForbidden : Square(loop[apex].Middle() - other.Middle());
    }
  }
  const auto apex = static_cast<std::size_t>(std::min_element(costs.begin(), costs.end()) - costs.begin());
  for (std::size_t k = 1; k + 1 < count; ++k) {
    patch.push_back({loop[apex], loop[(apex + k) % count], loop[(apex + k + 1) % count]});
  }
}

Patch PatchFor(unsigned inside) {
  Patch patch;
  for (auto next = Successors(inside); !next.empty();) {
    std::vector<Edge> loop;
    for (auto link = next.begin(); link != next.end(); link = next.find(loop.back())) {
      loop.push_back(link->second);
      next.erase(link);
    }
    Fill(loop, patch);
  }
  return patch;
}

}  // namespace

std::pair<Points, Faces> Boundary(View<const std::uint8_t> object) {
  const Grid& grid = object.grid;
  std::array<Patch, 256> patches;
  for (unsigned inside = 0; inside < patches.size(); ++inside) {
    patches[inside] = PatchFor(inside);
  }
  std::array<std::ptrdiff_t, 8> corners{};
  for (unsigned corner = 0; corner < corners.size(); ++corner) {
    corners[corner] = grid.Offset(corner & 1U, corner >> 1U & 1U, corner >> 2U);
  }

  Points points;
  Faces faces;
  // The vertex on each edge of the last two slices, by the edge's number.
  std::vector<std::pair<std::ptrdiff_t, Index>> recent(3 * (corners.back() + 1), {-1, 0});
  const auto vertex = [&](std::ptrdiff_t cube, const Edge& edge) {
    const std::ptrdiff_t number = (cube + corners[edge.low]) * 3 + edge.Axis();
    auto& entry = recent[number % Count(recent)];
    if (entry.first != number) {
      entry = {number, Count(points)};
      const auto index = grid.Index(cube);
      const auto mm = [&](int axis) {
        return static_cast<float>((static_cast<double>(index[axis]) + edge.Middle()[axis]) * grid.spacing[axis]);
      };
      points.push_back({mm(0), mm(1), mm(2)});
    }
    return entry.second;
  };
  // A cube that wraps around the end of a row holds only outermost voxels, so it is empty.
  unsigned inside = 0;
  for (std::ptrdiff_t cube = 0; cube + corners.back() < grid.Count(); ++cube) {
    inside = inside >> 1U & 0x55U;  // The far side of one cube is the near side of the next.
    for (unsigned corner = 1; corner < corners.size(); corner += 2) {
      inside |= static_cast<unsigned>(object[cube + corners[corner]] != 0) << corner;
    }
    for (const auto& [a, b, c] : patches[inside]) {
      faces.push_back({vertex(cube, a), vertex(cube, b), vertex(cube, c)});
    }
  }
  return {std::move(points), std::move(faces)};
}

}  // namespace mp2cortex::surfaces
