#pragma once

#include "edgewise/core/values.hpp"
#include "edgewise/tomography/invert_bent.hpp"

namespace edgewise::tomography::detail {

/// The slowness against the depth that fits a survey's times against their distances: a gradient,
/// or two or three layers where those fit far better. Unless it may bend it is uniform.
///
/// First arrivals cannot tell a jump from a steep gradient that hides behind them, and total
/// variation charges both alike. So the start decides, and it takes the simpler one.
class Profile {
 public:
  Profile(const FirstArrivals& survey, const Values<float>& weights, bool may_bend,
          bool with_offset);

  double slowness_at(double depth) const;
  /// Below this the slowness no longer changes.
  double depth() const { return layers_.empty() ? bottom_ : layers_[layers_.size() - 2].bottom; }

 private:
  struct Sample {
    double distance;
    double time;
    double weight;
  };
  struct Layer {
    double bottom;
    double slowness;
  };

  double fit_gradient(const std::vector<Sample>& samples, bool may_bend, bool with_offset);
  void try_layers(const std::vector<Sample>& samples, double to_beat);

  double velocity_ = 0;
  double gradient_ = 0;
  /// The gradient ends a little below the deepest ray.
  double bottom_ = 0;
  std::vector<Layer> layers_;
};

}  // namespace edgewise::tomography::detail
