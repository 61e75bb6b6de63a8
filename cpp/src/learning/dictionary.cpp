#include "edgewise/functions/group_norm.hpp"
#include "learning/factor_model.hpp"
#include "solvers/alternating.hpp"
#include "solvers/momentum.hpp"

namespace edgewise::learning {
namespace {

using namespace edgewise::detail;

/// Inertial PALM on the codes and the atoms, with FISTA's growing inertia,
/// which is dropped whenever the objective rises. With fixed atoms it is FISTA.
template <class T>
class Alternation final : public Alternating<T> {
  using typename Alternating<T>::Base;
  using typename Alternating<T>::Move;

 public:
  /// `learned` is empty if the atoms are fixed.
  Alternation(const Coding<T>& problem, ConstView<T> atoms, View<T> learned)
      : Alternating<T>({.rise = 1.3, .fall = 0.97, .margin = 1}),
        weight_(problem.weight),
        data_squares_(squared_norm(problem.data)),
        features_(problem.features),
        count_(std::ssize(atoms) / features_),
        learned_(learned),
        model_(problem, count_),
        codes_(model_.samples() * count_),
        atoms_(std::ssize(atoms)),
        usage_(atoms_.now.size()),
        sizes_(1, codes_.now.size()) {
    copy(atoms, atoms_.now);
    if (!learned.empty()) shorten(atoms_.now);
    copy(atoms_.now, atoms_.from);
    this->lipschitz() = {std::max(squared_norm(atoms_.now) / static_cast<double>(count_), 1e-30)};
    if (!learned.empty()) this->lipschitz().push_back(1);
  }

  std::string name() const override { return learned_.empty() ? "FISTA" : "InertialPALM"; }

  void assess(Progress& progress) override {
    model_.code_gradient(atoms_.now, codes_.gradient);
    double gap = model_.code_gap(codes_.now, codes_.gradient);
    if (learned_.empty()) return report_gap(objective_, gap, progress);
    model_.atom_gradient(codes_.now, atoms_.gradient);
    gap += dot(atoms_.gradient, atoms_.now);
    for (Index k = 0; k < count_; ++k) gap += std::sqrt(squared_norm(atom(atoms_.gradient, k)));
    report_gap(objective_, gap, progress);
    progress.gap.reset();
  }

  ConstView<T> solution() const override { return codes_.now; }

  void finish(Result<T>& result) override {
    result.x = std::move(codes_.now);
    if (!learned_.empty()) copy(atoms_.now, learned_);
  }

  void persist(Archive& /*archive*/) override {}

 private:
  static constexpr std::size_t kCodes = 0;

  /// A residual is rounded like the data that cancel in it, however small it is itself.
  double rounding(double misfit) const {
    return 4 * std::numeric_limits<T>::epsilon() * std::sqrt(misfit * (misfit + data_squares_));
  }

  struct Block {
    explicit Block(Index size) : now(size), from(size), gradient(size), before(size) {}

    void extrapolate(double inertia) {
      assign(from, times(1 + inertia, now), times(-inertia, before));
      std::swap(now, before);
    }

    Buffer<T> now;
    Buffer<T> from;
    Buffer<T> gradient;
    Buffer<T> before;
  };

  View<T> atom(Buffer<T>& all, Index k) const {
    return View<T>(all).subspan(k * features_, features_);
  }

  void shorten(Buffer<T>& atoms) const {
    for (Index k = 0; k < count_; ++k)
      assign(atom(atoms, k),
             times(1 / std::max(1.0, std::sqrt(squared_norm(atom(atoms, k)))), atom(atoms, k)));
  }

  double begin_sweep(Index /*done*/) override { return momentum_.next(); }

  Base linearise(std::size_t block, double inertia) override {
    double misfit = 0;
    if (block == kCodes) {
      codes_.extrapolate(inertia);
      misfit = model_.evaluate(codes_.from, atoms_.now);
      model_.code_gradient(atoms_.now, codes_.gradient);
    } else {
      measure_usage();
      atoms_.extrapolate(inertia);
      misfit = model_.evaluate(codes_.now, atoms_.from);
      model_.atom_gradient(codes_.now, atoms_.gradient);
    }
    return {misfit, rounding(misfit)};
  }

