#include "imageops/Volume.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace mp2cortex::imageops {

float Quantile(std::vector<float> values, double share) {
  if (values.empty()) {
    return 0.0F;
  }
  const double position = share * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<std::ptrdiff_t>(position);
  std::nth_element(values.begin(), below, values.end());
  const float above = below + 1 == values.end() ? *below : *std::min_element(below + 1, values.end());
  return static_cast<float>(*below + (position - std::floor(position)) * (above - *below));
}

void RequireFinite(FloatView image, const char* name) {
  if (image.data != nullptr && Sum(image.grid, [&](auto i) { return !std::isfinite(image[i]); }) > 0) {
    throw std::invalid_argument(std::string(name) + " holds NaN or infinity");
  }
}

void RequireLabels(ByteView labels, int greatest, const char* name) {
  if (labels.data != nullptr && Sum(labels.grid, [&](auto i) { return labels[i] > greatest; }) > 0) {
    throw std::invalid_argument(std::string(name) + " must be numbered from 0 to " + std::to_string(greatest));
  }
}

}  // namespace mp2cortex::imageops
