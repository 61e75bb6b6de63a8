#include "edgewise/functions/indexed_groups.hpp"

#include <cmath>

#include "core/parallel.hpp"

namespace edgewise {
namespace {

/// The entries without a group form a last one, of weight zero.
template <class T>
class IndexedGroups final : public Function<T> {
 public:
  IndexedGroups(ConstView<Index> labels, Index groups, Values<T> weights)
      : Function<T>(std::ssize(labels)),
        groups_(groups),
        weights_(std::move(weights)),
        starts_(groups + 3),
        members_(this->size()) {
    weights_.require_size(groups, "weights");
    detail::require(groups > 0 && weights_.min() >= 0,
                    "there must be groups, with weights that are not negative");
    const auto group_of = [&](Index i) { return labels[i] < 0 ? groups : labels[i]; };
    for (Index i = 0; i < this->size(); ++i) {
      detail::require(labels[i] < groups, "entry ", i, " is in group ", labels[i], " of ", groups);
      ++starts_[group_of(i) + 2];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (Index i = 0; i < this->size(); ++i) members_[starts_[group_of(i) + 1]++] = i;
  }

  std::string name() const override { return "GroupNorm"; }
  FunctionPtr<double> in_double() const override {
    Buffer<Index> labels(this->size(), -1);
    for (Index group = 0; group < groups_; ++group) {
      for (const Index i : members(group)) labels[i] = group;
    }
    return std::make_shared<IndexedGroups<double>>(labels, groups_, weights_.in_double());
  }
  bool is_homogeneous() const override { return true; }
  double value(ConstView<T> x) const override {
    return detail::parallel_total(
        groups_, [&](Index g) { return weights_[g] * norm(x, g); }, cost());
  }
  void prox(ConstView<T> x, Field<T> step, View<T> out) const override {
    split(x, value_at(step, 0), false, out);
  }
  double conjugate(ConstView<T> v, double weight) const override {
    const double slack = 1 + 16 * std::numeric_limits<T>::epsilon();
    return detail::parallel_total(
        groups_ + 1,
        [&](Index g) { return norm(v, g) <= slack * weight * radius(g) ? 0 : kInfinity; }, cost());
  }
  void prox_conjugate(ConstView<T> v, Field<T> /*step*/, double weight,
                      View<T> out) const override {
    split(v, weight, true, out);
  }

 private:
  Index cost() const { return detail::ceil_div(this->size(), groups_); }
  double radius(Index group) const { return group < groups_ ? weights_[group] : 0; }
  ConstView<Index> members(Index group) const {
    return {members_.data() + starts_[group], members_.data() + starts_[group + 1]};
  }
  double norm(ConstView<T> x, Index group) const {
    double sum = 0;
    for (const Index i : members(group)) sum += double{x[i]} * x[i];
    return std::sqrt(sum);
  }

  /// Keeps the part of each group inside, or outside, the ball of `scale` times its weight.
  void split(ConstView<T> x, double scale, bool inside, View<T> out) const {
    const auto one = [&](Index group) {
      const double length = norm(x, group);
      const double part = length > scale * radius(group) ? scale * radius(group) / length : 1;
      for (const Index i : members(group))
        out[i] = static_cast<T>((inside ? part : 1 - part) * x[i]);
    };
    detail::parallel_each(groups_ + 1, one, cost());
  }

  Index groups_;
  Values<T> weights_;
  Buffer<Index> starts_;
  Buffer<Index> members_;
};

}  // namespace

template <class T>
FunctionPtr<T> indexed_group_norm(ConstView<Index> labels, Index groups, Values<T> weights) {
  return std::make_shared<IndexedGroups<T>>(labels, groups, std::move(weights));
}

template FunctionPtr<float> indexed_group_norm(ConstView<Index>, Index, Values<float>);
template FunctionPtr<double> indexed_group_norm(ConstView<Index>, Index, Values<double>);

}  // namespace edgewise
