#include "bindings.hpp"
#include "edgewise/solvers/gista.hpp"
#include "edgewise/solvers/nested_pdhg.hpp"
#include "edgewise/solvers/solve.hpp"

namespace edgewise::bindings {
namespace {

py::tuple to_tuple(const Progress& progress) {
  return py::make_tuple(progress.iteration, progress.seconds, progress.objective, progress.gap,
                        progress.residual);
}

/// Defines name(objective, run, start, *fields) for a solver whose settings have those fields.
template <class... Fields, class T, class Settings>
void bind_solver(py::module_& module, const char* name,
                 Result<T> (*solver)(const Objective<T>&, const Options<T>&, const Start<T>&,
                                     const Settings&)) {
  module.def(name, [solver](const Objective<T>& objective, const py::object& run,
                            const py::object& start, Fields... fields) {
    const Options<T> options = options_of<T>(run);
    const Start<T> from = start_of<T>(start);
    return to_dict(detached([&] { return solver(objective, options, from, Settings{fields...}); }));
  });
}

struct NoSettings {};

template <class T>
Result<T> choose(const Objective<T>& objective, const Options<T>& options, const Start<T>& start,
                 const NoSettings& /*settings*/) {
  return solve(objective, options, start);
}

}  // namespace

template <class T>
Options<T> options_of(const py::object& run) {
  Options<T> options;
  options.tol = run.attr("tol").cast<double>();
  options.max_iter = run.attr("max_iter").cast<Index>();
  options.check_every = run.attr("check_every").cast<Index>();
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
  // A conversion would make a temporary, which the views would outlive.
  const auto borrow = [](const py::handle& array) {
    detail::require(py::isinstance<Array<T>>(array), "the start has the wrong precision");
    return view_of(py::reinterpret_borrow<Array<T>>(array));
  };
  Start<T> from(borrow(start.attr("x")));
  for (const py::handle term : start.attr("memory")) {
    const auto pair = term.cast<py::tuple>();
    from.memory.push_back({borrow(pair[0]), pair[1].cast<double>()});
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
  using Step = std::optional<double>;
  bind_solver<>(module, "solve", choose<T>);
  bind_solver<Step, Step>(module, "gista", gista<T>);
  bind_solver<std::optional<Index>>(module, "nested_pdhg", nested_pdhg<T>);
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
