#include "partial_volume/Profile.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/VectorClones.h"
#include "partial_volume/NormalEquations.h"

namespace mp2cortex::partial_volume {
namespace {

// Constants without a stated origin are empirical.
/** The triweight kernel (1 - u^2)^3 has a variance of 1/9, so it ends at this many standard deviations. */
constexpr float kReach = 3.0F;
/** mm. The fitted samples extend kPastMiddle beyond the middle of the WM and of the CSF, and at most this far in. */
constexpr float kIntoWhite = 2.5F, kIntoCsf = 1.8F, kPastMiddle = 0.4F;
/** Levenberg's damping, for an edge of unit height: about 2 % of a sharp edge's information on its position. */
constexpr float kDamping = 0.02F;
/** mm. An edge is moved by no more than about its own width at a time. */
constexpr float kLongestStep = 0.6F;
/** mm. These keep the white boundary among the samples, and the four edges in their order. */
constexpr float kInnermost = -3.5F, kOutermost = 2.5F, kLeastLength = 0.4F;
constexpr float kThinnestWhite = 0.2F, kWidestWhite = 6.0F, kNarrowestGap = 0.02F, kWidestGap = 5.0F;
/** While the scan's parameters are fitted, each line's levels are free but for priors of this weight. */
constexpr float kLevelPrior = 0.03F, kCsfPrior = 0.3F;

/** A unit step under that kernel. It is within 0.01 of one under a Gaussian of the same variance, and is a polynomial,
 * which vectorises and gives the same bits everywhere.
 */
struct Edge {
  float step, slope;
  /** The integral of the step, and its derivative by the kernel's variance. */
  float ramp, byVariance;
};

[[gnu::always_inline]] inline Edge BlurredEdge(float distance, float reach, float perReach) {
  const float u = std::min(std::max(distance * perReach, -1.0F), 1.0F), square = u * u, inside = 1 - square;
  const float kernel = 35.0F / 32 * inside * inside * inside, slope = kernel * perReach;
  const float step = 0.5F + u / 32 * (35 + square * (-35 + square * (21 - 5 * square)));
  return {step, slope, distance * step + reach / 8 * kernel * inside, -0.5F * kReach * kReach * u * slope * perReach};
}

using Equations = NormalEquations<Lanes, kParameters>;

/** The profiles of a bundle, with what all their samples share. */
class Model {
 public:
  [[gnu::always_inline]] explicit Model(const std::array<Lanes, kParameters>& p) : m_Profiles(p) {
    for (int i = 0; i < kLanes; ++i) {
      m_Reach[i] = kReach * std::sqrt(p[kBlur][i]);
      m_PerReach[i] = 1 / m_Reach[i];
      m_PerLength[i] = 1 / (p[kPialEdge][i] - p[kWhiteEdge][i]);
      m_From[i] = p[kWhiteEdge][i] - std::min(p[kWhiteWidth][i] / 2 + kPastMiddle, kIntoWhite);
      m_To[i] = p[kPialEdge][i] + std::min(p[kCsfWidth][i] / 2 + kPastMiddle, kIntoCsf);
    }
  }

  /** The first sample that counts in any line, and the one after the last. */
  [[nodiscard]] std::pair<int, int> Samples() const {
    const auto at = [](float mm) { return std::clamp(static_cast<int>(mm / kSampleStep + kOrigin), 0, kSamples); };
    return {at(*std::min_element(m_From.begin(), m_From.end())),
            at(*std::max_element(m_To.begin(), m_To.end()) + 1.5F * kSampleStep)};
  }

  /** From 0 to 1: how much a sample at `position` mm counts. */
  [[nodiscard, gnu::always_inline]] Lanes Weight(float position) const {
    return Lanes::Of([&](int i) {
      const float within = std::min(position - m_From[i], m_To[i] - position);
      return std::min(std::max(0.5F + within * (1 / kSampleStep), 0.0F), 1.0F);
    });
  }

