#include "kernels/simd.hpp"

namespace edgewise::kernels::EDGEWISE_ISA {
namespace {

using Floats = Vec<float>;

struct Pair {
  Floats down;
  Floats across;

  Pair operator+(Pair other) const { return {down + other.down, across + other.across}; }
  Pair operator-(Pair other) const { return {down - other.down, across - other.across}; }
  Pair operator*(Floats factor) const { return {down * factor, across * factor}; }
  Floats squared() const { return down * down + across * across; }
};

// Dykstra's algorithm: before it projects onto a set, it adds back what that set took last time.
// Those corrections persist, so few sweeps per call are enough. The sum over an interval of levels
// follows from the last one's, which keeps the work quadratic.
void project(const Calibration& calibration, Index begin, Index end) {
  const auto sweep = [c = calibration](auto lanes, Index i, bool is_last) {
    const Index planes = c.levels - 1;
    const auto load = [&](const float* from, Index second) {
      return Pair{lanes.load(from), lanes.load(from + second)};
    };
    const auto store = [&](float* to, Index second, Pair value) {
      lanes.store(to, value.down);
      lanes.store(to + second, value.across);
    };
    Pair flux[kMostLevels];
    for (Index k = 0; k < c.levels; ++k) {
      const Index at = k * c.cells + i;
      const Pair free =
          k < planes ? load(c.flux + at, planes * c.cells) - load(c.taken + at, planes * c.cells)
                     : Pair{};
      const Floats height = lanes.load(c.height + at);
      // Newton's method for the multiplier of height >= curvature * |flux|^2.
      const Floats demand = c.curvature * free.squared();
      Floats lift = lanes.load(c.lift + at);
      for (int round = 0; round < 3; ++round) {
        const Floats shrink = 1.0F / (1.0F + 2 * c.curvature * lift);
        const Floats left = demand * shrink * shrink;
        lift =
            max(Floats{}, lift + (left - height - lift) / (1.0F + 4 * c.curvature * left * shrink));
      }
      lanes.store(c.lift + at, lift);
      if (is_last) lanes.store(c.height + at, height + lift);
      flux[k] = free * (1.0F / (1.0F + 2 * c.curvature * lift));
      if (k < planes)
        store(c.taken + at, planes * c.cells, load(c.taken + at, planes * c.cells) + flux[k]);
    }

    float* correction = c.corrections +
                        i / kCalibrationBlock * planes * c.levels * kCalibrationBlock +
                        i % kCalibrationBlock;
    for (Index first = 0; first < planes; ++first) {
      Pair changes[kMostLevels];
      Pair sum{};
      for (Index last = first; last < planes; ++last, correction += 2 * kCalibrationBlock) {
        const auto count = static_cast<float>(last - first + 1);
        const Pair old = load(correction, kCalibrationBlock);
        const Pair free = sum + flux[last] + old * splat(count);
        sum = free * min(splat(1.0F), c.jump * inverse_sqrt<float>(free.squared() + kTiny<float>));
        const Pair next = (free - sum) * splat(1 / count);
        store(correction, kCalibrationBlock, next);
        changes[last] = old - next;
      }
      Pair change{};
      for (Index k = planes - 1; k >= first; --k) {
        change = change + changes[k];
        flux[k] = flux[k] + change;
      }
    }
    for (Index k = 0; k < planes; ++k) {
      const Index at = k * c.cells + i;
      store(c.taken + at, planes * c.cells, load(c.taken + at, planes * c.cells) - flux[k]);
      if (is_last) store(c.flux + at, planes * c.cells, flux[k]);
    }
  };
  for_lanes<float>(begin, end, [&](auto lanes, Index i) {
    for (int left = calibration.sweeps; left > 0; --left) sweep(lanes, i, left == 1);
  });
}

}  // namespace

CalibrationKernels calibration_kernels() { return {project}; }

}  // namespace edgewise::kernels::EDGEWISE_ISA
