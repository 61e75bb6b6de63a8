#include "bindings.hpp"
#include "edgewise/sparse/recovery.hpp"
#include "edgewise/sparse/smoothing_spline.hpp"

namespace edgewise::bindings {
namespace {

using namespace sparse;

/// From an operator, (entries, by_columns) or (rows, entries, places, starts), which must stay
/// alive.
Matrix matrix_of(const py::object& given) {
  if (!py::isinstance<py::tuple>(given)) return Matrix::of(given.cast<OperatorPtr<double>>());
  const auto parts = given.cast<py::tuple>();
  if (parts.size() == 4) {
    return Matrix::compressed(parts[0].cast<Index>(), borrowed<double>(parts[1]),
                              borrowed<std::int32_t>(parts[2]), borrowed<Index>(parts[3]));
  }
  const Shape shape = shape_of(parts[0]);
  const bool by_columns = parts[1].cast<bool>();
  return Matrix::dense(shape[by_columns ? 1 : 0], shape[by_columns ? 0 : 1],
                       borrowed<double>(parts[0]), by_columns);
}

/// Binds work(system, options, start, settings...) as name(matrix, y, run, start, settings...).
template <class... Settings, class Work>
void bind_method(py::module_& module, const char* name, Work work) {
  module.def(name, [work](const py::object& matrix, const Array<double>& y, const py::object& run,
                          const py::object& start, Settings... settings) {
    const System system = {matrix_of(matrix), view_of(y)};
    const Options<double> options = options_of<double>(run);
    const Start<double> from = start_of<double>(start);
    return to_dict(detached([&] { return work(system, options, from, settings...); }));
  });
}

}  // namespace

void bind_sparse(py::module_& parent) {
  py::module_ module = parent.def_submodule("sparse");
  using Count = std::optional<Index>;
  bind_method<double>(module, "lasso", [](auto& s, auto& o, auto& from, double weight) {
    return lasso(s, weight, o, from);
  });
  bind_method<double>(module, "bpdn", [](auto& s, auto& o, auto& from, double radius) {
    return bpdn(s, radius, o, from);
  });
  bind_method<>(module, "basis_pursuit",
                [](auto& s, auto& o, auto& /*from*/) { return basis_pursuit(s, o); });
  bind_method<double, std::optional<double>, bool>(
      module, "homotopy", [](auto& s, auto& o, auto& /*from*/, auto... settings) {
        return homotopy(s, {settings...}, o).result;
      });
  bind_method<double, Count>(
      module, "irls",
      [](auto& s, auto& o, auto& /*from*/, auto... settings) { return irls(s, {settings...}, o); });
  bind_method<Index>(module, "hard_thresholding", [](auto& s, auto& o, auto& from, Index sparsity) {
    return hard_thresholding(s, sparsity, o, from);
  });
  bind_method<double>(module, "projected_descent", [](auto& s, auto& o, auto& from, double radius) {
    return projected_descent(s, radius, o, from);
  });
  bind_method<double, double>(module, "decreasing_ista",
                              [](auto& s, auto& o, auto& from, double weight, double rate) {
                                return decreasing_ista(s, weight, rate, o, from);
                              });
  bind_method<double, Index, Count, bool, Index>(
      module, "decomposed_lasso",
      [](auto& s, auto& o, auto& from, double weight, Index count, Count overlap, bool parallel,
         Index steps) {
        return decomposed_lasso(s, weight, {count, overlap, parallel}, steps, o, from);
      });

  module.def("path", [](const py::object& matrix, const Array<double>& y, const py::object& run,
                        double weight, bool lars) {
    const System system = {matrix_of(matrix), view_of(y)};
    const Options<double> options = options_of<double>(run);
    Path path = detached([&] { return homotopy(system, {weight, std::nullopt, lars}, options); });
    const Index columns = system.matrix.columns;
    Buffer<double> solutions(element_count({std::ssize(path.weights), columns}));
    for (Index k = 0; k < std::ssize(path.weights); ++k) {
      for (const SparseEntry& entry : path.solutions[k])
        solutions[k * columns + entry.column] = entry.value;
    }
    return py::make_tuple(copy_to_array<double>(path.weights), to_array(std::move(solutions)),
                          to_dict(std::move(path.result)));
  });
  module.def("smoothing_spline", [](const Array<double>& x, const Array<double>& y,
                                    const Array<double>& trust, double weight, int order,
                                    bool absolute, const py::object& run) {
    const Smoothing problem = {view_of(x), view_of(y), values_of(trust), weight, order, absolute};
    const Options<double> options = options_of<double>(run);
    Spline spline = detached([&] { return smoothing_spline(problem, options); });
    return py::make_tuple(to_array(std::move(spline.pieces)), to_dict(std::move(spline.result)));
  });
}

}  // namespace edgewise::bindings
