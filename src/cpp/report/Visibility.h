#ifndef MP2CORTEX_REPORT_VISIBILITY_H
#define MP2CORTEX_REPORT_VISIBILITY_H

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace mp2cortex::report {

/** What one pixel shows of a mesh. */
struct Fragment {
  /** -1 where there is none. */
  std::int32_t triangle = -1;
  std::array<float, 3> weights{};
};

/** For each pixel, row by row, the nearest triangle of a closed mesh and the weights of its corners: a depth buffer.
 *
 * `points` are triples of across, up and towards the viewer, in pixels. `faces` are triples of valid indices, and run
 * anticlockwise when seen from outside.
 */
std::vector<Fragment> Visible(const float* points, const std::int32_t* faces, std::ptrdiff_t faceCount, int width,
                              int height);

}  // namespace mp2cortex::report

#endif
