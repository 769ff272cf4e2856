#include <gtest/gtest.h>
#include <itkN4BiasFieldCorrectionImageFilter.h>

#include <cmath>
#include <random>

#include "common/Images.h"
#include "preprocessing/N4.h"

namespace mp2cortex {
namespace {

TEST(N4, FindsTheFieldThatItkFinds) {
  const Grid grid{{20, 24, 18}, {6.0, 6.0, 7.0}};
  const imageops::Floats image(grid);
  const imageops::Mask mask(grid);
  std::mt19937 generator(0);
  std::normal_distribution<float> noise(0.0F, 0.03F);
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    const auto [x, y, z] = grid.Index(i);
    mask[i] = std::hypot(x - 9.5, y - 11.5, z - 8.5) < 9 ? 1 : 0;
    image[i] = (generator() % 2 == 0 ? 0.7 : 1.0) *
               std::exp(0.02 * x + 0.002 * (y - 9) * (y - 9) - 0.01 * z + noise(generator));
  }
  const auto filter = itk::N4BiasFieldCorrectionImageFilter<itk::Image<float, 3>, itk::Image<std::uint8_t, 3>>::New();
  filter->SetInput(AsImage(image));
  filter->SetMaskImage(AsImage(mask));
  filter->SetNumberOfFittingLevels(3);
  itk::Array<unsigned> iterations(3);
  iterations.Fill(6);
  filter->SetMaximumNumberOfIterations(iterations);
  filter->Update();

  const auto field = preprocessing::LogBiasField(image, mask, 3, 6);
  double greatest = 0, worst = 0;
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    const double expected = std::log(image[i] / filter->GetOutput()->GetBufferPointer()[i]);
    greatest = std::max(greatest, mask[i] * std::abs(expected));
    worst = std::max(worst, mask[i] * std::abs(field[i] - expected));
  }
  EXPECT_GT(greatest, 0.05);
  EXPECT_LT(worst, 1e-3);  // ITK works in single precision, and moves the last voxel a little inwards.
}

}  // namespace
}  // namespace mp2cortex
