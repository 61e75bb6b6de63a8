#include "edgewise/sparse/recovery.hpp"
#include "models/lasso/thresholding_step.hpp"

namespace edgewise::sparse {
namespace detail {
namespace {

/// A run of columns, with its own copy of the unknowns and of the residual.
class Subdomain {
 public:
  Subdomain(Fit& fit, Index begin, Index end)
      : matrix_(fit.matrix),
        begin_(begin),
        x_(end - begin),
        correlations_(x_.size()),
        residual_(fit.residual.size()),
        whole_(matrix_.is_explicit() ? 0 : fit.x.size()),
        columns_(matrix_.is_explicit() ? x_.size() : 0),
        step_(x_.size(), residual_.size()) {
    std::iota(columns_.begin(), columns_.end(), begin);
    fit.matrix.prepare(columns_);
  }

  void improve(Fit& fit, double weight, Index steps) {
    copy(own(fit.x), x_);
    copy(fit.residual, residual_);
    for (Index k = 0; k < steps; ++k) {
      correlate();
      step_.lengthen(1.1);
      step_.take(x_, residual_, correlations_, soft_thresholding(weight),
                 [&](ConstView<double> move, View<double> image) { multiply(move, image); });
    }
  }

  /// Moves the Fit by a share of the way that `improve` went from the residual `from`.
  void contribute(Fit& fit, ConstView<double> from, double share) {
    assign(own(fit.x), times(1 - share, own(fit.x)), times(share, x_));
    assign(fit.residual, times(1, fit.residual), times(share, residual_), times(-share, from));
  }

  void persist(Archive& archive) { archive(step_); }

 private:
  View<double> own(Vector& all) const { return View<double>(all).subspan(begin_, x_.size()); }

  void correlate() {
    if (whole_.empty()) return matrix_.dots(columns_, residual_, correlations_);
    matrix_.adjoint(residual_, whole_);
    copy(own(whole_), correlations_);
  }

  void multiply(ConstView<double> move, View<double> image) {
    fill(whole_.empty() ? image : whole_, 0);
    for (Index k = 0; k < columns_.size(); ++k) {
      if (move[k] != 0) matrix_.add(columns_[k], move[k], image.data());
    }
    if (whole_.empty()) return;
    copy(move, own(whole_));
    matrix_.apply(whole_, image);
  }

  const Columns& matrix_;
  Index begin_;
  Vector x_;
  Vector correlations_;
  Vector residual_;
  /// An operator takes whole vectors, and a matrix a list of columns.
  Vector whole_;
  Buffer<Index> columns_;
  ThresholdingStep step_;
};

/// Fornasier's algorithms 6 and 7, for any number of subdomains.
class DecomposedLasso final : public FitMethod {
 public:
  DecomposedLasso(const System& system, double weight, const Subdomains& subdomains, Index steps,
                  const Start<double>& start)
      : FitMethod(system, start),
        weight_(weight),
        parallel_(subdomains.parallel),
        steps_(steps),
        from_(fit_.residual.size()) {
    const Index size = fit_.x.size();
    require(subdomains.count >= 1 && subdomains.count <= size, size, " unknowns take 1 to ", size,
            " subdomains, not ", subdomains.count);
    require(subdomains.overlap.value_or(0) == 0, "the subdomains of a lasso do not overlap");
    require(steps >= 1, "inner_steps must be at least 1");
    parts_.reserve(subdomains.count);
    for (Index k = 0; k < subdomains.count; ++k)
      parts_.emplace_back(fit_, size * k / subdomains.count, size * (k + 1) / subdomains.count);
  }

  std::string name() const override { return "DomainDecomposition"; }

  void step(Index /*done*/) override {
    const Index count = std::ssize(parts_);
    copy(fit_.residual, from_);
    if (parallel_) parallel_for(count, [&](Index k) { parts_[k].improve(fit_, weight_, steps_); });
    for (Subdomain& part : parts_) {
      if (!parallel_) {
        copy(fit_.residual, from_);
        part.improve(fit_, weight_, steps_);
      }
      part.contribute(fit_, from_, parallel_ ? 1 / static_cast<double>(count) : 1);
    }
    fit_.refresh();
  }

  void assess(Progress& progress) override { fit_.report_lasso(weight_, progress); }
  Index check_interval() const override { return 1; }
  void persist(Archive& archive) override { archive(fit_, parts_); }

 private:
  double weight_;
  bool parallel_;
  Index steps_;
  Vector from_;
  std::vector<Subdomain> parts_;
};

}  // namespace
}  // namespace detail

Result<double> decomposed_lasso(const System& system, double weight, const Subdomains& subdomains,
                                Index inner_steps, const Options<double>& options,
                                const Start<double>& start) {
  detail::require_weight(weight);
  return detail::run<detail::DecomposedLasso>(options, system, weight, subdomains, inner_steps,
                                              start);
}

}  // namespace edgewise::sparse
