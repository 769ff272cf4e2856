#pragma once

#include <array>
#include <cstdint>

#include "Binding.h"
#include "imageops/Sampling.h"

namespace mp2cortex::wrapping {

using Floats = Array<float>;
using Bytes = Array<std::uint8_t>;
using Triple = std::array<Floats, 3>;

inline imageops::Field<const float> ReadTriple(const Triple& volumes, const Grid& grid) {
  return {Read(volumes[0], grid), Read(volumes[1], grid), Read(volumes[2], grid)};
}

/** Allocates one volume, and fills it by work(view) without the GIL. */
template <typename T, typename Work>
Array<T> Fill(const Grid& grid, const Work& work) {
  auto output = Allocate<T>(grid);
  const auto view = Write(output, grid);
  Compute([&] { work(view); });
  return output;
}

template <typename T, typename U, typename Work>
py::tuple FillTwo(const Grid& grid, const Work& work) {
  auto second = Allocate<U>(grid);
  const auto view = Write(second, grid);
  return py::make_tuple(Fill<T>(grid, [&](auto first) { work(first, view); }), second);
}

}  // namespace mp2cortex::wrapping
