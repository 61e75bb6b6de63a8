#pragma once

#include "solvers/certificate.hpp"
#include "solvers/driver.hpp"

namespace edgewise::detail {

/// What a method can tell a certificate. Its members are all optional.
template <class T>
struct Evidence {
  void add(const PlacedTerm<T>& term, ConstView<T> dual) {
    if (duals.size() <= term.place) duals.resize(term.place + 1);
    duals[term.place] = dual;
  }

  typename Certificate<T>::Duals duals;
  /// The usual ratio of the gap that these duals prove to the method's own estimate.
  double gap_over_estimate = 4;
  Preconditioner<T> inverse_hessian;
};

/// Drives a method until a Certificate proves the tolerance. `testify` gives its present evidence.
template <class T>
Result<T> drive_to_certificate(Method<T>& method, const std::function<Evidence<T>()>& testify,
                               const Objective<T>& objective, const Options<T>& options,
                               double began);

/// As `run`, for a method on an objective, which honours `Options::certify`. Unless all its terms
/// are smooth or act on x itself, the method needs a member `testify(Evidence<T>&)`.
template <class Kind, class T, class... Arguments>
Result<T> run_certifiable(const Options<T>& options, const Objective<T>& objective,
                          Arguments&&... arguments) {
  if (!options.certify) return run<Kind>(options, objective, std::forward<Arguments>(arguments)...);
  options.validate();
  require_certifiable(objective);
  Result<T> ended;
  const auto read = [&](Archive& archive) { persist_result(archive, ended); };
  if (options.checkpoint && options.checkpoint->replay(read)) return ended;
  const double began = seconds_now();
  Kind method(objective, std::forward<Arguments>(arguments)...);
  const auto testify = [&] {
    Evidence<T> evidence;
    if constexpr (requires { method.testify(evidence); }) method.testify(evidence);
    return evidence;
  };
  return drive_to_certificate<T>(method, testify, objective, options, began);
}

/// For a method that keeps no duals: refuses `certify`, first for any fault of the objective.
template <class T>
void refuse_to_certify(const Options<T>& options, const Objective<T>& objective,
                       const std::string& method) {
  if (!options.certify) return;
  require_certifiable(objective);
  refuse("cannot certify: ", method, " keeps no duals; solve chooses a method that does");
}

}  // namespace edgewise::detail
