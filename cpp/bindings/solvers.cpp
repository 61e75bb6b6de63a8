#include "bindings.hpp"
#include "edgewise/solvers/denoising.hpp"
#include "edgewise/solvers/forward_backward.hpp"
#include "edgewise/solvers/gista.hpp"
#include "edgewise/solvers/implicit.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "edgewise/solvers/primal_dual.hpp"
#include "edgewise/solvers/reweighted.hpp"
#include "edgewise/solvers/solve.hpp"
#include "solvers/denoising_model.hpp"

namespace edgewise::bindings {
namespace {

py::tuple to_tuple(const Progress& progress) {
  return py::make_tuple(progress.iteration, progress.seconds, progress.objective, progress.gap,
                        progress.residual);
}

/// Copies the settings that Python has given, and leaves the others at their defaults.
class Given {
 public:
  explicit Given(py::dict settings) : settings_(std::move(settings)) {}

  template <class Field, class... Rest>
  void read(const char* name, Field& field, Rest&&... rest) const {
    if (settings_.contains(name)) field = settings_[name].cast<Field>();
    if constexpr (sizeof...(rest) > 0) read(std::forward<Rest>(rest)...);
  }

 private:
  py::dict settings_;
};

template <class T>
using Solver = std::function<Result<T>(const Objective<T>&, const Options<T>&, const Start<T>&)>;

template <class T, class Settings>
Solver<T> with(Result<T> (*family)(const Objective<T>&, const Options<T>&, const Start<T>&,
                                   const Settings&),
               Settings settings) {
  return [=](const auto&... arguments) { return family(arguments..., settings); };
}

template <class T>
Solver<T> solver_for(const std::string& family, const std::string& name, const Given& given) {
  if (family == "solve")
    return [](const Objective<T>& objective, const auto&... rest) {
      return solve(objective, rest...);
    };
  if (name == "IRLS") return irls<T>;
  if (name == "ChambolleProjection") {
    return [](const Objective<T>& objective, const auto&... rest) {
      const auto problem = detail::as_denoising(objective);
      if (!problem)
        detail::refuse(
            "ChambolleProjection takes LeastSquares(y) + weight * L21() @ Gradient(shape)");
      return solve(*problem, rest..., DenoisingMethod::kProjection);
    };
  }
  if (name == "DomainDecomposition") {
    NestedPdhgSettings s;
    Subdomains& parts = s.subdomains.emplace();
    given.read("inner_steps", s.inner_steps, "subdomains", parts.count, "overlap", parts.overlap,
               "parallel", parts.parallel);
    return with(nested_pdhg<T>, s);
  }
  const Algorithm algorithm = algorithm_named(name);
  if (family == "forward_backward") {
    ForwardBackwardSettings s = {algorithm};
    given.read("step", s.step, "momentum", s.momentum, "convexity", s.convexity, "damping",
               s.damping, "backtracking", s.backtracking, "restart", s.restart);
    return with(forward_backward<T>, s);
  }
  if (family == "primal_dual") {
    PrimalDualSettings s = {algorithm};
    given.read("tau", s.tau, "sigma", s.sigma, "relaxation", s.relaxation, "diagonal", s.diagonal,
               "accelerate", s.accelerate);
    return with(primal_dual<T>, s);
  }
  if (family == "gista") {
    GistaSettings s = {algorithm};
    given.read("tau", s.tau, "sigma", s.sigma, "averaged", s.averaged);
    return with(gista<T>, s);
  }
  if (family == "admm") {
    AdmmSettings s = {algorithm};
    given.read("gamma", s.gamma, "relaxation", s.relaxation, "accelerate", s.accelerate,
               "linear_steps", s.linear_steps);
    return with(admm<T>, s);
  }
  if (family == "palm") {
    PalmSettings s = {algorithm};
    given.read("blocks", s.blocks, "momentum", s.momentum);
    return with(palm<T>, s);
  }
  NestedPdhgSettings nested;
  StepSettings plain;
  given.read("inner_steps", nested.inner_steps, "step", plain.step);
  if (algorithm == Algorithm::kSubgradient) return with(subgradient<T>, plain);
  if (algorithm == Algorithm::kMirrorDescent) return with(mirror_descent<T>, plain);
  if (algorithm == Algorithm::kProximalPoint) return with(proximal_point<T>, plain);
  if (algorithm == Algorithm::kConjugateGradients) return conjugate_gradients<T>;
  if (algorithm == Algorithm::kReweighted) return reweighted<T>;
  return with(nested_pdhg<T>, nested);
}

}  // namespace

template <class T>
Options<T> options_of(const py::object& run) {
  Options<T> options;
  options.tol = run.attr("tol").cast<double>();
  options.max_iter = run.attr("max_iter").cast<Index>();
  options.check_every = run.attr("check_every").cast<Index>();
  options.checkpoint = run.attr("checkpoint").cast<Checkpoint*>();
  options.comm = run.attr("comm").cast<const Communicator*>();
  if (run.attr("watched").cast<bool>()) {
    const bool wants_x = run.attr("wants_x").cast<bool>();
    options.callback = [hear = hold(run.attr("hear")), wants_x](const Progress& progress,
                                                                ConstView<T> x) {
      const py::gil_scoped_acquire gil;
      return (*hear)(to_tuple(progress), copy_to_array(x.first(wants_x ? x.size() : 0)))
          .template cast<bool>();
    };
  }
  return options;
}

template <class T>
Start<T> start_of(const py::object& start) {
  Start<T> from(borrowed<T>(start.attr("x")));
  for (const py::handle term : start.attr("memory")) {
    const auto pair = term.cast<py::tuple>();
    from.memory.push_back({borrowed<T>(pair[0]), pair[1].cast<double>()});
  }
  return from;
}

template <class T>
py::dict to_dict(Result<T>&& result) {
  py::list history;
  for (const Progress& progress : result.history) history.append(to_tuple(progress));
  py::list memory;
  for (auto& term : result.memory)
    memory.append(py::make_tuple(to_array(std::move(term.dual)), term.balance));
  using py::arg;
  return py::dict(arg("last") = to_tuple(result), arg("status") = to_string(result.status),
                  arg("method") = result.method, arg("history") = history, arg("memory") = memory,
                  arg("x") = to_array(std::move(result.x)));
}

template <class T>
void bind_solvers(py::module_& module) {
  module.def("solve",
             [](const Objective<T>& objective, const py::object& run, const py::object& start,
                const std::string& family, const std::string& name, const py::dict& settings) {
               const Solver<T> solver = solver_for<T>(family, name, Given(settings));
               const Options<T> options = options_of<T>(run);
               const Start<T> from = start_of<T>(start);
               return to_dict(detached([&] { return solver(objective, options, from); }));
             });
}

template Options<float> options_of(const py::object&);
template Options<double> options_of(const py::object&);
template Start<float> start_of(const py::object&);
template Start<double> start_of(const py::object&);
template py::dict to_dict(Result<float>&&);
template py::dict to_dict(Result<double>&&);
template void bind_solvers<float>(py::module_&);
template void bind_solvers<double>(py::module_&);

}  // namespace edgewise::bindings
