#include "Consensus.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mp2cortex::thickness {
namespace {

// A line that is longer than those around it by this share counts a quarter. Lines stray only to the long side.
constexpr float kStray = 0.2F;
// One plain mean, and two in which the weights come from the mean before.
constexpr int kRounds = 3;

struct Vote {
  float sum;
  float weight;
};

/** Diffuses along the links, which no sulcus and no white matter crosses, as far as a Gaussian of kSmoothingSigma. */
void Diffuse(const Lattice& lattice, Buffer<Vote>& votes, Buffer<Vote>& spare) {
  Vector rate{};
  for (int axis = 0; axis < 3; ++axis) {
    rate[axis] = kSmoothingSigma * kSmoothingSigma / (2 * lattice.spacing[axis] * lattice.spacing[axis]);
  }
  // A node keeps an eighth of its own value in each sweep; with less, a chequered pattern would linger.
  const int sweeps = static_cast<int>(std::ceil(2 * (rate[0] + rate[1] + rate[2]) / 0.875F));
  rate = (1.0F / sweeps) * rate;
  const float kept = 1 - 2 * (rate[0] + rate[1] + rate[2]);
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    ForEach(lattice.count, [&](std::ptrdiff_t node) {
      Vote vote{kept * votes[node].sum, kept * votes[node].weight};
      for (int axis = 0; axis < 3; ++axis) {
        const Vote& before = votes[lattice.neighbor[node][2 * axis]];
        const Vote& after = votes[lattice.neighbor[node][2 * axis + 1]];
        vote.sum += rate[axis] * (before.sum + after.sum);
        vote.weight += rate[axis] * (before.weight + after.weight);
      }
      spare[node] = vote;
    });
    std::swap(votes, spare);
  }
}

}  // namespace

Buffer<float> MeanInBank(const Lattice& lattice, const Buffer<float>& values) {
  Buffer<float> means(lattice.count);
  Buffer<Vote> votes(lattice.count);
  Buffer<Vote> spare(lattice.count);
  ForEach(lattice.count, [&](Node node) { votes[node] = {values[node], 1}; });
  Diffuse(lattice, votes, spare);
  ForEach(lattice.count, [&](Node node) { means[node] = votes[node].sum; });
  return means;
}

Buffer<float> Consensus(const Lattice& lattice, const Buffer<float>& lengths) {
  Buffer<float> means(lattice.count);
  Buffer<Vote> votes(lattice.count);
  Buffer<Vote> spare(lattice.count);
  for (int round = 0; round < kRounds; ++round) {
    ForEach(lattice.count, [&](Node node) {
      float weight = lengths[node] > 0 ? 1 : 0;
      if (round > 0 && means[node] > 0) {
        const float excess = std::max(lengths[node] / means[node] - 1, 0.0F) / kStray;
        weight /= (1 + excess * excess) * (1 + excess * excess);
      }
      votes[node] = {weight * lengths[node], weight};
    });
    Diffuse(lattice, votes, spare);
    ForEach(lattice.count, [&](Node node) {
      constexpr float kLeastSupport = 1e-3F;
      means[node] = votes[node].weight > kLeastSupport ? votes[node].sum / votes[node].weight : 0;
    });
  }
  return means;
}

}  // namespace mp2cortex::thickness
