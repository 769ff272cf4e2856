#include "imageops/BiasField.h"

#include <itkImage.h>
#include <itkN4BiasFieldCorrectionImageFilter.h>

#include <algorithm>
#include <cmath>
#include <mutex>

#include "mp2cortex/Execution.h"

namespace mp2cortex::imageops {
namespace {

template <typename T>
auto Copy(View<const T> view) {
  using Image = itk::Image<T, 3>;
  typename Image::SizeType size;
  std::copy(view.grid.size.begin(), view.grid.size.end(), size.begin());
  auto image = Image::New();
  image->SetRegions(size);
  image->SetSpacing(view.grid.spacing.data());
  image->Allocate();
  std::copy_n(view.data, view.grid.Count(), image->GetBufferPointer());
  return image;
}

/** N4's inner filters take their thread count from ITK's global default, and their sums depend on it. */
class SerialItk {
 public:
  SerialItk() { itk::MultiThreaderBase::SetGlobalDefaultNumberOfThreads(1); }
  ~SerialItk() { itk::MultiThreaderBase::SetGlobalDefaultNumberOfThreads(m_Threads); }
  SerialItk(const SerialItk&) = delete;
  SerialItk& operator=(const SerialItk&) = delete;

 private:
  static inline std::mutex s_Mutex;
  std::lock_guard<std::mutex> m_Lock{s_Mutex};
  itk::ThreadIdType m_Threads = itk::MultiThreaderBase::GetGlobalDefaultNumberOfThreads();
};

}  // namespace

void LogBiasField(View<const float> image, View<const std::uint8_t> mask, int levels, int iterations,
                  View<float> field) {
  using Filter = itk::N4BiasFieldCorrectionImageFilter<itk::Image<float, 3>, itk::Image<std::uint8_t, 3>>;
  const SerialItk serial;
  const auto filter = Filter::New();
  filter->SetInput(Copy(image));
  filter->SetMaskImage(Copy(mask));
  filter->SetNumberOfFittingLevels(static_cast<unsigned>(levels));
  Filter::VariableSizeArrayType limits(static_cast<unsigned>(levels));
  limits.Fill(static_cast<unsigned>(iterations));
  filter->SetMaximumNumberOfIterations(limits);
  filter->AddObserver(itk::IterationEvent(), [](const itk::EventObject&) { Execution::Poll(); });
  filter->Update();
  const float* corrected = filter->GetOutput()->GetBufferPointer();
  for (std::ptrdiff_t i = 0; i < image.grid.Count(); ++i) {
    field[i] = std::log(image[i] / corrected[i]);
  }
}

}  // namespace mp2cortex::imageops
