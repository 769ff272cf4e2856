// Uses every public header of release 0.1, and the names in them outside mp2cortex::detail. It builds against that
// release, and must build against every later one as it is. The numerics have their own tests.

#include <mp2cortex/BlochPartialVolumeImageFilter.h>
#include <mp2cortex/Execution.h>
#include <mp2cortex/Grid.h>
#include <mp2cortex/LaplacianThicknessImageFilter.h>
#include <mp2cortex/LocalTissueMeanImageFilter.h>
#include <mp2cortex/Mp2rageFilter.h>
#include <mp2cortex/RobustCombinationImageFilter.h>
#include <mp2cortex/Signals.h>
#include <mp2cortex/T1MapImageFilter.h>
#include <mp2cortex/Thickness.h>
#include <mp2cortex/VolumeFilter.h>

#include <cmath>
#include <cstdlib>
#include <iostream>
#include <type_traits>
#include <vector>

#define CHECK(condition)                          \
  if (!(condition)) {                             \
    std::cerr << "not true: " #condition << '\n'; \
    std::exit(1);                                 \
  }
#define CHECK_PAIR(filter, Name, value) \
  (filter)->Set##Name(value);           \
  CHECK((filter)->Get##Name() == (value))

using namespace mp2cortex;
using Image = FloatImage;

static_assert(std::is_same_v<Image, itk::Image<float, 3>>);
static_assert(std::is_same_v<RealImage<LabelImage>, Image>);
// The order of the template arguments, and their defaults.
static_assert(std::is_same_v<RobustCombinationImageFilter<LabelImage>, RobustCombinationImageFilter<LabelImage, Image>>);
static_assert(std::is_same_v<T1MapImageFilter<LabelImage>, T1MapImageFilter<LabelImage, Image>>);
static_assert(
    std::is_same_v<LocalTissueMeanImageFilter<LabelImage>, LocalTissueMeanImageFilter<LabelImage, LabelImage, Image>>);
static_assert(
    std::is_same_v<BlochPartialVolumeImageFilter<Image>, BlochPartialVolumeImageFilter<Image, LabelImage, Image>>);
static_assert(std::is_same_v<LaplacianThicknessImageFilter<LabelImage>,
                             LaplacianThicknessImageFilter<LabelImage, Image, LabelImage>>);

/** A user's own filter, with what VolumeFilter offers to a subclass. */
class Doubling : public VolumeFilter<Image, Image> {
 public:
  using Self = Doubling;
  using Pointer = itk::SmartPointer<Self>;
  itkNewMacro(Self);

 protected:
  Doubling() : VolumeFilter(ImageDimension == 3 ? Reach::Local : Reach::WholeImage) {}

  void GenerateInputRequestedRegion() override { Request("Primary", GetOutput()->GetRequestedRegion()); }

  void Compute() override {
    const RegionType region = GetOutput()->GetRequestedRegion();
    if (Read(GetInput(), region).data == nullptr) {
      Refuse("no input");
    }
    Write(GetOutput())[0] = 2 * Read(GetInput())[0];
  }
};

Protocol UseSignals() {
  // Programs rely on the order of the members too.
  const Protocol protocol{5.0, {Readout{0.7, 4.0, 0.007}, Readout{2.5, 5.0, 0.007}}, 44, 88, 0.9};
  const Readout& first = protocol.readouts[0];
  CHECK(first.inversionTime == 0.7 && first.flipAngle == 4.0 && first.echoSpacing == 0.007 && first == first);
  CHECK(protocol.cycleTime == 5.0 && protocol.shotsBefore == 44 && protocol.shotsAfter == 88);
  CHECK(protocol.inversionEfficiency == 0.9 && protocol != Protocol{});
  Validate(protocol, 2);
  std::cout << protocol << '\n';
  const auto [s1, s2] = SteadyStateSignals(protocol, 1.35);
  const SignalPair<double> gray{kGrayMatterDensity * s1, kGrayMatterDensity * s2};
  const SignalPair<double> white = SteadyStateSignals(protocol, 0.8, 1.0);
  CHECK(VolumeFraction(gray, gray, white) == 1 && VolumeFraction({}, gray, white, 0.5) == 0.5);
  CHECK(gray.first < white.first && gray.second > 0 && kWhiteMatterDensity < kCsfDensity);
  return protocol;
}

void UseExecution() {
  float progress = 0;
  const Execution::Monitor monitor = [&progress](float now) { progress = now; };
  const Execution outer(2, monitor);
  const Execution inner(1);
  Execution::Report(0.5F);
  Execution::Poll();
  CHECK(Execution::Threads() == 1 && progress == 0.5F);
  std::ptrdiff_t count = 0;
  ParallelFor(10, 3, [&count](std::ptrdiff_t begin, std::ptrdiff_t end) { count += end - begin; });
  CHECK(ParallelSum(10, 3, [](std::ptrdiff_t begin, std::ptrdiff_t end) { return 1.0 * (end - begin); }) == count);
}

void UseThickness() {
  const Grid grid{{9, 9, 15}, {1.0, 1.0, 1.0}};
  CHECK(grid.size[2] == 15 && grid.spacing[2] == 1.0 && grid.Strides()[2] == 81 && grid.Contains(8, 8, 14));
  std::vector<float> gray(grid.Count()), white(gray), thickness(gray), depth(gray);
  for (std::ptrdiff_t offset = 0; offset < grid.Count(); ++offset) {
    const auto z = grid.Index(offset)[2];
    white[offset] = z < 6 ? 1.0F : 0.0F;
    gray[offset] = z >= 6 && z < 9 ? 1.0F : 0.0F;
  }
  const View<float> out{thickness.data(), grid};
  const CortexFractions cortex{View<float>{gray.data(), grid}, {white.data(), grid}, {}, {}};
  CHECK(cortex.gray.data == gray.data() && cortex.white.grid.Count() == grid.Count());
  CHECK(cortex.mask.data == cortex.unknown.data && cortex.direction[0][0] == 1);
  LaplacianThickness(cortex, out, {depth.data(), grid});
  // A slab of 3 mm, within the limit that the project sets for exact shapes.
  CHECK(std::abs(out(4, 4, 7) - 3) < 0.15 && out[grid.Offset(4, 4, 7)] == out(4, 4, 7));
}

void UseScan(Mp2rageFilter<Image, Image>* filter, const Image* image) {
  CHECK_PAIR(filter, Uni, image);
  CHECK_PAIR(filter, Inv1, image);
  CHECK_PAIR(filter, Inv2, image);
  filter->SetUniRange(0, 4095);
  CHECK(filter->GetUniRange()[1] == 4095);
}

void UseFilters(const Protocol& protocol) {
  const auto owned = Image::New();
  owned->SetRegions(Image::SizeType{{1, 1, 1}});
  owned->Allocate();
  owned->FillBuffer(3);
  const Image* const image = owned;
  const auto labels = LabelImage::New();

  const auto own = Doubling::New();
  own->SetInput(image);
  own->Update();
  CHECK(own->GetOutput()->GetPixel({{0, 0, 0}}) == 6);

  const auto robust = RobustCombinationImageFilter<Image>::New();
  UseScan(robust, image);
  robust->AutomaticBetaOff();
  robust->AutomaticBetaOn();
  CHECK_PAIR(robust, AutomaticBeta, false);
  CHECK_PAIR(robust, Beta, 2.5);

  const auto t1 = T1MapImageFilter<Image>::New();
  UseScan(t1, image);
  CHECK_PAIR(t1, B1, image);
  CHECK_PAIR(t1, Protocol, protocol);

  const auto mean = LocalTissueMeanImageFilter<Image>::New();
  CHECK_PAIR(mean, Input, image);
  CHECK_PAIR(mean, Mask, image);
  CHECK_PAIR(mean, Radius, 2.5);

  const auto bloch = BlochPartialVolumeImageFilter<Image>::New();
  UseScan(bloch, image);
  CHECK_PAIR(bloch, SignedInv1, image);
  CHECK_PAIR(bloch, Labels, labels.GetPointer());
  CHECK_PAIR(bloch, B1, image);
  CHECK_PAIR(bloch, Protocol, protocol);
  CHECK_PAIR(bloch, GrayMatterT1, 1.5);
  CHECK_PAIR(bloch, WhiteMatterT1, 0.5);
  CHECK_PAIR(bloch, CsfT1, 4.5);
  CHECK_PAIR(bloch, GrayMatterT1Image, image);
  CHECK_PAIR(bloch, WhiteMatterT1Image, image);
  CHECK_PAIR(bloch, CsfT1Image, image);
  CHECK_PAIR(bloch, GrayMatterDensity, 0.75);
  CHECK_PAIR(bloch, WhiteMatterDensity, 0.5);
  CHECK_PAIR(bloch, CsfDensity, 0.875);
  CHECK(bloch->GetGrayMatterOutput() == bloch->GetOutput(0) && bloch->GetWhiteMatterOutput() == bloch->GetOutput(1));
  CHECK(bloch->GetCsfOutput() == bloch->GetOutput(2));

  const auto thickness = LaplacianThicknessImageFilter<Image>::New();
  CHECK_PAIR(thickness, GrayMatter, image);
  CHECK_PAIR(thickness, WhiteMatter, image);
  CHECK_PAIR(thickness, Mask, image);
  CHECK_PAIR(thickness, UnknownMask, image);
  CHECK(thickness->GetDepthOutput() == thickness->GetOutput(1));
}

int main() {
  UseExecution();
  UseThickness();
  UseFilters(UseSignals());
}
