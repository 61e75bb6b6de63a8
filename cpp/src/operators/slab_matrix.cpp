#include "operators/slab_matrix.hpp"

#include <functional>

namespace edgewise::detail {
namespace {

template <class T>
class SummedColumns final : public Operator<T> {
 public:
  SummedColumns(const Communicator& comm, std::unique_ptr<SparseMatrix<T>> own)
      : Operator<T>(own->range(), own->domain()), comm_(comm), own_(std::move(own)) {}

  std::string name() const override { return "distributed matrix"; }
  double cost() const override { return own_->cost(); }
  void apply(ConstView<T> x, View<T> y) const override {
    own_->apply(x, y);
    comm_.sum(y);
  }
  void adjoint(ConstView<T> y, View<T> x) const override { own_->adjoint(y, x); }
  bool apply_absolute(ConstView<T> x, View<T> y) const override {
    own_->apply_absolute(x, y);
    comm_.sum(y);
    return true;
  }
  bool adjoint_absolute(ConstView<T> y, View<T> x) const override {
    return own_->adjoint_absolute(y, x);
  }

 private:
  const Communicator& comm_;
  std::unique_ptr<SparseMatrix<T>> own_;
};

}  // namespace

template <class T>
SlabMatrix<T>::SlabMatrix(const Communicator& comm, Index rows, const Shape& domain,
                          const RowSource& source)
    : Operator<T>({rows}, domain), slab_(comm, domain) {
  const auto own_entries = [&](Index row, std::vector<SparseEntry>& entries) {
    std::size_t kept = entries.size();
    source(row, entries);
    for (std::size_t k = kept; k < entries.size(); ++k) {
      const Index column = entries[k].column;
      if (column < 0 || column >= this->columns())
        throw InvalidRow(row, concat("column ", column, " is outside the matrix"));
      if (const Index place = slab_.place_of(column); place >= 0)
        entries[kept++] = {place, entries[k].value};
    }
    entries.resize(kept);
  };
  together(&comm, [&] {
    on_slabs_ = std::make_shared<SummedColumns<T>>(
        comm, std::make_unique<SparseMatrix<T>>(Shape{rows}, slab_.shape(), own_entries));
  });
  cost_ = slab_.total(on_slabs_->cost());
}

template <class T>
void SlabMatrix<T>::apply(ConstView<T> x, View<T> y) const {
  on_slabs_->apply(slab_.within(x), y);
}

template <class T>
void SlabMatrix<T>::adjoint(ConstView<T> y, View<T> x) const {
  gather(&Operator<T>::adjoint, y, x);
}

template <class T>
bool SlabMatrix<T>::apply_absolute(ConstView<T> x, View<T> y) const {
  return on_slabs_->apply_absolute(slab_.within(x), y);
}

template <class T>
bool SlabMatrix<T>::adjoint_absolute(ConstView<T> y, View<T> x) const {
  return gather(&Operator<T>::adjoint_absolute, y, x);
}

template <class T>
bool SlabMatrix<T>::gather(auto product, ConstView<T> y, View<T> x) const {
  std::invoke(product, *on_slabs_, y, slab_.within(x));
  slab_.share(x);
  return true;
}

template class SlabMatrix<float>;
template class SlabMatrix<double>;

}  // namespace edgewise::detail
