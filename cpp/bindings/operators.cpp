#include "bindings.hpp"
#include "edgewise/operators/algebra.hpp"
#include "edgewise/operators/convolution.hpp"
#include "edgewise/operators/dense_matrix.hpp"
#include "edgewise/operators/fourier.hpp"
#include "edgewise/operators/gradient.hpp"
#include "edgewise/operators/second_differences.hpp"
#include "edgewise/operators/shearlet.hpp"
#include "edgewise/operators/wavelet.hpp"

namespace edgewise::bindings {
namespace {

/// An operator whose products are Python callables on flat arrays.
template <class T>
class CallbackOperator final : public Operator<T> {
 public:
  CallbackOperator(Index rows, Index columns, const py::object& matvec, const py::object& rmatvec)
      : Operator<T>({rows}, {columns}), matvec_(hold(matvec)), rmatvec_(hold(rmatvec)) {}

  void apply(ConstView<T> x, View<T> y) const override { call_into(*matvec_, y, x); }
  void adjoint(ConstView<T> y, View<T> x) const override { call_into(*rmatvec_, x, y); }

 private:
  std::shared_ptr<py::object> matvec_;
  std::shared_ptr<py::object> rmatvec_;
};

template <class T>
Array<T> multiply(const Operator<T>& op, const Array<T>& array, bool adjoint) {
  const ConstView<T> in = view_of(array);
  const Index needed = adjoint ? op.rows() : op.columns();
  detail::require(std::ssize(in) == needed, op.name(), " takes ", needed, " entries, not ",
                  in.size());
  return computed<T>(adjoint ? op.columns() : op.rows(),
                     [&](View<T> out) { adjoint ? op.adjoint(in, out) : op.apply(in, out); });
}

template <class T, class Rows>
py::tuple to_csr(const Rows& op) {
  Buffer<Index> starts(op.rows() + 1);
  std::vector<SparseEntry> entries;
  for (Index row = 0; row < op.rows(); ++row, entries.clear()) {
    op.read_row(row, entries);
    starts[row + 1] = starts[row] + std::ssize(entries);
  }
  Buffer<T> values(starts[op.rows()]);
  Buffer<Index> columns(values.size());
  for (Index row = 0, at = 0; row < op.rows(); ++row, entries.clear()) {
    op.read_row(row, entries);
    for (const SparseEntry& entry : entries) {
      values[at] = static_cast<T>(entry.value);
      columns[at++] = entry.column;
    }
  }
  return py::make_tuple(to_array(std::move(values)), to_array(std::move(columns)),
                        to_array(std::move(starts)));
}

template <class T>
std::shared_ptr<SparseMatrix<T>> from_csr(Index columns, const Array<T>& values,
                                          const Array<Index>& indices, const Array<Index>& starts) {
  const RowSource source = csr_rows(values, indices, starts);
  const Index rows = starts.size() - 1;
  return detached(
      [&] { return std::make_shared<SparseMatrix<T>>(Shape{rows}, Shape{columns}, source); });
}

}  // namespace

template <class T>
void bind_operators(py::module_& module) {
  py::classh<Operator<T>>(module, "Operator")
      .def("multiply", multiply<T>)
      .def("norm", [](const Operator<T>& op) { return detached([&] { return op.norm(); }); });
  py::classh<SparseMatrix<T>, Operator<T>>(module, "SparseMatrix")
      .def_property_readonly("nonzeros", &SparseMatrix<T>::nonzeros)
      .def_property_readonly("bytes", &SparseMatrix<T>::bytes)
      .def("to_csr", to_csr<T, SparseMatrix<T>>);
  py::classh<Gradient<T>, Operator<T>>(module, "Gradient").def("to_csr", to_csr<T, Gradient<T>>);

  module.def("sparse_matrix", from_csr<T>);
  module.def("dense_matrix", [](const Array<T>& entries) -> OperatorPtr<T> {
    return std::make_shared<DenseMatrix<T>>(entries.shape(0), entries.shape(1), values_of(entries));
  });
  module.def("callback_operator",
             [](Index rows, Index columns, const py::object& matvec,
                const py::object& rmatvec) -> OperatorPtr<T> {
               return std::make_shared<CallbackOperator<T>>(rows, columns, matvec, rmatvec);
             });
  module.def("array_gradient", [](const Shape& shape, const std::vector<double>& spacing) {
    return std::make_shared<Gradient<T>>(shape, spacing);
  });
  module.def("grid_gradient", [](const Grid& grid, bool metric) {
    return std::make_shared<Gradient<T>>(grid, metric);
  });
  module.def("diagonal", [](const Shape& shape, const Array<T>& factors) {
    return diagonal(shape, values_of(factors));
  });
  module.def("all_finite", [](const Array<T>& values) {
    return detached([in = view_of(values)] { return all_finite(in); });
  });
  module.def("transposed", transposed<T>);
  module.def("product", product<T>);
  module.def("named", [](OperatorPtr<T> op, std::string name) {
    return named(std::move(op), std::move(name));
  });
  module.def("stacked", stacked<T>);
  module.def("block_diagonal", block_diagonal<T>);
  module.def("on_columns", on_columns<T>);
  module.def("summed", summed<T>);
  module.def("fourier", fourier<T>);
  module.def("convolution", [](const Shape& shape, const Array<T>& kernel, int border, int method) {
    return convolution(shape, view_of(kernel), shape_of(kernel), static_cast<Border>(border),
                       static_cast<ConvolutionMethod>(method));
  });
  module.def("array_hessian", array_hessian<T>);
  module.def("array_laplacian", array_laplacian<T>);
  module.def("array_tgv", array_tgv<T>);
  module.def("shearlet", shearlet<T>);
  module.def("grid_hessian", [](const Grid& grid, bool metric) {
    return detached([&] { return grid_hessian<T>(grid, metric); });
  });
  module.def("grid_laplacian", [](const Grid& grid, bool metric) {
    return detached([&] { return grid_laplacian<T>(grid, metric); });
  });
  module.def("wavelet", [](const Shape& shape, Index axes, int wavelet, Index levels, int border,
                           bool inverse) {
    return (inverse ? wavelet_synthesis<T>
                    : wavelet_analysis<T>)(shape, axes, static_cast<Wavelet>(wavelet), levels,
                                           static_cast<Border>(border));
  });
}

template void bind_operators<float>(py::module_&);
template void bind_operators<double>(py::module_&);

}  // namespace edgewise::bindings
