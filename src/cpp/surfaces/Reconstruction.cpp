#include "surfaces/Reconstruction.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "imageops/Components.h"
#include "imageops/Grids.h"
#include "imageops/Morphology.h"
#include "mp2cortex/detail/Surfaces.h"
#include "surfaces/Boundary.h"
#include "surfaces/Pial.h"
#include "surfaces/Topology.h"
#include "surfaces/White.h"
#include "thickness/Chain.h"

namespace mp2cortex::surfaces {
namespace {

using imageops::Floats;
using imageops::ForEachOffset;
using imageops::Mask;

/** Empty lattice steps around the hemisphere. Topology correction needs two. */
constexpr double kMargin = 4;
/** WM that no path of at least this fraction joins to the rest is a vessel, dura or noise. Empirical. */
constexpr float kLink = 0.3F;
/** Sigmas in lattice steps: of the unsharp mask, and of the blur that orders voxels by depth. Both empirical. */
constexpr double kSharpenSigma = 1.0, kDepthSigma = 1.5;
/** The radius of those kernels, in sigmas. They need not be exact. */
constexpr double kShortKernel = 2.0;
/** A lattice voxel with this share of `uncut` gets this evidence: that of 20 voxels of pure WM. Empirical. */
constexpr float kProtectedShare = 0.2F, kProtectedEvidence = 10.0F;
/** GM is sampled this many mm over the white mesh: within the thinnest cortex. Under this fraction there is none. */
constexpr float kProbe = 1.0F, kLeastGray = 0.3F;
/** Passes of blur (sigma about 2 edges): over the medial wall's outline, and over the pial mesh's rise from it. */
constexpr int kOutlineBlur = 10, kLiftBlur = 8;
/** A patch of wall, or of cortex, with less than this share of the vertices is an error. The true wall has over 0.05.
 */
constexpr double kSmallestPatch = 0.01;

/** On cubic voxels, the first of which has the same centre as the grid's first. */
Floats OnLattice(const Field& field) {
  const Grid lattice = LatticeOf(field.grid);
  imageops::Kernels kernels;
  for (int axis = 0; axis < 3; ++axis) {
    const double scale = lattice.spacing[axis] / field.grid.spacing[axis];
    // The blur gives each new voxel the variance of a box of its own size.
    kernels[axis] = imageops::GaussianKernels({}, std::sqrt(std::max(scale * scale - 1, 0.0) / 12))[0];
  }
  return imageops::Resampled(imageops::Convolved(field, kernels), lattice);
}

Floats Blurred(const Field& field, double voxels) {
  return imageops::Convolved(field, imageops::GaussianKernels({}, voxels, kShortKernel));
}

/** Gives the other value to each patch of vertices with the value `kind` that is too small. */
void RemovePatches(const Mesh& mesh, float kind, Values& values) {
  std::vector<bool> seen(values.size());
  for (Index start = 0; start < mesh.VertexCount(); ++start) {
    if (seen[start] || values[start] != kind) {
      continue;
    }
    std::vector<Index> patch{start};
    seen[start] = true;
    for (std::size_t next = 0; next < patch.size(); ++next) {
      for (const Index neighbour : mesh.Ring(patch[next])) {
        if (!seen[neighbour] && values[neighbour] == kind) {
          seen[neighbour] = true;
          patch.push_back(neighbour);
        }
      }
    }
    if (Count(patch) < kSmallestPatch * mesh.VertexCount()) {
      std::for_each(patch.begin(), patch.end(), [&](Index vertex) { values[vertex] = 1 - kind; });
    }
  }
}

}  // namespace

std::array<std::ptrdiff_t, 3> Margins(const Grid& grid) {
  std::array<std::ptrdiff_t, 3> widths{};
  for (int axis = 0; axis < 3; ++axis) {
    widths[axis] = static_cast<std::ptrdiff_t>(std::ceil(kMargin * LatticeStep(grid) / grid.spacing[axis] - kRounding));
  }
  return widths;
}

std::pair<Points, Faces> FirstMesh(const Field& white, const Field& uncut) {
  const Floats sharp = OnLattice(white);
  const Grid& grid = sharp.grid;
  // Unsharp masking, upward only: a gyral core thinner than half a voxel would not reach 0.5 otherwise.
  const Floats near = Blurred(sharp, kSharpenSigma);
  ForEachOffset(grid, [&](auto i) { sharp[i] += std::max(sharp[i] - near[i], 0.0F); });
  const Mask solid = imageops::Where(grid, [&](auto i) { return sharp[i] > 0.5F; });
  if (imageops::Count(solid) == 0) {
    throw std::invalid_argument("there is no white matter to put a surface around");
  }
  const Mask body(grid);
  imageops::Components(imageops::Where(grid, [&](auto i) { return sharp[i] > kLink; }), imageops::Connectivity::Edges)
      .Keep(solid, 1.0, body);
  const Floats evidence =
      imageops::Map(grid, [&](auto i) { return std::min(sharp[i], body[i] != 0 ? 1.0F : kLink) - 0.5F; });
  const Mask outside = imageops::MarkedComponents(imageops::Where(grid, [&](auto i) { return evidence[i] <= 0; }),
                                                  imageops::Where(grid, [](auto i) { return i == 0; }), 0.0, false);
  ForEachOffset(grid, [&](auto i) { evidence[i] = evidence[i] <= 0 && outside[i] == 0 ? 0.5F : evidence[i]; });
  const Floats depth = Blurred(evidence, kDepthSigma);
  const Floats sheet = uncut.data != nullptr ? OnLattice(uncut) : Floats();
  ForEachOffset(grid, [&](auto i) {
    const bool isKept = sheet.data != nullptr && sheet[i] > kProtectedShare;
    depth[i] = isKept ? 1.0F : depth[i] + evidence[i];
    evidence[i] = isKept ? kProtectedEvidence : evidence[i];
  });
  const Mask ball(grid);
  CorrectTopology(evidence, depth, ball);
  return Boundary(ball);
}

Values Uncovered(const Mesh& mesh, const Points& white, const Field& gray) {
  Values values(white.size());
  ForEach(mesh.Vertices(), [&](Index v) { values[v] = Sample(gray, white[v] + kProbe * Normal(mesh, white, v)); });
  values = mesh.Blurred(values, kOutlineBlur);
  std::transform(values.begin(), values.end(), values.begin(),
                 [](float share) { return share < kLeastGray ? 1.0F : 0.0F; });
  RemovePatches(mesh, 1, values);
  RemovePatches(mesh, 0, values);
  return values;
}

Points PialMesh(const Mesh& mesh, const Points& white, const Values& bare, const PialFields& fields) {
  Values mobility = mesh.Blurred(bare, kLiftBlur);
  ForEach(Count(white),
          [&](Index v) { mobility[v] = bare[v] != 0 ? 0.0F : std::clamp(1 - 2 * mobility[v], 0.0F, 1.0F); });
  return ExpandPial(mesh, white, mobility, fields);
}

}  // namespace mp2cortex::surfaces

