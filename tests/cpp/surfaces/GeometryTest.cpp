#include <gtest/gtest.h>

#include <numeric>
#include <random>
#include <set>
#include <stdexcept>

#include "Shapes.h"
#include "surfaces/Distance.h"
#include "surfaces/Embedding.h"
#include "surfaces/Inflation.h"
#include "surfaces/Location.h"
#include "surfaces/Separation.h"
#include "surfaces/Sphere.h"

namespace mp2cortex::surfaces::shapes {
namespace {

constexpr Point kCentre{13.3F, 13.6F, 13.1F};
constexpr std::ptrdiff_t kSize = 28;

Shape Torus(float ring, float tube) {
  return [=](const Point& point) {
    const Point at = point - kCentre;
    return std::hypot(std::hypot(at.x, at.y) - ring, at.z) - tube;
  };
}

/** Noise, which has handles, cavities and every arrangement of a cube's corners. */
Image Noise(unsigned seed, float density) {
  Image image{{{14, 13, 12}}, {}};
  std::mt19937 random(seed);
  image.values.resize(image.grid.Count());
  for (float& value : image.values) {
    value = std::uniform_real_distribution<float>()(random) + density - 0.5F;
  }
  return image;
}

Point RandomPoint(std::mt19937& random, float reach) {
  std::uniform_real_distribution<float> along(-reach, reach);
  return {along(random), along(random), along(random)};
}

TEST(MeshChecks, SeeWhatTheyLookFor) {
  const Image torus = Fractions(Torus(7, 2.5F), kSize);
  std::vector<std::uint8_t> object;
  object.reserve(torus.values.size());
  for (const float fraction : torus.values) {
    object.push_back(fraction > 0.5F ? 1 : 0);
  }
  auto [points, faces] = Boundary({object.data(), torus.grid});
  EXPECT_EQ(EulerNumber(faces, points), 0);
  EXPECT_EQ(Crossings(faces, points), 0);
  EXPECT_THROW(MapToSphere(Mesh(faces, Count(points)), points, points), std::invalid_argument);
  points[0].z += 8.3F;
  EXPECT_GT(Crossings(faces, points), 0);
}

TEST(Mesh, RefusesOpenAndMiswoundSurfaces) {
  EXPECT_NO_THROW(Mesh({{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}}, 4));
  EXPECT_THROW(Mesh({{0, 1, 2}, {0, 3, 1}, {1, 3, 2}}, 4), std::invalid_argument);
  EXPECT_THROW(Mesh({{0, 2, 1}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}}, 4), std::invalid_argument);
  EXPECT_THROW(Mesh({{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 4, 0}}, 4), std::invalid_argument);
}

TEST(Topology, AnyVoxelsGiveASphereWithoutCrossings) {
  for (unsigned seed = 0; seed < 24; ++seed) {
    const auto [mesh, points] = FirstMesh(Noise(seed, 0.3F + 0.02F * static_cast<float>(seed)));
    EXPECT_EQ(EulerNumber(mesh.Triangles(), points), 2) << seed;
    EXPECT_EQ(Crossings(mesh.Triangles(), points), 0) << seed;
  }
}

TEST(Topology, CutsAThinHandleAndFillsASmallHole) {
  const auto changes = [](const Image& fractions) {
    const auto ball = Corrected(fractions);
    std::pair<int, int> addedAndRemoved;
    for (std::size_t at = 0; at < ball.size(); ++at) {
      addedAndRemoved.first += ball[at] != 0 && fractions.values[at] <= 0.5F ? 1 : 0;
      addedAndRemoved.second += ball[at] == 0 && fractions.values[at] > 0.5F ? 1 : 0;
    }
    return addedAndRemoved;
  };
  EXPECT_EQ(changes(Fractions(Ball(kCentre, 8), kSize)), std::pair(0, 0));
  // The tube's section, and then the hole's, is 7 voxels. A slanting cut can take three times as many.
  const auto thin = changes(Fractions(Torus(8, 1.5F), kSize));
  EXPECT_EQ(thin.first, 0);
  EXPECT_TRUE(thin.second > 0 && thin.second <= 21) << thin.second;
  const auto fat = changes(Fractions(Torus(6, 4.5F), kSize));
  EXPECT_TRUE(fat.first > 0 && fat.first <= 21) << fat.first;
  EXPECT_EQ(fat.second, 0);
}

TEST(Separation, NeverPassesTrianglesThatCrossAndSeldomRefusesOthers) {
  std::mt19937 random(1);
  int crossing = 0;
  int refused = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    const Triangle a{RandomPoint(random, 1), RandomPoint(random, 1), RandomPoint(random, 1)};
    const Triangle b{RandomPoint(random, 1), RandomPoint(random, 1), RandomPoint(random, 1)};
    if (Crossings({{0, 1, 2}, {0, 2, 1}, {3, 4, 5}, {3, 5, 4}}, {a[0], a[1], a[2], b[0], b[1], b[2]}) > 0) {
      ++crossing;
      ASSERT_FALSE(AreApart(a, b));
    } else {
      refused += AreApart(a, b) ? 0 : 1;
    }
  }
  EXPECT_GT(crossing, 2000);
  EXPECT_LT(refused, 200);  // Those that come within the clearance, a thousandth of their size.
}