  /** The derivatives of the signal by each parameter, and last the residual of `sample`. */
  [[nodiscard, gnu::always_inline]] std::array<Lanes, kParameters + 1> Linearise(float position,
                                                                                 const Lanes& sample) const {
    std::array<Lanes, kParameters + 1> rows;
    for (int i = 0; i < kLanes; ++i) {
      const auto p = [&](Parameter parameter) { return m_Profiles[parameter][i]; };
      const float reach = m_Reach[i], perReach = m_PerReach[i], fall = p(kGradient) * m_PerLength[i];
      const float up = p(kWhite) - p(kGray) - p(kGradient) / 2, down = p(kGray) - p(kGradient) / 2 - p(kCsf);
      const float fromWhite = position - p(kWhiteEdge), fromPial = position - p(kPialEdge);
      const Edge back = BlurredEdge(fromWhite + p(kWhiteWidth), reach, perReach);
      const Edge white = BlurredEdge(fromWhite, reach, perReach), pial = BlurredEdge(fromPial, reach, perReach);
      const Edge bank = BlurredEdge(fromPial - p(kCsfWidth), reach, perReach);
      const float inWhite = back.step - white.step, inCsf = pial.step - bank.step;
      const float depth = (white.ramp - pial.ramp) * m_PerLength[i];
      rows[kWhiteEdge][i] = up * (white.slope - back.slope) + fall * (white.step - depth);
      rows[kPialEdge][i] = down * (pial.slope - bank.slope) + fall * (depth - pial.step);
      rows[kWhiteWidth][i] = up * back.slope;
      rows[kCsfWidth][i] = -down * bank.slope;
      rows[kGray][i] = 1 - inWhite - inCsf;
      rows[kWhite][i] = inWhite;
      rows[kCsf][i] = inCsf;
      rows[kGradient][i] = 0.5F - depth - (inWhite - inCsf) / 2;
      rows[kBlur][i] = up * (back.byVariance - white.byVariance) - down * (pial.byVariance - bank.byVariance) +
                       fall * (pial.slope - white.slope) / 2;
      rows[kParameters][i] = sample[i] - (p(kGray) + p(kGradient) * (0.5F - depth) + up * inWhite - down * inCsf);
    }
    return rows;
  }

 private:
  std::array<Lanes, kParameters> m_Profiles;
  Lanes m_Reach, m_PerReach, m_PerLength, m_From, m_To;
};

MP2CORTEX_VECTOR_CLONES Equations SumProducts(const Bundle& bundle) {
  const Model model(bundle.profiles);
  Equations equations;
  for (auto [k, end] = model.Samples(); k < end; ++k) {
    const Lanes weight = model.Weight(Position(k));
    const auto rows = model.Linearise(Position(k), bundle.lines[k]);
#pragma GCC unroll 10
    for (int row = 0; row <= kParameters; ++row) {
      const Lanes weighted = weight * rows[row];
#pragma GCC unroll 10
      for (int column = row; column <= kParameters; ++column) {
        equations(row, column) += weighted * rows[column];
      }
    }
  }
  return equations;
}

MP2CORTEX_VECTOR_CLONES void MoveEdges(Equations& equations, std::array<Lanes, kParameters>& profiles) {
  for (int own = 0; own < kGray; ++own) {
    const Lanes& level = profiles[own == kWhiteEdge || own == kWhiteWidth ? kWhite : kCsf];
    equations.Pull(own, Lanes::Of([&](int i) {
                     const float height = level[i] - profiles[kGray][i];
                     return kDamping * height * height;
                   }));
    equations.Eliminate(own);
  }
  const auto held = [](const Lanes& values, float least, float most) {
    return Lanes::Of([&](int i) { return std::min(std::max(values[i], least), most); });
  };
  std::array<Lanes, kParameters> steps{};
  for (int own = kGray - 1; own >= 0; --own) {
    steps[own] = held(equations.Step(own, steps), -kLongestStep, kLongestStep);
    profiles[own] += steps[own];
  }
  profiles[kWhiteEdge] = held(profiles[kWhiteEdge], kInnermost, kOutermost);
  profiles[kPialEdge] = Lanes::Of([&](int i) {
    return std::min(std::max(profiles[kPialEdge][i], profiles[kWhiteEdge][i] + kLeastLength), Position(kSamples - 1));
  });
  profiles[kWhiteWidth] = held(profiles[kWhiteWidth], kThinnestWhite, kWidestWhite);
  profiles[kCsfWidth] = held(profiles[kCsfWidth], kNarrowestGap, kWidestGap);
}

/** From equations without the lines' own parameters. */
MP2CORTEX_VECTOR_CLONES Evidence Gather(Equations& equations) {
  Evidence evidence;
  evidence.misfit = equations.Misfit();
  evidence.information = {equations(kGray, kGray), equations(kWhite, kWhite)};
  evidence.pull = {equations(kGray, kParameters), equations(kWhite, kParameters)};
  for (const Parameter level : {kGray, kWhite, kCsf}) {
    equations.Pull(level, Lanes::Of([&](int) { return level == kCsf ? kCsfPrior : kLevelPrior; }));
    equations.Eliminate(level);
  }
  for (int row = 0; row < 3; ++row) {
    for (int column = 0; column < 3; ++column) {
      evidence.scan[row][column] = equations(kGradient + row, kGradient + column);
    }
  }
  return evidence;
}

}  // namespace

Evidence StepEdges(Bundle& bundle) {
  Equations equations = SumProducts(bundle);
  MoveEdges(equations, bundle.profiles);
  return Gather(equations);
}

}  // namespace mp2cortex::partial_volume
