#include "bindings.hpp"
#include "edgewise/functions/balls.hpp"
#include "edgewise/functions/box.hpp"
#include "edgewise/functions/calculus.hpp"
#include "edgewise/functions/chain_tv.hpp"
#include "edgewise/functions/entrywise.hpp"
#include "edgewise/functions/group_norm.hpp"
#include "edgewise/functions/indexed_groups.hpp"
#include "edgewise/functions/least_squares.hpp"
#include "edgewise/functions/log_penalty.hpp"
#include "edgewise/functions/matrix_norm.hpp"
#include "edgewise/functions/objective.hpp"

namespace edgewise::bindings {
namespace {

/// A function whose parts are Python callables on flat arrays. All but `value` may be None.
template <class T>
class CallbackFunction final : public Function<T> {
 public:
  CallbackFunction(Index size, const py::object& value, const py::object& prox,
                   const py::object& gradient, const py::object& conjugate, double lipschitz,
                   bool convex)
      : Function<T>(size),
        value_(hold(value)),
        prox_(optional(prox)),
        gradient_(optional(gradient)),
        conjugate_(optional(conjugate)),
        lipschitz_(lipschitz),
        convex_(convex) {}

  std::string name() const override { return "CustomFunction"; }
  bool is_convex() const override { return convex_; }
  bool is_smooth() const override { return gradient_ != nullptr; }
  double lipschitz() const override { return lipschitz_; }
  bool has_prox() const override { return prox_ != nullptr; }

  double value(ConstView<T> x) const override {
    const py::gil_scoped_acquire gil;
    return py::cast<double>((*value_)(copy_to_array(x)));
  }
  void gradient(ConstView<T> x, View<T> out) const override {
    gradient_ ? call_into(*gradient_, out, x) : Function<T>::gradient(x, out);
  }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    detail::require(has_prox(), name(), " has no prox");
    call_into(*prox_, out, x, double{value_at(step, 0)});
  }
  double conjugate(ConstView<T> v, double weight) const override {
    if (!conjugate_ || weight == 0) return Function<T>::conjugate(v, weight);
    const py::gil_scoped_acquire gil;
    return weight * py::cast<double>((*conjugate_)(copy_to_array(v) / py::float_(weight)));
  }

 private:
  using Callable = std::shared_ptr<py::object>;

  static Callable optional(const py::object& callable) {
    return callable.is_none() ? nullptr : hold(callable);
  }

  Callable value_;
  Callable prox_;
  Callable gradient_;
  Callable conjugate_;
  double lipschitz_;
  bool convex_;
};

/// Binds a maker that takes a size and one array.
template <class T, FunctionPtr<T> (*kMake)(Index, Values<T>)>
FunctionPtr<T> from_data(Index size, const Array<T>& data) {
  return kMake(size, values_of(data));
}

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
      .def("is_constraint", &F::is_constraint)
      .def("lipschitz", &F::lipschitz)
      .def("is_smooth", &F::is_smooth)
      .def("is_convex", &F::is_convex)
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
  module.def("l1_ball", l1_ball<T>);
  module.def("l2_ball", l2_ball<T>);
  module.def("linf_ball", linf_ball<T>);
  module.def("simplex", simplex<T>);
  module.def("nuclear_norm", nuclear_norm<T>);
  module.def("spectral_norm", spectral_norm<T>);
  module.def("log_penalty", log_penalty<T>);
  module.def("kullback_leibler", from_data<T, kullback_leibler<T>>);
  module.def("hinge", from_data<T, hinge<T>>);
  module.def("logistic", from_data<T, logistic<T>>);
  module.def("l0_penalty", from_data<T, l0_penalty<T>>);
  module.def("indexed_group_norm",
             [](const Array<Index>& labels, Index groups, const Array<T>& weights) {
               return indexed_group_norm(view_of(labels), groups, values_of(weights));
             });
  module.def("substituted", [](FunctionPtr<T> f, double factor, const Array<T>& center) {
    return substituted(std::move(f), factor, values_of(center));
  });
  module.def("separable_sum", separable_sum<T>);
  module.def("conjugated", conjugated<T>);
  module.def("callback_function",
             [](Index size, const py::object& value, const py::object& prox_map,
                const py::object& gradient, const py::object& conjugate, double lipschitz,
                bool convex) -> FunctionPtr<T> {
               return std::make_shared<CallbackFunction<T>>(size, value, prox_map, gradient,
                                                            conjugate, lipschitz, convex);
             });

  py::classh<Objective<T>>(module, "Objective")
      .def(py::init())
      .def("add",
           [](Objective<T>& objective, double weight, FunctionPtr<T> function, OperatorPtr<T> op) {
             objective.add(weight, std::move(function), std::move(op));
           })
      .def("gradient",
           [](const Objective<T>& objective, const Array<T>& x) {
             return computed<T>(x.size(),
                                [&, in = view_of(x)](View<T> out) { objective.gradient(in, out); });
           })
      .def("value", [](const Objective<T>& objective, const Array<T>& x) {
        return detached([&, in = view_of(x)] { return objective.value(in); });
      });
}

template void bind_functions<float>(py::module_&);
template void bind_functions<double>(py::module_&);

}  // namespace edgewise::bindings