/** Two cones, base to base. The ring of vertices 0 and 1 has `count` vertices, and goes round `turns` times. */
Surface Spindle(Index count, int turns) {
  Points points{{0, 0, 1}, {0, 0, -1}};
  Faces faces;
  for (Index k = 0; k < count; ++k) {
    const float angle = 2 * std::acos(-1.0F) * static_cast<float>(turns * k) / static_cast<float>(count);
    points.push_back({std::cos(angle), std::sin(angle), 0});
    faces.push_back({0, 2 + k, 2 + (k + 1) % count});
    faces.push_back({1, 2 + (k + 1) % count, 2 + k});
  }
  return {Mesh(faces, count + 2), points};
}

std::set<Index> Folds(const Surface& surface) {
  const Indices& all = surface.mesh.Vertices();
  const Indices folds = FindFolds(surface.mesh, surface.points, {all.data(), all.data() + all.size()});
  return {folds.begin(), folds.end()};
}

TEST(Separation, FindsFansThatOverlapOrAreDegenerateWhateverTheirSize) {
  for (const Index count : {7, 41}) {
    Surface spindle = Spindle(count, 1);
    EXPECT_EQ(Folds(spindle), std::set<Index>{});
    EXPECT_EQ(Folds(Spindle(count, 2)), (std::set<Index>{0, 1}));
    spindle.points[5] = spindle.points[4];
    EXPECT_EQ(Folds(spindle), (std::set<Index>{0, 1, 4, 5}));
  }
}

TEST(Separation, FindsTheContactsThatATestOfAllPairsFinds) {
  auto [mesh, points] = FirstMesh(Noise(3, 0.5F));
  std::mt19937 random(5);
  for (Point& point : points) {
    point += RandomPoint(random, 0.3F);
  }
  const Tree tree(mesh, points);
  const Faces& faces = mesh.Triangles();
  const auto corners = [&at = points](const Face& f) { return Triangle{at[f[0]], at[f[1]], at[f[2]]}; };
  // The first triangles have moved, so most leaves have all their lanes or none, and some have a part.
  std::vector<LaneSet> moved(tree.Leaves().size());
  std::set<Index> expected;
  for (Index f = 0; f < Count(faces) / 2; ++f) {
    moved[tree.SlotOf(f) / kLanes] |= 1U << tree.SlotOf(f) % kLanes;
    for (const Face& other : faces) {
      const bool isNeighbour = std::any_of(other.begin(), other.end(), [&](Index v) { return Holds(faces[f], v); });
      if (!isNeighbour && BoxOf(faces[f], points).Grown(0.1F).Meets(BoxOf(other, points)) &&
          !AreApart(corners(faces[f]), corners(other))) {
        expected.insert(faces[f].begin(), faces[f].end());
        expected.insert(other.begin(), other.end());
      }
    }
  }
  Indices leaves(moved.size());
  std::iota(leaves.begin(), leaves.end(), 0);
  const Indices found = FindContacts(tree, {leaves.data(), leaves.data() + leaves.size()}, moved);
  EXPECT_GT(expected.size(), 20U);
  EXPECT_EQ(std::set<Index>(found.begin(), found.end()), expected);
}

TEST(Embedding, FreeSpaceEndsAtTheNextSheet) {
  // A groove 4 mm wide, between walls 6 mm thick.
  const Shape grooved = [](const Point& point) {
    const Point at = point - Point{13.5F, 13.5F, 13.5F};
    return std::max(
        {std::abs(at.x) - 8, std::abs(at.y) - 8, std::abs(at.z) - 8, std::min(2 - std::abs(at.x), at.z + 4)});
  };
  const auto [mesh, points] = FirstMesh(Fractions(grooved, kSize));
  std::vector<Embedding::Reach> reaches(points.size(), {9, 9});
  Embedding(mesh, points).LimitToFreeSpace(Normals(mesh, points, mesh.Vertices()), reaches);
  int checked = 0;
  for (std::size_t v = 0; v < points.size(); ++v) {
    if (const Point at = points[v] - Point{13.5F, 13.5F, 13.5F}; std::abs(at.y) < 5 && std::abs(at.z - 2) < 3) {
      ++checked;
      ASSERT_NEAR(reaches[v].ahead, std::abs(at.x) < 5 ? 4 : 9, 1e-4);
      ASSERT_NEAR(reaches[v].behind, 6, 1e-4);
    }
  }
  EXPECT_EQ(checked, 4 * 10 * 6);
}

TEST(Embedding, NoMoveMakesACrossing) {
  const auto [mesh, start] = FirstMesh(Noise(3, 0.5F));
  std::mt19937 random(2);
  Embedding embedding(mesh, start);
  for (const float reach : {0.3F, 0.5F, 1.0F, 3.0F, 0.5F, 0.5F}) {
    Points targets = embedding.Positions();
    for (Point& target : targets) {
      target += RandomPoint(random, reach);
    }
    const Points before = embedding.Positions();
    ASSERT_GT(Crossings(mesh.Triangles(), targets), 0);
    embedding.MoveTo(targets);
    EXPECT_EQ(Crossings(mesh.Triangles(), embedding.Positions()), 0);
    EXPECT_TRUE(reach > 1 || embedding.Positions() != before);
  }
}