  Move descend(std::size_t block, double step) override {
    if (block == kCodes) {
      assign(codes_.now, times(1, codes_.from), times(-step, codes_.gradient));
      sizes_.prox(codes_.now, {static_cast<T>(step * weight_)}, codes_.now);
      return moved(codes_, {1});
    }
    // An atom's step is the shorter the more it is used.
    for (Index i = 0; i < usage_.size(); ++i)
      atoms_.now[i] = static_cast<T>(atoms_.from[i] - step * atoms_.gradient[i] / usage_[i]);
    shorten(atoms_.now);
    return moved(atoms_, field_of(usage_));
  }

  Move moved(const Block& block, Field<T> metric) {
    return {model_.evaluate(codes_.now, atoms_.now),
            dot(block.gradient, block.now) - dot(block.gradient, block.from),
            squared_distance(block.now, field_of(block.from), metric)};
  }

  bool was_easy(const Base& base, const Move& move, double allowed) const override {
    return move.value - base.value - move.slope < allowed / 2 && allowed > 100 * base.rounding;
  }

  void end_sweep(double misfit) override {
    const double objective = misfit + weight_ * sizes_.value(codes_.now);
    if (objective > std::exchange(objective_, objective) + rounding(misfit)) momentum_.restart();
  }

  void measure_usage() {
    const auto combine = kernels::table<T>().vector.combine;
    constexpr Index kGroups = 2;
    const View<T> sums =
        View<T>(codes_.gradient).first(std::min(kGroups, model_.samples()) * count_);
    const Index groups = std::ssize(sums) / count_;
    fill(sums, 0);
    parallel_for(groups, [&](Index group) {
      T* sum = &sums[group * count_];
      for (Index i = model_.samples() * group / groups; i < model_.samples() * (group + 1) / groups;
           ++i) {
        const T* row = &codes_.now[i * count_];
        combine({{1}, sum}, {{1, row}, row}, {}, sum, 0, count_);
      }
    });
    const double floor =
        std::max<double>(1e-4 * range_of(sums).greatest, std::numeric_limits<T>::min());
    for (Index k = 0; k < count_; ++k)
      fill(atom(usage_, k), floor + sums[k] + (groups > 1 ? sums[count_ + k] : 0));
  }

  double weight_;
  double data_squares_;
  Index features_;
  Index count_;
  View<T> learned_;
  detail::FactorModel<T> model_;
  Block codes_;
  Block atoms_;
  Buffer<T> usage_;
  GroupNorm<T> sizes_;
  Momentum momentum_;
  double objective_ = kInfinity;
};

template <class T>
Result<T> alternate(const Coding<T>& problem, ConstView<T> atoms, View<T> learned,
                    const Options<T>& options) {
  const Index entries = problem.assembly ? problem.assembly->columns() : std::ssize(problem.data);
  require(problem.features > 0 && !atoms.empty() && std::ssize(atoms) % problem.features == 0 &&
              entries > 0 && entries % problem.features == 0,
          "the atoms and the samples must be rows of ", problem.features, " features");
  require(!problem.assembly || problem.assembly->rows() == std::ssize(problem.data),
          "the assembly does not give the data's size");
  require(problem.weight > 0 && std::isfinite(problem.weight),
          "weight must be positive and finite");
  require(options.checkpoint == nullptr, "sparse coding takes no checkpoint");
  const auto features = static_cast<double>(problem.features);
  require_memory(sizeof(T) * static_cast<double>(entries) *
                     (1 + 4 * static_cast<double>(atoms.size()) / (features * features)),
                 "the codes");
  return run<Alternation<T>>(options, problem, atoms, learned);
}

}  // namespace

template <class T>
Result<T> encode(const Coding<T>& problem, ConstView<T> atoms, const Options<T>& options) {
  return alternate<T>(problem, atoms, {}, options);
}

template <class T>
Result<T> learn(const Coding<T>& problem, View<T> atoms, const Options<T>& options) {
  return alternate<T>(problem, atoms, atoms, options);
}

template Result<float> encode(const Coding<float>&, ConstView<float>, const Options<float>&);
template Result<double> encode(const Coding<double>&, ConstView<double>, const Options<double>&);
template Result<float> learn(const Coding<float>&, View<float>, const Options<float>&);
template Result<double> learn(const Coding<double>&, View<double>, const Options<double>&);

}  // namespace edgewise::learning
