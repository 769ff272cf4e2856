// Cortical thickness from an MP2RAGE scan and its tissue labels, as one ITK pipeline:
// T1 -> local T1 of each pure tissue -> volume fractions -> thickness.

#include <itkImageFileReader.h>
#include <itkImageFileWriter.h>
#include <itkImageRegionIteratorWithIndex.h>
#include <itkNiftiImageIO.h>
#include <mp2cortex/BlochPartialVolumeImageFilter.h>
#include <mp2cortex/LaplacianThicknessImageFilter.h>
#include <mp2cortex/LocalTissueMeanImageFilter.h>
#include <mp2cortex/T1MapImageFilter.h>

#include <cstdint>
#include <exception>
#include <iostream>
#include <string>
#include <vector>

namespace {

using Image = itk::Image<float, 3>;
using Labels = itk::Image<std::uint8_t, 3>;

constexpr auto kUsage =
    "usage: mp2rage_thickness UNI INV1 INV2 LABELS OUTPUT TR TI1 TI2 FLIP1 FLIP2 ECHO_SPACING SHOTS_BEFORE "
    "SHOTS_AFTER\n"
    "Images are NIfTI on one grid. UNI runs from 0 to 4095. Labels are 1 GM, 2 WM, 3 CSF.\n"
    "Times are in seconds and angles in degrees.\n";
constexpr int kArguments = 13;

template <typename TImage>
typename TImage::Pointer Read(const std::string& path) {
  const auto reader = itk::ImageFileReader<TImage>::New();
  reader->SetImageIO(itk::NiftiImageIO::New());
  reader->SetFileName(path);
  reader->Update();
  return reader->GetOutput();
}

/** The voxels of one tissue whose six neighbours are that tissue too, and so are unlikely to be mixed. */
Image::Pointer Pure(const Labels& labels, std::uint8_t tissue) {
  const auto& region = labels.GetBufferedRegion();
  auto pure = Image::New();
  pure->CopyInformation(&labels);
  pure->SetRegions(region);
  pure->Allocate();
  for (itk::ImageRegionIteratorWithIndex<Image> voxel(pure, region); !voxel.IsAtEnd(); ++voxel) {
    bool inside = labels.GetPixel(voxel.GetIndex()) == tissue;
    for (unsigned axis = 0; inside && axis < Image::ImageDimension; ++axis) {
      for (const int step : {-1, 1}) {
        auto neighbour = voxel.GetIndex();
        neighbour[axis] += step;
        inside = inside && region.IsInside(neighbour) && labels.GetPixel(neighbour) == tissue;
      }
    }
    voxel.Set(inside ? 1.0F : 0.0F);
  }
  return pure;
}

void Measure(const std::vector<std::string>& arguments) {
  const auto number = [&arguments](int index) { return std::stod(arguments[index]); };
  mp2cortex::Protocol protocol;
  protocol.cycleTime = number(5);
  protocol.readouts = {{number(6), number(8), number(10)}, {number(7), number(9), number(10)}};
  protocol.shotsBefore = std::stoi(arguments[11]);
  protocol.shotsAfter = std::stoi(arguments[12]);

  const auto uni = Read<Image>(arguments[0]);
  const auto inv1 = Read<Image>(arguments[1]);
  const auto inv2 = Read<Image>(arguments[2]);
  const auto labels = Read<Labels>(arguments[3]);
  const auto setScan = [&](const auto& filter) {
    filter->SetUni(uni);
    filter->SetUniRange(0, 4095);
    filter->SetInv1(inv1);
    filter->SetInv2(inv2);
    filter->SetProtocol(protocol);
  };

  const auto t1 = mp2cortex::T1MapImageFilter<Image>::New();
  setScan(t1);

  const auto localT1 = [&](std::uint8_t tissue) {
    auto mean = mp2cortex::LocalTissueMeanImageFilter<Image>::New();
    mean->SetInput(t1->GetOutput());
    mean->SetMask(Pure(*labels, tissue));
    return mean;
  };
  const auto gray = localT1(1);
  const auto white = localT1(2);
  const auto csf = localT1(3);

  const auto fractions = mp2cortex::BlochPartialVolumeImageFilter<Image>::New();
  setScan(fractions);
  fractions->SetLabels(labels);
  fractions->SetGrayMatterT1Image(gray->GetOutput());
  fractions->SetWhiteMatterT1Image(white->GetOutput());
  fractions->SetCsfT1Image(csf->GetOutput());

  const auto thickness = mp2cortex::LaplacianThicknessImageFilter<Image>::New();
  thickness->SetGrayMatter(fractions->GetGrayMatterOutput());
  thickness->SetWhiteMatter(fractions->GetWhiteMatterOutput());

  const auto writer = itk::ImageFileWriter<Image>::New();
  writer->SetImageIO(itk::NiftiImageIO::New());
  writer->SetFileName(arguments[4]);
  writer->SetInput(thickness->GetOutput());
  writer->Update();
}

}  // namespace

int main(int count, char** values) {
  try {
    if (count != kArguments + 1) {
      std::cerr << kUsage;
      return 2;
    }
    Measure({values + 1, values + count});
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
  return 0;
}
