#include "edgewise/operators/distributed_matrix.hpp"

#include <numeric>

#include "core/agreement.hpp"
#include "edgewise/core/config.hpp"
#include "operators/row_source.hpp"
#include "operators/slab_matrix.hpp"
#include "operators/vectors.hpp"

namespace edgewise {
namespace {

template <class T>
class DistributedMatrix final : public Operator<T> {
 public:
  DistributedMatrix(const Communicator& comm, ConstView<double> row_sizes, const Shape& domain,
                    const RowSource& source)
      : Operator<T>({std::ssize(row_sizes)}, domain),
        comm_(comm),
        cuts_(comm.size() + 1, this->rows()) {
    const double total = std::accumulate(row_sizes.begin(), row_sizes.end(), 0.0);
    double before = 0;
    int rank = 0;
    for (Index row = 0; row < this->rows(); before += row_sizes[row++]) {
      while (rank < comm.size() && (rank == 0 || rank * total <= before * comm.size()))
        cuts_[rank++] = row;
    }
    first_ = cuts_[comm.rank()];
    count_ = cuts_[comm.rank() + 1] - first_;
    for (Index& cut : cuts_) cut *= sizeof(T);
    together(&comm, [&] {
      if (count_ > 0)
        own_ = std::make_unique<SparseMatrix<T>>(
            Shape{count_}, domain,
            [&](Index row, auto& entries) { source(first_ + row, entries); });
    });
    cost_ = sum_over(&comm, own_ ? own_->cost() : 0) / comm.size();
  }

  std::string name() const override { return "distributed matrix"; }
  double cost() const override { return cost_; }
  void apply(ConstView<T> x, View<T> y) const override { gather(&Operator<T>::apply, x, y); }
  void adjoint(ConstView<T> y, View<T> x) const override { reduce(&Operator<T>::adjoint, y, x); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    return gather(&Operator<T>::apply_absolute, x, y);
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    return reduce(&Operator<T>::adjoint_absolute, y, x);
  }

 private:
  bool gather(auto product, ConstView<T> x, View<T> y) const {
    if (own_) std::invoke(product, *own_, x, y.subspan(first_, count_));
    comm_.share(std::as_writable_bytes(y), cuts_);
    return true;
  }

  bool reduce(auto product, ConstView<T> y, View<T> x) const {
    if (own_)
      std::invoke(product, *own_, y.subspan(first_, count_), x);
    else
      detail::fill(x, 0);
    comm_.sum(x);
    return true;
  }

  const Communicator& comm_;
  /// Where each rank's rows begin, in bytes of a product.
  std::vector<Index> cuts_;
  Index first_ = 0;
  Index count_ = 0;
  double cost_ = 0;
  std::unique_ptr<SparseMatrix<T>> own_;
};

}  // namespace

template <class T>
OperatorPtr<T> distributed_matrix(const Communicator& comm, ConstView<double> row_sizes,
                                  const Shape& domain, const RowSource& source) {
  const Index rows = std::ssize(row_sizes);
  detail::Agreement(&comm)
      .on("the size of the matrix", rows, domain)
      .on("the precision", sizeof(T))
      .on("their vector instructions (set EDGEWISE_SIMD to the lowest)", simd_level())
      .require();
  // Up to here the work on the grid outweighs the products, and that every rank reads all rows.
  constexpr double kMostPerColumn = 16;
  if (detail::Slab::suits(comm, domain)) {
    const double nonzeros = sum_over(&comm, detail::estimate_nonzeros(rows, source)) / comm.size();
    if (nonzeros <= kMostPerColumn * static_cast<double>(element_count(domain)))
      return std::make_shared<detail::SlabMatrix<T>>(comm, rows, domain, source);
  }
  return std::make_shared<DistributedMatrix<T>>(comm, row_sizes, domain, source);
}

template OperatorPtr<float> distributed_matrix<float>(const Communicator&, ConstView<double>,
                                                      const Shape&, const RowSource&);
template OperatorPtr<double> distributed_matrix<double>(const Communicator&, ConstView<double>,
                                                        const Shape&, const RowSource&);

}  // namespace edgewise
