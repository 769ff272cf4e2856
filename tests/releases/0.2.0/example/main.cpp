// Tissue fractions and cortical thickness from an MP2RAGE scan, its tissue classes and a mask of the cortex.

#include <itkImageFileReader.h>
#include <itkImageFileWriter.h>
#include <itkNiftiImageIO.h>
#include <mp2cortex/CorticalThicknessImageFilter.h>

#include <cstdint>
#include <exception>
#include <iostream>
#include <string>
#include <vector>

namespace {

using Image = itk::Image<float, 3>;
using Labels = itk::Image<std::uint8_t, 3>;

constexpr auto kUsage =
    "usage: mp2rage_thickness UNI INV1 INV2 CLASSES CORTEX PREFIX TR TI1 TI2 FLIP1 FLIP2 ECHO_SPACING SHOTS_BEFORE "
    "SHOTS_AFTER\n"
    "Images are NIfTI on one grid. UNI runs from 0 to 4095. Classes are those of mp2cortex, or 1 GM, 2 WM, 3 CSF.\n"
    "CORTEX is not zero in the cerebral cortex. Times are in seconds and angles in degrees.\n";
constexpr int kArguments = 14;

template <typename TImage>
typename TImage::Pointer Read(const std::string& path) {
  const auto reader = itk::ImageFileReader<TImage>::New();
  reader->SetImageIO(itk::NiftiImageIO::New());
  reader->SetFileName(path);
  reader->Update();
  return reader->GetOutput();
}

/** The numbers of regions may not fit into a byte. */
Labels::Pointer ReadMask(const std::string& path) {
  const auto numbers = Read<Image>(path);
  auto mask = Labels::New();
  mask->CopyInformation(numbers);
  mask->SetRegions(numbers->GetBufferedRegion());
  mask->Allocate();
  for (std::size_t i = 0; i < numbers->GetBufferedRegion().GetNumberOfPixels(); ++i) {
    mask->GetBufferPointer()[i] = numbers->GetBufferPointer()[i] != 0 ? 1 : 0;
  }
  return mask;
}

void Write(const Image* image, const std::string& path) {
  const auto writer = itk::ImageFileWriter<Image>::New();
  writer->SetImageIO(itk::NiftiImageIO::New());
  writer->SetFileName(path);
  writer->SetInput(image);
  writer->Update();
}

void Measure(const std::vector<std::string>& arguments) {
  const auto number = [&arguments](int index) { return std::stod(arguments[index]); };
  mp2cortex::Protocol protocol;
  protocol.cycleTime = number(6);
  protocol.readouts = {{number(7), number(9), number(11)}, {number(8), number(10), number(11)}};
  protocol.shotsBefore = std::stoi(arguments[12]);
  protocol.shotsAfter = std::stoi(arguments[13]);

  const auto filter = mp2cortex::CorticalThicknessImageFilter<Image>::New();
  filter->SetUni(Read<Image>(arguments[0]));
  filter->SetUniRange(0, 4095);
  filter->SetInv1(Read<Image>(arguments[1]));
  filter->SetInv2(Read<Image>(arguments[2]));
  filter->SetClasses(Read<Labels>(arguments[3]));
  filter->SetCortexMask(ReadMask(arguments[4]));
  filter->SetProtocol(protocol);
  filter->Update();

  Write(filter->GetOutput(), arguments[5] + "_thickness.nii.gz");
  Write(filter->GetGrayMatterOutput(), arguments[5] + "_GM.nii.gz");
  Write(filter->GetWhiteMatterOutput(), arguments[5] + "_WM.nii.gz");
  Write(filter->GetCsfOutput(), arguments[5] + "_CSF.nii.gz");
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
