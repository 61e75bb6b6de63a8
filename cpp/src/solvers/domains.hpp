#pragma once

#include "edgewise/functions/objective.hpp"
#include "functions/vanishing_step.hpp"

// The sets on which an objective's terms are finite.
namespace edgewise::detail {

/// The terms that may be infinite somewhere, each with its image at the last point.
template <class T>
class Domains {
 public:
  struct Domain : Term<T> {
    std::size_t place = 0;
    Buffer<T> image;
    /// The image less the nearest point of the domain.
    Buffer<T> excess;
  };

  explicit Domains(const Objective<T>& objective);

  std::vector<Domain>& all() { return domains_; }
  /// Sets the image and the excess. False if x is inside.
  static bool measure(Domain& domain, ConstView<T> x);
  /// The largest entry of any excess.
  double violation(ConstView<T> x);
  /// Moves a point that is nearly inside the domains into them, or only into those without an
  /// operator. False if it is still outside one.
  bool enter(View<T> x, bool simple_only);

 private:
  void overshoot(Domain& domain, View<T> x);

  std::vector<Domain> domains_;
  Buffer<T> pull_;
};

/// The objective without its constraints.
template <class T>
double finite_part(const Objective<T>& objective, ConstView<T> x);

}  // namespace edgewise::detail
