#ifndef MP2CORTEX_SEGMENTATION_REGISTRATION_H
#define MP2CORTEX_SEGMENTATION_REGISTRATION_H

#include <array>
#include <vector>

#include "imageops/Sampling.h"

namespace mp2cortex::segmentation {

/** The 12 elements of the affine, row by row, then gain, three slopes of the gain, and offset. */
constexpr int kAffineParameters = 17;

/** One Gauss-Newton step's sums for fitting `values` at `points` by (gain + slopes . point) * image + offset. */
struct NormalEquations {
  /** The upper triangle of [J r]' [J r], row by row in a square matrix, where r is value minus model. */
  std::vector<double> products;
  /** How many points fell within the image. The rest are left out. */
  double count = 0.0;
};

/** `samples` holds x, y, z and a value for each of `count` points; `affine` takes a point to an index of `image`. */
NormalEquations AffineNormalEquations(const float* samples, std::ptrdiff_t count, View<const float> image,
                                      const imageops::Affine& affine, const std::array<double, 5>& intensity);

/** Refines `displacement` so that moving(x + displacement(x)) matches fixed(x), on one grid.
 *
 * Compositive demons (Thirion 1998; Vercauteren and others 2009) on the squared difference, for images of like
 * intensity. Each update is smoothed by `fluid` mm, and the whole displacement by `elastic` mm.
 */
void Demons(View<const float> fixed, View<const float> moving, int iterations, double fluid, double elastic,
            const imageops::Field<float>& displacement);

/** The displacement that undoes `displacement`, whose border continues: Newton's method at each voxel.
 *
 * ITK's fixed-point filter does not settle where a warp stretches or squeezes severalfold, as it does in ventricles.
 */
void InvertDisplacement(const imageops::Field<const float>& displacement, const imageops::Field<float>& inverse);

}  // namespace mp2cortex::segmentation

#endif
