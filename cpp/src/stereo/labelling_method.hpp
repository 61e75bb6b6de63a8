#pragma once

#include "edgewise/stereo/labelling.hpp"
#include "solvers/driver.hpp"

namespace edgewise::detail {

/// The energy of the first `rows`, with their edges down, and without the costs' offset.
template <class T>
double energy_of(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness,
                 ConstView<T> labels, Index rows);

/// What both labelling methods share: the best labelling and the best lower bound so far.
template <class T>
class LabellingMethod : public Method<T> {
 public:
  ConstView<T> solution() const override { return best_; }
  void finish(Result<T>& result) override { result.x = std::move(best_); }

  void persist(Archive& archive) override {
    archive(best_, candidate, energy_, bound_);
    // Older formats come with matching costs that were rounded otherwise.
    if (archive.reading() && archive.version() < 3 && energy_ < kInfinity)
      energy_ = energy_of<T>(costs, smoothness, best_, costs.rows());
  }

 protected:
  LabellingMethod(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness);

  /// Weighs up the labelling in `candidate`, whose content is arbitrary afterwards.
  void consider_candidate();
  /// A bound on the energy without the costs' offset.
  void raise_bound(double bound) { bound_ = std::max(bound_, bound); }
  void report(Progress& progress) const;

  const stereo::Costs<T>& costs;
  const stereo::Smoothness<T>& smoothness;
  double heaviest;
  /// True if every energy is a whole number.
  bool whole;
  Buffer<T> candidate;

 private:
  Buffer<T> best_;
  double energy_ = kInfinity;
  double bound_ = 0;
};

/// As `label` by messages. The result's memory holds the three arrays of `MessageVolume::beliefs`.
Result<float> label_with_beliefs(const stereo::Costs<float>& costs,
                                 const stereo::Smoothness<float>& smoothness,
                                 const Options<float>& options);

template <class T>
Result<T> label_by_messages(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness,
                            const Options<T>& options);
template <class T>
Result<T> label_by_lifting(const stereo::Costs<T>& costs, const stereo::Smoothness<T>& smoothness,
                           const Options<T>& options);

}  // namespace edgewise::detail