TEST(Embedding, AFreeMoveIsMadeInFull) {
  const auto [mesh, start] = FirstMesh(Fractions(Ball(kCentre, 6), kSize));
  Points targets;
  for (const Point& point : start) {
    targets.push_back(kCentre + 1.4F * (point - kCentre));
  }
  EXPECT_EQ(Approach(mesh, start, targets), targets);
}

TEST(Distance, HasTheSignOfARayTestAndTheSizeOfTheNearestSample) {
  const auto [mesh, points] = FirstMesh(Noise(5, 0.6F));
  constexpr int kSteps = 8;
  Points samples;
  for (const auto& [a, b, c] : mesh.Triangles()) {
    for (int i = 0; i <= kSteps; ++i) {
      for (int j = 0; i + j <= kSteps; ++j) {
        const Point shares = (1.0F / kSteps) * Vector<int>{i, j, kSteps - i - j}.As<float>();
        samples.push_back(shares.x * points[a] + shares.y * points[b] + shares.z * points[c]);
      }
    }
  }
  const Distance distance(mesh, points);
  std::mt19937 random(4);
  for (int trial = 0; trial < 300; ++trial) {
    const Point point = Point{6, 6, 6} + RandomPoint(random, 6);
    float least = Box::kFar;
    for (const Point& sample : samples) {
      least = std::min(least, Square(sample - point));
    }
    const float found = distance.To(point);
    EXPECT_EQ(found < 0, Encloses(mesh.Triangles(), points, point));
    EXPECT_LE(found * found, least + 1e-5F);
    EXPECT_GE(std::abs(found), std::sqrt(least) - 0.12F);  // No point of a triangle is farther from a sample.
  }
}

/** The triangles that face the centre, and the area that all cover: 4 pi if the sphere is covered once. */
std::pair<int, double> FlipsAndSolidAngle(const Mesh& mesh, const Points& sphere) {
  std::pair<int, double> result;
  for (const Face& face : mesh.Triangles()) {
    const auto a = sphere[face[0]].As<double>();
    const auto b = sphere[face[1]].As<double>();
    const auto c = sphere[face[2]].As<double>();
    result.first += Dot(a, Cross(b, c)) > 0 ? 0 : 1;
    result.second += 2 * std::atan2(Dot(a, Cross(b, c)), 1 + Dot(a, b) + Dot(b, c) + Dot(c, a));
  }
  return result;
}

TEST(Sphere, IsCoveredOnceWithoutAFlipWhateverTheShape) {
  for (unsigned seed = 0; seed < 5; ++seed) {
    const auto [mesh, points] = FirstMesh(seed == 0 ? Fractions(Torus(8, 1.5F), kSize) : Noise(seed, 0.5F));
    const auto [flips, angle] = FlipsAndSolidAngle(mesh, MapToSphere(mesh, Inflate(mesh, points).points, points));
    EXPECT_EQ(flips, 0) << seed;
    EXPECT_NEAR(angle, 4 * std::acos(-1.0), 1e-3) << seed;
  }
}

TEST(Sphere, AShiftThatWouldFlipATriangleIsEvenedOut) {
  const auto [mesh, points] = FirstMesh(Fractions(Ball(kCentre, 6), kSize));
  const Points sphere = MapToSphere(mesh, points, points);
  Points shifts(sphere.size(), Point{0.2F, 0, 0});
  shifts[7] += 3.0F * (sphere[mesh.Ring(7).back()] - sphere[7]);
  Points plain;
  for (std::size_t v = 0; v < sphere.size(); ++v) {
    plain.push_back(Unit(sphere[v] + shifts[v]));
  }
  ASSERT_GT(FlipsAndSolidAngle(mesh, plain).first, 0);
  const Points moved = WarpSphere(mesh, points, sphere, shifts);
  EXPECT_EQ(FlipsAndSolidAngle(mesh, moved).first, 0);
  EXPECT_LT(Length(moved.back() - plain.back()), 1e-6);  // The rounding of float32.
}

TEST(Inflation, FindsTheGrooveDeep) {
  const Shape grooved = [](const Point& point) {
    const Point at = point - kCentre;
    return std::max(Length(at) - 10, std::min(1.5F - std::abs(at.x), at.z - 4));
  };
  const auto [mesh, points] = FirstMesh(Fractions(grooved, kSize));
  const Inflated inflated = Inflate(mesh, points);
  EXPECT_EQ(Crossings(mesh.Triangles(), inflated.points), 0);
  const auto deepest = std::max_element(inflated.depth.begin(), inflated.depth.end()) - inflated.depth.begin();
  EXPECT_LT(std::abs(points[deepest].x - kCentre.x), 2);
  EXPECT_NEAR(points[deepest].z - kCentre.z, 4, 1);
}

}  // namespace
}  // namespace mp2cortex::surfaces::shapes
