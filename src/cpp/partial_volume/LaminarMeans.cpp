#include "partial_volume/LaminarMeans.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/TissueScale.h"
#include "imageops/Grids.h"
#include "partial_volume/Columns.h"
#include "partial_volume/NormalEquations.h"

// Levels and gradients are given as shares of the step from GM to WM, unless they say otherwise. The constants that are
// neither physics nor cited were chosen with the real heads of docs/benchmarks.md in view.
namespace mp2cortex::partial_volume {

using namespace imageops;

namespace {

/** The initial level of GM. From a lower start, motor cortex can be fitted as WM and its pial edge as a thin cortex. */
constexpr float kFirstLevel = 0.6F;
/** GM lies at most this share of the way to CSF, and to WM, and WM at least this far above the cortex's inner side. Any
 * closer, and noise would decide the fractions.
 */
constexpr float kDarkest = 0.4F, kBrightest = 0.8F, kLeastStep = 0.2F;
/** The width and level of thin gyral WM are confounded, so its level is at least this share of the local WM mean. */
constexpr float kDimmestWhite = 0.85F;

/** Passes of the fit. Each places new columns on the white boundary that the previous pass gives. */
constexpr int kPasses = 3;
/** Steps in a pass: of the edges alone, then of all parameters. Blur and gradient are fixed for the first kLevelSteps
 * of the first pass. */
constexpr int kEdgeSteps = 2, kSteps = 6, kLevelSteps = 2;
/** mm squared of cortex for each column. */
constexpr float kColumnArea = 2.0F;
/** With fewer columns, such as those of a single gyrus in one slice, the local means stay as they are. */
constexpr std::size_t kFewestColumns = 200;
/** Robust weights: a quarter at this multiple of the median misfit. Such columns cross a vessel, dura or a fold. */
constexpr float kOutlier = 4.0F;

/** A Gaussian mean of `sigma` mm, shrunk towards the previous estimate. `evidence` is the weight of that prior, in the
 * unit of the columns' information: the sum of the squared derivatives by the level, per cubic mm.
 */
struct Window {
  double sigma;
  float evidence;
};
/** The wide window fills in where the level is undetermined. The narrow one follows the edge of a myelinated area. */
constexpr Window kWide{6.0, 0.007F}, kNarrow{1.5, 0.022F};
/** mm between the nodes of the levels. */
constexpr double kSpacing = 2.0;

/** Blur and gradient both soften the edges, so the gradient has a prior. Its mean lies between no gradient and the 0.4
 * that thick cortex shows in a sharp scan. */
constexpr float kUsualGradient = 0.17F;
/** The prior's weight for each column, in the signal's units. It settles the gradient in a blurred or coarse scan, and
 * yields to a sharp one. */
constexpr float kGradientPrior = 0.005F;
/** The gradient lies between 0 and this, a little above the 0.4 of thick cortex. */
constexpr float kGreatestGradient = 0.45F;
/** Voxels squared. The blur of a column is at least that of the interpolation and of the voxel's box. */
constexpr float kLeastBlur = kInterpolationVariance + 1.0F / 12, kFirstBlur = 0.4F, kGreatestBlur = 2.0F;
/** Damping per column, which leaves the blur unchanged along an axis that no column follows. */
constexpr double kBlurDamping = 1e-4;

class Fit {
 public:
  Fit(FloatView signal, float white) : m_Signal(signal), m_White(white) {
    Grid coarse{{}, {kSpacing, kSpacing, kSpacing}};
    for (int axis = 0; axis < 3; ++axis) {
      const double extent = static_cast<double>(signal.grid.size[axis] - 1) * signal.grid.spacing[axis];
      coarse.size[axis] = static_cast<std::ptrdiff_t>(extent / kSpacing) + 2;
      m_Blur[axis] = kFirstBlur * Square(axis);
    }
    m_Means.gray = Map(coarse, [&](auto) { return kFirstLevel * white; });
    m_Means.white = Map(coarse, [&](auto) { return white; });
    m_Means.gradient = kUsualGradient * white;
  }

  LaminarMeans Run(ByteView zone) && {
    for (int pass = 0; pass < kPasses; ++pass) {
      m_Columns = FindColumns(m_Signal, m_Means.OnScale(m_Signal), zone, kColumnArea);
      if (m_Columns.size() < kFewestColumns) {
        return {};
      }
      MakeBundles();
      for (int step = 0; step < kEdgeSteps; ++step) {
        StepColumns();
      }
      for (int step = 0; step < kSteps; ++step) {
        StepColumns();
        WeighColumns();
        if (pass > 0 || step >= kLevelSteps) {
          StepScan();
        }
        // WM gets the narrow window only after GM has converged, or it would fit bright cortex.
        StepLevels(pass > 0);
      }
      Execution::Report(static_cast<float>(pass + 1) / kPasses);
    }
    for (int axis = 0; axis < 3; ++axis) {
      m_Means.blur[axis] = m_Blur[axis] - kInterpolationVariance * Square(axis);
    }
    m_Means.length = MedianOf([&](auto i) { return Of(i, kPialEdge) - Of(i, kWhiteEdge); });
    return std::move(m_Means);
  }

