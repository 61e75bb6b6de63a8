#include "bindings.hpp"
#include "edgewise/sparse/recovery.hpp"
#include "edgewise/sparse/smoothing_spline.hpp"

namespace edgewise::bindings {
namespace {

using namespace sparse;

/// Runs a method, with its settings, on a system.
struct Recovery {
  std::function<Result<double>(const System&, const Options<double>&, const Start<double>&)> run;
};

/// The matrices borrow their arrays.
void bind_matrix(py::module_& module) {
  py::classh<Matrix>(module, "Matrix")
      .def_static("of", Matrix::of)
      .def_static(
          "dense",
          [](const Array<double>& lines, bool by_columns) {
            return Matrix::dense(lines.shape(by_columns ? 1 : 0), lines.shape(by_columns ? 0 : 1),
                                 view_of(lines), by_columns);
          },
          "lines"_a.noconvert(), py::kw_only(), "by_columns"_a, py::keep_alive<0, 1>())
      .def_static(
          "compressed",
          [](const Array<double>& entries, const Array<std::int32_t>& places,
             const Array<Index>& starts, Index rows) {
            return Matrix::compressed(rows, view_of(entries), view_of(places), view_of(starts));
          },
          "entries"_a.noconvert(), "places"_a.noconvert(), "starts"_a.noconvert(), py::kw_only(),
          "rows"_a, py::keep_alive<0, 1>(), py::keep_alive<0, 2>(), py::keep_alive<0, 3>());
}

void bind_recoveries(py::module_& module) {
  using Count = std::optional<Index>;
  const py::classh<Recovery> recovery(module, "Recovery");
  module.def("lasso", [](double weight) {
    return Recovery{[=](auto& s, auto& o, auto& from) { return lasso(s, weight, o, from); }};
  });
  module.def("bpdn", [](double radius) {
    return Recovery{[=](auto& s, auto& o, auto& from) { return bpdn(s, radius, o, from); }};
  });
  module.def("basis_pursuit", [] {
    return Recovery{[](auto& s, auto& o, auto& /*from*/) { return basis_pursuit(s, o); }};
  });
  module.def(
      "homotopy",
      [](double weight, std::optional<double> radius, bool lars) {
        return Recovery{[=](auto& s, auto& o, auto& /*from*/) {
          return homotopy(s, {weight, radius, lars}, o).result;
        }};
      },
      py::kw_only(), "weight"_a = 0, "radius"_a = py::none(), "lars"_a);
  module.def(
      "sparse_irls",
      [](double power, Count sparsity) {
        return Recovery{
            [=](auto& s, auto& o, auto& /*from*/) { return irls(s, {power, sparsity}, o); }};
      },
      py::kw_only(), "power"_a, "sparsity"_a);
  module.def("hard_thresholding", [](Index sparsity) {
    return Recovery{
        [=](auto& s, auto& o, auto& from) { return hard_thresholding(s, sparsity, o, from); }};
  });
  module.def("projected_descent", [](double radius) {
    return Recovery{
        [=](auto& s, auto& o, auto& from) { return projected_descent(s, radius, o, from); }};
  });
  module.def(
      "decreasing_ista",
      [](double weight, double rate) {
        return Recovery{[=](auto& s, auto& o, auto& from) {
          return decreasing_ista(s, weight, rate, o, from);
        }};
      },
      "weight"_a, py::kw_only(), "rate"_a);
  module.def(
      "decomposed_lasso",
      [](double weight, Index subdomains, Count overlap, bool parallel, Index inner_steps) {
        return Recovery{[=](auto& s, auto& o, auto& from) {
          return decomposed_lasso(s, weight, {subdomains, overlap, parallel}, inner_steps, o, from);
        }};
      },
      "weight"_a, py::kw_only(), "subdomains"_a, "overlap"_a, "parallel"_a, "inner_steps"_a);
}

}  // namespace

void bind_sparse(py::module_& module) {
  bind_matrix(module);
  bind_recoveries(module);
  module.def("recover", [](const Recovery& method, const Matrix& matrix, const Array<double>& y,
                           const py::object& run, const py::object& start) {
    const System system = {matrix, view_of(y)};
    const Options<double> options = options_of<double>(run);
    const Start<double> from = start_of<double>(start);
    return to_dict(detached([&] { return method.run(system, options, from); }));
  });
  module.def(
      "lasso_path",
      [](const Matrix& matrix, const Array<double>& y, const py::object& run, double weight,
         bool lars) {
        const System system = {matrix, view_of(y)};
        const Options<double> options = options_of<double>(run);
        sparse::Path path =
            detached([&] { return homotopy(system, {weight, std::nullopt, lars}, options); });
        const Index columns = system.matrix.columns;
        Buffer<double> solutions(element_count({std::ssize(path.weights), columns}));
        for (Index k = 0; k < std::ssize(path.weights); ++k) {
          for (const SparseEntry& entry : path.solutions[k])
            solutions[k * columns + entry.column] = entry.value;
        }
        return py::make_tuple(copy_to_array<double>(path.weights), to_array(std::move(solutions)),
                              to_dict(std::move(path.result)));
      },
      "matrix"_a, "y"_a, "run"_a, py::kw_only(), "weight"_a, "lars"_a);
  module.def(
      "smoothing_spline",
      [](const Array<double>& x, const Array<double>& y, const Array<double>& trust,
         const py::object& run, double weight, int order, bool absolute) {
        const Smoothing problem = {view_of(x), view_of(y), values_of(trust),
                                   weight,     order,      absolute};
        const Options<double> options = options_of<double>(run);
        Spline spline = detached([&] { return smoothing_spline(problem, options); });
        return py::make_tuple(to_array(std::move(spline.pieces)),
                              to_dict(std::move(spline.result)));
      },
      "x"_a, "y"_a, "trust"_a, "run"_a, py::kw_only(), "weight"_a, "order"_a, "absolute"_a);
}

}  // namespace edgewise::bindings
