#include "bindings.hpp"
#include "edgewise/models/denoising.hpp"
#include "edgewise/models/solve.hpp"
#include "edgewise/solvers/forward_backward.hpp"
#include "edgewise/solvers/gista.hpp"
#include "edgewise/solvers/implicit.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "edgewise/solvers/primal_dual.hpp"
#include "edgewise/solvers/reweighted.hpp"
#include "edgewise/solvers/settle.hpp"
#include "models/denoising/model.hpp"

namespace edgewise::bindings {
namespace {

py::tuple to_tuple(const Progress& progress) {
  return py::make_tuple(progress.iteration, progress.seconds, progress.objective, progress.gap,
                        progress.residual);
}

template <class T>
using Solver = std::function<Result<T>(const Objective<T>&, const Options<T>&, const Start<T>&)>;

/// A method with its settings, for either precision.
struct Method {
  template <class Run>
  explicit Method(const Run& run) : solvers(run, run) {}

  std::tuple<Solver<float>, Solver<double>> solvers;
};

using Number = std::optional<double>;
using Count = std::optional<Index>;

void bind_gradient_methods(py::module_& module) {
  const py::none none;
  module.def(
      "forward_backward",
      [](Algorithm algorithm, Number step, Number momentum, Number convexity, Number damping,
         bool backtracking, bool restart) {
        const ForwardBackwardSettings settings = {algorithm, step,         momentum, convexity,
                                                  damping,   backtracking, restart};
        return Method([=](const auto&... job) { return forward_backward(job..., settings); });
      },
      "algorithm"_a, py::kw_only(), "step"_a = none, "momentum"_a = none, "convexity"_a = none,
      "damping"_a = none, "backtracking"_a = false, "restart"_a = true);
  module.def(
      "palm",
      [](Algorithm algorithm, const std::optional<Shape>& blocks, Number momentum) {
        const PalmSettings settings = {algorithm, blocks.value_or(Shape()),
                                       momentum.value_or(PalmSettings().momentum)};
        return Method([=](const auto&... job) { return palm(job..., settings); });
      },
      "algorithm"_a, py::kw_only(), "blocks"_a, "momentum"_a = none);
  module.def("subgradient", [](Number step) {
    return Method([=](const auto&... job) { return subgradient(job..., {step}); });
  });
  module.def("mirror_descent", [](Number step) {
    return Method([=](const auto&... job) { return mirror_descent(job..., {step}); });
  });
}

void bind_implicit_methods(py::module_& module) {
  module.def("conjugate_gradients",
             [] { return Method([](const auto&... job) { return conjugate_gradients(job...); }); });
  module.def("irls", [] { return Method([](const auto&... job) { return irls(job...); }); });
  module.def("reweighted",
             [] { return Method([](const auto&... job) { return reweighted(job...); }); });
  module.def("proximal_point", [](Number step) {
    return Method([=](const auto&... job) { return proximal_point(job..., {step}); });
  });
  module.def(
      "admm",
      [](Algorithm algorithm, Number gamma, Number relaxation, bool accelerate,
         Count linear_steps) {
        AdmmSettings settings = {algorithm};
        settings.gamma = gamma;
        if (relaxation) settings.relaxation = *relaxation;
        settings.accelerate = accelerate;
        settings.linear_steps = linear_steps;
        return Method([=](const auto&... job) { return admm(job..., settings); });
      },
      "algorithm"_a, py::kw_only(), "gamma"_a, "relaxation"_a, "accelerate"_a = false,
      "linear_steps"_a = py::none());
}

void bind_primal_dual_methods(py::module_& module) {
  module.def(
      "primal_dual",
      [](Algorithm algorithm, Number tau, Number sigma, Number relaxation, bool diagonal,
         bool accelerate) {
        const PrimalDualSettings settings = {algorithm, tau,       sigma, relaxation.value_or(1),
                                             diagonal,  accelerate};
        return Method([=](const auto&... job) { return primal_dual(job..., settings); });
      },
      "algorithm"_a, py::kw_only(), "tau"_a, "sigma"_a, "relaxation"_a, "diagonal"_a = false,
      "accelerate"_a = false);
  module.def(
      "gista",
      [](Algorithm algorithm, Number tau, Number sigma, bool averaged) {
        GistaSettings settings = {algorithm};
        settings.tau = tau;
        settings.sigma = sigma;
        settings.averaged = averaged;
        return Method([=](const auto&... job) { return gista(job..., settings); });
      },
      "algorithm"_a, py::kw_only(), "tau"_a, "sigma"_a, "averaged"_a = false);
  module.def(
      "nested_pdhg",
      [](Count inner_steps, Count subdomains, Count overlap, bool parallel) {
        NestedPdhgSettings settings = {inner_steps};
        if (subdomains) settings.subdomains = {*subdomains, overlap, parallel};
        return Method([=](const auto&... job) { return nested_pdhg(job..., settings); });
      },
      py::kw_only(), "inner_steps"_a, "subdomains"_a = py::none(), "overlap"_a = py::none(),
      "parallel"_a = false);
  module.def("chambolle_projection", [] {
    return Method([](const auto& objective, const auto&... rest) {
      const auto problem = detail::as_denoising(objective);
      if (!problem)
        detail::refuse(
            "ChambolleProjection takes LeastSquares(y) + weight * L21() @ Gradient(shape)");
      return solve(*problem, rest..., DenoisingMethod::kProjection);
    });
  });
}

}  // namespace

void bind_methods(py::module_& module) {
  const py::classh<Method> method(module, "Method");
  py::enum_<Algorithm> algorithms(module, "Algorithm");
  for (int k = 0; k <= static_cast<int>(Algorithm::kReweighted); ++k)
    algorithms.value(to_string(static_cast<Algorithm>(k)).c_str(), static_cast<Algorithm>(k));
  module.def("automatic", [] { return Method([](const auto&... job) { return solve(job...); }); });
  bind_gradient_methods(module);
  bind_implicit_methods(module);
  bind_primal_dual_methods(module);
}

template <class T>
Options<T> options_of(const py::object& run) {
  Options<T> options;
  options.tol = run.attr("tol").cast<double>();
  options.max_iter = run.attr("max_iter").cast<Index>();
  options.check_every = run.attr("check_every").cast<Index>();
  options.certify = run.attr("certify").cast<bool>();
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
  py::list duals;
  for (auto& dual : result.duals) duals.append(to_array(std::move(dual)));
  using py::arg;
  return py::dict(arg("last") = to_tuple(result), arg("status") = to_string(result.status),
                  arg("method") = result.method, arg("history") = history, arg("memory") = memory,
                  arg("violation") = result.violation, arg("duals") = duals,
                  arg("x") = to_array(std::move(result.x)));
}

template <class T>
void bind_solvers(py::module_& module) {
  module.def("solve", [](const Method& method, const Objective<T>& objective, const py::object& run,
                         const py::object& start) {
    const auto& solver = std::get<Solver<T>>(method.solvers);
    const Options<T> options = options_of<T>(run);
    const Start<T> from = start_of<T>(start);
    return to_dict(detached([&] {
      Result<T> result = solver(objective, options, from);
      if (result.duals.empty()) settle(objective, options.tol, result);
      return result;
    }));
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