 private:
  [[nodiscard]] float Square(int axis) const {
    return static_cast<float>(m_Signal.grid.spacing[axis] * m_Signal.grid.spacing[axis]);
  }

  template <typename Value>
  [[nodiscard]] float MedianOf(const Value& value) const {
    std::vector<float> values(m_Columns.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = value(i);
    }
    return Median(std::move(values));
  }

  /** A parameter of one column. */
  [[nodiscard]] float Of(std::size_t column, Parameter parameter) const {
    return m_Bundles[column / kLanes].profiles[parameter][column % kLanes];
  }

  /** Where a column has its level of GM or of WM. */
  [[nodiscard]] Cell PlaceOf(std::size_t column, Parameter level) const {
    const float white = Of(column, kWhiteEdge), middle = (white + Of(column, kPialEdge)) / 2;
    return {m_Means.gray.grid, m_Columns[column].At(level == kGray ? middle : white, m_Means.gray.grid)};
  }

  /** Calls body(bundle, lane, column), and then after(bundle), in parallel. The last column fills the last bundle. */
  template <typename Body, typename After>
  void ForEachLane(const Body& body, const After& after) {
    constexpr std::ptrdiff_t kGrain = 32;
    ParallelFor(static_cast<std::ptrdiff_t>(m_Bundles.size()), kGrain, [&](std::size_t begin, std::size_t end) {
      for (auto bundle = begin; bundle < end; ++bundle) {
        for (int lane = 0; lane < kLanes; ++lane) {
          body(m_Bundles[bundle], lane, std::min(bundle * kLanes + lane, m_Columns.size() - 1));
        }
        after(bundle);
      }
    });
  }

  void MakeBundles() {
    m_Bundles.resize((m_Columns.size() + kLanes - 1) / kLanes);
    m_Evidence.resize(m_Bundles.size());
    const auto fill = [&](Bundle& bundle, int lane, std::size_t column) {
      for (int k = 0; k < kSamples; ++k) {
        bundle.lines[k][lane] = m_Columns[column].line[k];
      }
      for (int own = 0; own < kGray; ++own) {
        bundle.profiles[own][lane] = m_Columns[column].profile[own];
      }
    };
    ForEachLane(fill, [](auto) {});
  }

  /** Moves each column's edges. */
  void StepColumns() {
    const auto setShared = [&](Bundle& bundle, int lane, std::size_t column) {
      const auto [x, y, z] = m_Columns[column].normal;
      const float gray = PlaceOf(column, kGray).Interpolate(m_Means.gray.data);
      auto& profiles = bundle.profiles;
      profiles[kGray][lane] = gray;
      profiles[kWhite][lane] = std::max(PlaceOf(column, kWhite).Interpolate(m_Means.white.data), LeastWhite(gray));
      profiles[kCsf][lane] = kCsfSignal;
      profiles[kGradient][lane] = m_Means.gradient;
      profiles[kBlur][lane] = m_Blur[0] * x * x + m_Blur[1] * y * y + m_Blur[2] * z * z;
    };
    ForEachLane(setShared, [&](std::size_t bundle) { m_Evidence[bundle] = StepEdges(m_Bundles[bundle]); });
  }

  /** By their misfits in the last step, and their angles to the pial boundary. */
  void WeighColumns() {
    const auto misfit = [&](auto i) { return std::max(m_Evidence[i / kLanes].misfit[i % kLanes], 0.0F); };
    const float outlier = kOutlier * MedianOf(misfit) + scale::kTiny;
    m_Weights.resize(m_Columns.size());
    double total = 0;
    for (std::size_t i = 0; i < m_Weights.size(); ++i) {
      const float excess = 1 + misfit(i) / outlier;
      m_Weights[i] = 1 / (excess * excess);
      total += m_Weights[i];
    }
    const auto mean = static_cast<float>(total / static_cast<double>(m_Weights.size()));
    for (std::size_t i = 0; i < m_Weights.size(); ++i) {
      m_Weights[i] *= m_Columns[i].angleWeight / mean;
    }
  }

  [[nodiscard]] float LeastWhite(float gray) const { return gray + m_Means.gradient / 2 + kLeastStep * m_White; }