namespace mp2cortex::detail {

CorticalMeshes ReconstructHemisphere(View<const float> gray, View<const float> white, bool skeleton) {
  using namespace surfaces;
  constexpr float kOverOne = 1.5F;  // Resampling overshoots by less, and per cent or bytes by far more.
  if (imageops::Sum(gray.grid, [&](auto i) { return !(std::abs(gray[i]) + std::abs(white[i]) < kOverOne); }) > 0) {
    throw std::invalid_argument("grey and white matter must be fractions from 0 to 1");
  }
  const auto margins = Margins(gray.grid);
  Grid grid = gray.grid;
  for (int axis = 0; axis < 3; ++axis) {
    grid.size[axis] += 2 * margins[axis];
  }
  const auto padded = [&](View<const float> part) {
    Floats whole = imageops::Map(grid, [](auto) { return 0; });
    imageops::ForEachVoxel(part.grid, [&](auto x, auto y, auto z, auto i) {
      whole(x + margins[0], y + margins[1], z + margins[2]) = std::max(part[i], 0.0F);
    });
    return whole;
  };
  const Floats inner = padded(white), cortex = padded(gray);
  const auto [start, faces] = FirstMesh(inner, {});
  const Mesh mesh(faces, Count(start));
  const Points whiteMesh = FitWhite(mesh, start, inner);
  Execution::Report(0.4F);
  const Floats tissue = imageops::Map(grid, [&](auto i) { return std::min(inner[i] + cortex[i], 1.0F); });
  const Points pialMesh = PialMesh(mesh, whiteMesh, Uncovered(mesh, whiteMesh, cortex),
                                   {tissue, thickness::TracePialPaths(cortex, inner, skeleton), {}});

  const auto indices = [&](const Points& points) {
    std::vector<std::array<double, 3>> found(points.size());
    for (std::size_t vertex = 0; vertex < points.size(); ++vertex) {
      for (int axis = 0; axis < 3; ++axis) {
        found[vertex][axis] = points[vertex][axis] / grid.spacing[axis] - static_cast<double>(margins[axis]);
      }
    }
    return found;
  };
  return {indices(whiteMesh), indices(pialMesh), faces};
}

}  // namespace mp2cortex::detail
