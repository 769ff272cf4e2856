#include <gtest/gtest.h>
#include <itkImage.h>
#include <itkImageRegionIteratorWithIndex.h>

#include <algorithm>
#include <cmath>

#include "mp2cortex/CorticalSurfaceFilter.h"

namespace mp2cortex {
namespace {

using Image = itk::Image<float, 3>;
using Mesh = itk::Mesh<float, 3>;
using Filter = CorticalSurfaceFilter<Image>;
constexpr double kWhite = 9, kPial = 11.5;

/** The fraction between two radii about the world's origin, on a mirrored grid that the pial surface nearly fills. */
Image::Pointer Shell(double inner, double outer) {
  auto image = Image::New();
  image->SetRegions(itk::ImageRegion<3>({{5, -3, 0}}, {{26, 26, 22}}));
  image->SetSpacing(std::array{1.0, 1.0, 1.2}.data());
  image->SetOrigin(std::array{17.3, -9.6, -12.5}.data());
  auto direction = image->GetDirection();
  direction(0, 0) = -1;
  image->SetDirection(direction);
  image->Allocate();
  for (itk::ImageRegionIteratorWithIndex<Image> voxel(image, image->GetBufferedRegion()); !voxel.IsAtEnd(); ++voxel) {
    const double radius =
        image->TransformIndexToPhysicalPoint<double>(voxel.GetIndex()).GetVectorFromOrigin().GetNorm();
    voxel.Set(std::clamp(outer - radius + 0.5, 0.0, 1.0) - std::clamp(inner - radius + 0.5, 0.0, 1.0));
  }
  return image;
}

void ExpectSphere(const Mesh& mesh, double radius) {
  EXPECT_EQ(mesh.GetNumberOfPoints() - mesh.GetNumberOfCells() / 2, 2U);  // Euler's number.
  double volume = 0;
  for (const auto* cell : mesh.GetCells()->CastToSTLConstContainer()) {
    const auto corner = [&](int i) { return mesh.GetPoint(cell->PointIdsBegin()[i]).GetVectorFromOrigin(); };
    volume += corner(0) * itk::CrossProduct(corner(1), corner(2)) / 6;
    ASSERT_NEAR(corner(0).GetNorm(), radius, 0.25);
  }
  // It is positive if the triangles face outwards. 2 % is 0.07 mm of the radius.
  EXPECT_NEAR(volume / (4.0 / 3 * std::acos(-1.0) * std::pow(radius, 3)), 1, 0.02);
}

TEST(CorticalSurfaceFilter, FindsBothSpheresInPhysicalSpace) {
  const auto filter = Filter::New();
  filter->SetWhiteMatter(Shell(-1, kWhite));
  filter->SetGrayMatter(Shell(kWhite, kPial));
  filter->Update();
  ExpectSphere(*filter->GetWhiteOutput(), kWhite);
  ExpectSphere(*filter->GetPialOutput(), kPial);

  filter->SetWhiteMatter(Shell(-1, kWhite - 2));
  filter->SetGrayMatter(Shell(kWhite - 2, kPial - 2));
  filter->Update();
  ExpectSphere(*filter->GetPialOutput(), kPial - 2);
}

TEST(CorticalSurfaceFilter, RefusesWrongInput) {
  const auto filter = Filter::New();
  filter->SetGrayMatter(Shell(kWhite, kPial));
  EXPECT_THROW(filter->Update(), itk::ExceptionObject);
  const auto white = Shell(-1, -1);
  filter->SetWhiteMatter(white);
  EXPECT_THROW(filter->Update(), itk::ExceptionObject);
  const auto moved = Shell(-1, kWhite);
  moved->SetOrigin(std::array{0.0, 0.0, 0.0}.data());
  filter->SetWhiteMatter(moved);
  EXPECT_THROW(filter->Update(), itk::ExceptionObject);
}

}  // namespace
}  // namespace mp2cortex