  /** The local mean of the columns' estimates of a level, each weighted by its information. */
  [[nodiscard]] Floats LocalLevel(Parameter level, const Window& last) const {
    const Grid& grid = m_Means.gray.grid;
    const Floats sums = Map(grid, [](auto) { return 0; }), evidence = Map(grid, [](auto) { return 0; });
    // In one thread, so that the sums have one order.
    for (std::size_t i = 0; i < m_Columns.size(); ++i) {
      const auto weight = static_cast<float>(m_Weights[i] * m_Columns[i].area / (kSpacing * kSpacing * kSpacing));
      const Evidence& own = m_Evidence[i / kLanes];
      const float information = std::max(own.information[level - kGray][i % kLanes], 0.0F);
      const Cell place = PlaceOf(i, level);
      place.Add(evidence.data, weight * information);
      place.Add(sums.data, weight * (information * Of(i, level) + own.pull[level - kGray][i % kLanes]));
    }
    const double mean =
        Sum(grid, [&](auto i) { return sums[i]; }) / (Sum(grid, [&](auto i) { return evidence[i]; }) + scale::kTiny);
    Floats found = Map(grid, [&](auto) { return mean; });
    for (const Window& window : {kWide, last}) {
      const Floats rest = Smoothed(Map(grid, [&](auto i) { return sums[i] - evidence[i] * found[i]; }), window.sigma);
      const Floats support = Smoothed(evidence, window.sigma);
      ForEachOffset(grid, [&](auto i) { found[i] += rest[i] / (support[i] + window.evidence); });
    }
    return found;
  }

  void StepLevels(bool closely) {
    std::array<Floats, 2> levels;
    ParallelFor(2, 1, [&](std::ptrdiff_t which, std::ptrdiff_t) {
      levels[which] = which == 0 ? LocalLevel(kGray, kNarrow) : LocalLevel(kWhite, closely ? kNarrow : kWide);
    });
    ForEachOffset(m_Means.gray.grid, [&](auto i) {
      m_Means.gray[i] = std::clamp(levels[0][i], kDarkest * kCsfSignal, kBrightest * m_White);
      m_Means.white[i] =
          std::max(std::clamp(levels[1][i], kDimmestWhite * m_White, m_White), LeastWhite(m_Means.gray[i]));
    });
  }

  /** One step of the blur along the three axes, and of the gradient. */
  void StepScan() {
    constexpr int kLast = 3, kUnknowns = 4;
    constexpr std::array<int, kUnknowns + 1> kOfColumn{1, 1, 1, 0, 2};  // In Evidence::scan.
    NormalEquations<double, kUnknowns> scan;
    double total = 0;
    for (std::size_t i = 0; i < m_Columns.size(); ++i) {
      const auto& own = m_Evidence[i / kLanes].scan;
      const auto [x, y, z] = m_Columns[i].normal;
      const std::array<float, kUnknowns + 1> shares{x * x, y * y, z * z, 1, 1};
      for (int row = 0; row < kUnknowns; ++row) {
        for (int column = row; column <= kUnknowns; ++column) {
          scan(row, column) +=
              m_Weights[i] * shares[row] * shares[column] * own[kOfColumn[row]][kOfColumn[column]][i % kLanes];
        }
      }
      total += m_Weights[i];
    }
    scan.Pull(kLast, kGradientPrior * total, kUsualGradient * m_White - m_Means.gradient);
    for (int axis = 0; axis < 3; ++axis) {
      scan.Pull(axis, kBlurDamping * total);
      scan.Eliminate(axis);
    }
    // The bound at the pial side keeps the outermost GM above CSF, however dark the cortex is.
    const auto wanted = static_cast<float>(m_Means.gradient + scan.Step(kLast));
    const float gradient = std::clamp(wanted, 0.0F, std::min(kGreatestGradient * m_White, 1 - kDarkest));
    m_Means.fit = gradient == wanted ? LaminarFit::Fitted : LaminarFit::GradientOutOfRange;
    std::array<double, kUnknowns> steps{0, 0, 0, gradient - m_Means.gradient};
    m_Means.gradient = gradient;
    for (int axis = 2; axis >= 0; --axis) {
      steps[axis] = scan.Step(axis, steps);
      m_Blur[axis] = std::clamp(static_cast<float>(m_Blur[axis] + steps[axis]), kLeastBlur * Square(axis),
                                kGreatestBlur * Square(axis));
    }
  }

  FloatView m_Signal;
  float m_White;
  LaminarMeans m_Means;
  /** mm squared, of the columns. */
  std::array<float, 3> m_Blur{};
  std::vector<Column> m_Columns;
  /** The columns' lines and profiles, and what their last step gave. */
  std::vector<Bundle> m_Bundles;
  std::vector<Evidence> m_Evidence;
  std::vector<float> m_Weights;
};

}  // namespace

Floats LaminarMeans::OnScale(FloatView signal) const {
  const Floats grays = Resampled(gray, signal.grid), whites = Resampled(white, signal.grid);
  return Map(signal.grid, [&](auto i) { return scale::Linear(signal[i], kCsfSignal, grays[i], whites[i], 0); });
}

LaminarMeans FitLaminarMeans(FloatView signal, float white, ByteView zone) { return Fit(signal, white).Run(zone); }

}  // namespace mp2cortex::partial_volume
