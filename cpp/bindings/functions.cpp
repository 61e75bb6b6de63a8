#include "bindings.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/functions/chain_tv.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/functions/objective.hpp"

namespace edgewise::bindings {
namespace {

template <class T>
ConstView<T> argument_of(const Function<T>& function, const Array<T>& array) {
  detail::require(array.size() == function.size(), function.name(), " takes ", function.size(),
                  " entries, not ", array.size());
  return view_of(array);
}

template <class T>
Array<T> prox(const Function<T>& function, const Array<T>& x, const Array<T>& step, double weight,
              bool conjugate) {
  const ConstView<T> in = argument_of(function, x);
  const Values<T> steps = values_of(step);
  steps.require_size(function.size(), "step");
  for (Index i = function.step_groups(); i < function.size() && !steps.is_constant(); ++i) {
    detail::require(steps[i] == steps[i - function.step_groups()], function.name(),
                    " needs the same step for all entries that it couples");
  }
  return computed<T>(function.size(), [&](View<T> out) {
    conjugate ? function.prox_conjugate(in, steps.field(), weight, out)
              : function.prox(in, scaled(steps.field(), weight), out);
  });
}

}  // namespace

template <class T>
void bind_functions(py::module_& module) {
  using F = Function<T>;
  py::classh<F>(module, "Function")
      .def("value", [](const F& f, const Array<T>& x) { return f.value(argument_of(f, x)); })
      .def("conjugate",
           [](const F& f, const Array<T>& v) { return f.conjugate(argument_of(f, v), 1); })
      .def("gradient",
           [](const F& f, const Array<T>& x) {
             return computed<T>(f.size(),
                                [&, in = argument_of(f, x)](View<T> out) { f.gradient(in, out); });
           })
      .def("lipschitz", &F::lipschitz)
      .def("prox", prox<T>);
  module.def("least_squares",
             [](Index size, const Array<T>& target, const Array<T>& weights) -> FunctionPtr<T> {
               return std::make_shared<LeastSquares<T>>(size, values_of(target),
                                                        values_of(weights));
             });
  module.def("group_norm",
             [](Index components, Index groups, const Array<T>& weights,
                const Array<T>& delta) -> FunctionPtr<T> {
               return std::make_shared<GroupNorm<T>>(components, groups, values_of(weights),
                                                     values_of(delta));
             });
  module.def("box", [](Index size, const Array<T>& lower, const Array<T>& upper) -> FunctionPtr<T> {
    return std::make_shared<Box<T>>(size, values_of(lower), values_of(upper));
  });

  module.def("chain_tv",
             [](const Shape& shape, Index axis, const Array<T>& up,
                const Array<T>& down) -> FunctionPtr<T> {
               return std::make_shared<ChainTv<T>>(shape, axis, values_of(up), values_of(down));
             });

  py::classh<Objective<T>>(module, "Objective")
      .def(py::init())
      .def("add",
           [](Objective<T>& objective, double weight, FunctionPtr<T> function, OperatorPtr<T> op) {
             objective.add(weight, std::move(function), std::move(op));
           })
      .def("value", [](const Objective<T>& objective, const Array<T>& x) {
        return detached([&, in = view_of(x)] { return objective.value(in); });
      });
}

template void bind_functions<float>(py::module_&);
template void bind_functions<double>(py::module_&);

}  // namespace edgewise::bindings
