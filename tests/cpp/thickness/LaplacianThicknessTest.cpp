#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "mp2cortex/LaplacianThicknessImageFilter.h"
#include "thickness/Potential.h"

namespace mp2cortex {
namespace {

using Filter = LaplacianThicknessImageFilter<FloatImage>;

// The mean absolute error in mm that the project promises on exact fractions.
constexpr double kPromise = 0.05;
// In mm, for any one voxel.
constexpr double kTenthOfAVoxel = 0.12;
constexpr double kWhiteRadius = 6.0;
constexpr double kThickness = 3.0;
const Grid kGrid{{31, 25, 21}, {0.8, 1.0, 1.2}};

double Radius(double x, double y, double z) {
  return std::hypot((x - 15.2) * kGrid.spacing[0], (y - 11.9) * kGrid.spacing[1], (z - 10.1) * kGrid.spacing[2]);
}

double Radius(std::ptrdiff_t offset) {
  const auto [x, y, z] = kGrid.Index(offset);
  return Radius(x, y, z);
}

/** The fraction of each voxel that lies between two spheres. */
FloatImage::Pointer Between(double inner, double outer) {
  constexpr int kSamples = 5;
  auto image = FloatImage::New();
  FloatImage::SizeType size;
  std::copy(kGrid.size.begin(), kGrid.size.end(), size.begin());
  image->SetRegions(size);
  image->SetSpacing(kGrid.spacing.data());
  image->Allocate();
  const Grid samples{{kSamples, kSamples, kSamples}};
  const auto shift = [](std::ptrdiff_t sample) { return (sample + 0.5) / kSamples - 0.5; };
  for (std::ptrdiff_t at = 0; at < kGrid.Count(); ++at) {
    const auto [x, y, z] = kGrid.Index(at);
    int inside = 0;
    for (std::ptrdiff_t sample = 0; sample < samples.Count(); ++sample) {
      const auto [i, j, k] = samples.Index(sample);
      const double radius = Radius(x + shift(i), y + shift(j), z + shift(k));
      inside += radius >= inner && radius < outer ? 1 : 0;
    }
    image->GetBufferPointer()[at] = static_cast<float>(inside) / samples.Count();
  }
  return image;
}

class LaplacianThicknessTest : public testing::Test {
 protected:
  LaplacianThicknessTest() {
    filter->SetGrayMatter(gray);
    filter->SetWhiteMatter(white);
  }

  FloatImage::Pointer gray = Between(kWhiteRadius, kWhiteRadius + kThickness);
  FloatImage::Pointer white = Between(0, kWhiteRadius);
  Filter::Pointer filter = Filter::New();
};

TEST_F(LaplacianThicknessTest, MeasuresAShellInMillimetres) {
  filter->Update();
  double error = 0;
  double heightError = 0;
  int count = 0;
  for (std::ptrdiff_t at = 0; at < kGrid.Count(); ++at) {
    const float found = filter->GetOutput()->GetBufferPointer()[at];
    if (gray->GetBufferPointer()[at] >= 0.5F) {
      ASSERT_NEAR(found, kThickness, kTenthOfAVoxel);
      error += std::abs(found - kThickness);
      ++count;
      const double height = filter->GetDepthOutput()->GetBufferPointer()[at] * kThickness;
      heightError += std::abs(height - (Radius(at) - kWhiteRadius));
    } else if (gray->GetBufferPointer()[at] == 0) {
      ASSERT_EQ(found, 0);
    }
  }
  EXPECT_LT(error / count, kPromise);
  EXPECT_LT(heightError / count, kPromise);
}

TEST_F(LaplacianThicknessTest, ThePotentialBetweenSpheresFallsWithTheInverseRadius) {
  const thickness::Box box({{gray->GetBufferPointer(), kGrid}, {white->GetBufferPointer(), kGrid}, {}, {}});
  const thickness::Lattice lattice(box);
  const auto potential = thickness::SolvePotential(lattice);
  ASSERT_GT(lattice.count, 1000);
  double error = 0;
  for (thickness::Node node = 0; node < lattice.count; ++node) {
    const auto [x, y, z] = lattice.index[node];
    const double exact = (1 / kWhiteRadius - 1 / Radius(box.InputOffset(x, y, z))) /
                         (1 / kWhiteRadius - 1 / (kWhiteRadius + kThickness));
    error += std::abs(potential[node] - exact) / lattice.count;
  }
  EXPECT_LT(error, kPromise / kThickness);  // A straight ramp would be off by 0.07.
}

TEST_F(LaplacianThicknessTest, MeasuresOnlyWithinTheMask) {
  const auto mask = Between(0, kWhiteRadius + 1);
  filter->SetMask(mask);
  filter->Update();
  for (std::ptrdiff_t at = 0; at < kGrid.Count(); ++at) {
    if (gray->GetBufferPointer()[at] >= 0.5F) {
      ASSERT_NEAR(filter->GetOutput()->GetBufferPointer()[at], mask->GetBufferPointer()[at] > 0 ? kThickness : 0,
                  kPromise);
    }
  }
}

TEST_F(LaplacianThicknessTest, RefusesWhatIsNoCortex) {
  white->FillBuffer(0);
  EXPECT_THROW(filter->Update(), itk::ExceptionObject);
  white->FillBuffer(100);
  filter->Modified();
  EXPECT_THROW(filter->Update(), itk::ExceptionObject);
}

}  // namespace
}  // namespace mp2cortex
