#pragma once

#include <array>

#include "solvers/column_scales.hpp"
#include "solvers/driver.hpp"

namespace edgewise::detail {

/// Conjugate gradients in the form of LSQR (Paige and Saunders 1982), which does not square the
/// condition number, on equilibrated columns. If the unknowns are few it keeps its basis
/// orthogonal, and so ends within as many steps as there are unknowns.
template <class T>
class LeastSquaresDescent final : public Method<T> {
 public:
  LeastSquaresDescent(const Objective<T>& objective, const Start<T>& start, double tol)
      : tol_(tol),
        x_(starting_point(start, objective.size())),
        right_(x_.size()),
        direction_(x_.size()),
        work_(x_.size()),
        parts_(TermPool<T>(objective).left(), x_.size()) {
    Index rows = 0;
    double cost = 0;
    bool is_even = true;
    for (const Part<T>& part : parts_) {
      roots_.push_back(roots_of(part));
      left_.emplace_back(part.op->rows());
      rows += part.op->rows();
      cost += part.op->cost();
      is_even &=
          roots_.back().is_constant() && (damps(objective, part) || part.op->even_norm_bound() > 0);
      data_size_ += part.weight * part.function->value(left_.back());
    }
    scales_ = is_even ? Values<T>(1) : column_scales(parts_, roots_, x_.size());
    find_least_curvature(objective);
    const Index n = x_.size();
    if (n <= kFewUnknowns || (n <= 4 * kFewUnknowns && cost >= static_cast<double>(n * n) / 4)) {
      overlaps_ = Buffer<T>(std::min(n, rows + 1));
      basis_ = Buffer<T>::unfilled(overlaps_.size() * n);
    }
    restart();
    values_.fill(running_value());
  }

  std::string name() const override { return "ConjugateGradients"; }

  void step(Index done) override {
    if (has_ended_ && rounds_ < kMostRounds) restart();
    if (!has_ended_) descend();
    if (mark_of(done + 1) != mark_of(done)) values_[mark_of(done + 1)] = running_value();
  }

  void assess(Progress& progress) override {
    parts_.apply(x_);
    const double value = progress.objective = parts_.value();
    const double least = std::min(running_value(), ended_value_);
    // An optimum of zero has no relative error; it is reached when only rounding is left. That is
    // more where the terms of A x cancel, which shows in that further rounds do not lessen it.
    // In float that much is worth a warning.
    const double noise =
        kIsFloat || rounds_ < kMostRounds ? 64 * rounding_level() : kEpsilon * data_size_;
    if (value == 0 || (rounds_ > 0 && least <= rounding_level() && value <= noise)) {
      progress.residual = 0;
      return;
    }
    // The residual is known only to the last digit of the data.
    progress.residual = std::max(value - least, kEpsilon * kEpsilon * data_size_ / 2) / value;
    if (rounds_ == 0) progress.residual += still_to_gain(progress.iteration) / value;
  }

  bool has_stalled() const override { return tol_ > 0 && rounds_ == kMostRounds; }
  ConstView<T> solution() const override { return x_; }
  void finish(Result<T>& result) override {
    if (result.status == Status::kStalled && kIsFloat) result.status = Status::kRounding;
    result.x = std::move(x_);
  }

  void persist(Archive& archive) override {
    archive(x_, right_, direction_, left_, alpha_, pivot_, misfit_, slope_, norm_, ended_value_,
            has_ended_, rounds_, values_, kept_);
    require(kept_ >= 0 && kept_ <= overlaps_.size(), "its arrays have other sizes");
    archive(View<T>(basis_).first(kept_ * x_.size()));
  }

 private:
  static constexpr bool kIsFloat = std::is_same_v<T, float>;
  static constexpr double kEpsilon = std::numeric_limits<T>::epsilon();
  static constexpr Index kFewUnknowns = 2048;
  /// A round ends when its recurrences reach rounding. The next starts from the true residual.
  static constexpr int kMostRounds = 3;
  /// The condition number up to which no direction can hide from the estimate.
  static constexpr double kWorstCondition = 1e9;

  static Values<T> roots_of(const Part<T>& part) {
    const Values<T>& weights = part.template function_as<LeastSquares>()->weights();
    const auto root = [&](Index i) { return static_cast<T>(std::sqrt(part.weight * weights[i])); };
    if (weights.is_constant()) return root(0);
    Buffer<T> roots(weights.size());
    parallel_each(roots.size(), [&](Index i) { roots[i] = root(i); });
    return roots;
  }

  static bool damps(const Objective<T>& objective, const Part<T>& part) {
    return !objective.terms()[part.place].op || part.template op_as<Gradient>();
  }

  /// Damping bounds the curvature from below. Smoothing does so for all but the widest shapes,
  /// which are too many to hide.
  void find_least_curvature(const Objective<T>& objective) {
    for (std::size_t p = 0; p < parts_.size(); ++p) {
      if (!damps(objective, parts_[p])) continue;
      const double gain = parts_[p].template op_as<Gradient>() ? parts_[p].op->norm() / 3 : 1;
      least_curvature_ += std::pow(gain * roots_[p].min() * scales_.min(), 2);
    }
  }

  /// Where `values_` has the value from shortly before this iteration.
  static std::size_t mark_of(Index iteration) {
    return static_cast<std::size_t>(8 * std::log2(static_cast<double>(iteration + 1)));
  }
  double running_value() const { return misfit_ * misfit_ / 2; }
  double rounding_level() const { return 16 * kEpsilon * kEpsilon * data_size_; }

  /// What the last third of the steps gained was the error before them, unless the solve is on a
  /// plateau. Only a tiny slope rules that out, or a plateau many times as long as the descent.
  double still_to_gain(Index done) const {
    const auto gain_since = [&](Index then) { return values_[mark_of(then)] - running_value(); };
    const double curvature = std::max(least_curvature_, std::pow(norm_ / kWorstCondition, 2));
    double hidden = slope_ * slope_ / (2 * curvature);
    if (done >= 400 && basis_.empty()) hidden = std::min(hidden, gain_since(done / 8));
    return std::min(running_value(), std::max(gain_since(2 * done / 3), hidden));
  }

  void restart() {
    parts_.apply(x_);
    for (std::size_t p = 0; p < parts_.size(); ++p) {
      const Values<T>& target = parts_[p].template function_as<LeastSquares>()->target();
      parallel_each(left_[p].size(), [&](Index i) {
        left_[p][i] = roots_[p][i] * (target[i] - parts_[p].image[i]);
      });
    }
    misfit_ = normalise_left();
    kept_ = 0;
    fill(right_, 0);
    extend_right(0);
    copy(right_, direction_);
    pivot_ = alpha_;
    slope_ = alpha_ * misfit_;
    has_ended_ = false;
    end_if_exhausted();
  }

  void descend() {
    assign(work_, times(scales_.field(), right_));
    parts_.apply(work_);
    for (std::size_t p = 0; p < parts_.size(); ++p)
      assign(left_[p], times(roots_[p].field(), parts_[p].image), times(-alpha_, left_[p]));
    const double beta = normalise_left();
    norm_ = std::max(norm_, std::hypot(alpha_, beta));
    extend_right(beta);

    const double rho = std::hypot(pivot_, beta);
    const double cosine = pivot_ / rho;
    const double sine = beta / rho;
    assign(x_, times(1, x_), times(scaled(scales_.field(), cosine * misfit_ / rho), direction_));
    assign(direction_, times(1, right_), times(-sine * alpha_ / rho, direction_));
    pivot_ = -cosine * alpha_;
    misfit_ *= sine;
    slope_ = misfit_ * std::abs(pivot_);
    end_if_exhausted();
  }

  /// Steps on a slope that is mere rounding would wander off where the system is singular.
  void end_if_exhausted() {
    const double noise = (kIsFloat ? 2 : 16) * kEpsilon * norm_ * misfit_;
    if (slope_ > noise && running_value() > rounding_level() / 64) return;
    has_ended_ = true;
    ended_value_ = running_value();
    ++rounds_;
  }

  double normalise_left() {
    double squares = 0;
    for (const Buffer<T>& block : left_) squares += squared_norm(block);
    const double size = std::sqrt(squares);
    for (Buffer<T>& block : left_) assign(block, times(size > 0 ? 1 / size : 0, block));
    return size;
  }

  void extend_right(double beta) {
    for (std::size_t p = 0; p < parts_.size(); ++p)
      assign(parts_[p].dual, times(roots_[p].field(), left_[p]));
    parts_.pull(work_);
    assign(right_, times(scales_.field(), work_), times(-beta, right_));
    const bool is_complete = !basis_.empty() && kept_ == overlaps_.size();
    alpha_ = is_complete ? 0 : orthogonalise();
    assign(right_, times(alpha_ > 0 ? 1 / alpha_ : 0, right_));
    if (!basis_.empty() && !is_complete) copy(right_, View<T>(basis_).subspan(kept_++ * x_.size()));
  }

  /// Returns the norm that is left. A second pass is needed only if the first took most of it.
  double orthogonalise() {
    double size = std::sqrt(squared_norm(right_));
    const Index n = x_.size();
    const auto& kernel = kernels::table<T>().vector;
    for (int pass = 0; pass < 2 && kept_ > 0; ++pass) {
      kernel.dense_rows(basis_.data(), n, right_.data(), overlaps_.data(), 0, kept_);
      kernel.dense_columns(basis_.data(), kept_, n, overlaps_.data(), work_.data(), 0, n);
      assign(right_, times(1, right_), times(-1, work_));
      const double before = std::exchange(size, std::sqrt(squared_norm(right_)));
      if (size > 0.7 * before) break;
    }
    return size;
  }

  double tol_;
  Buffer<T> x_;
  /// The newest vectors of the bidiagonalisation are `right_` and `left_`.
  Buffer<T> right_;
  Buffer<T> direction_;
  Buffer<T> work_;
  Parts<T> parts_;
  std::vector<Buffer<T>> left_;
  std::vector<Values<T>> roots_;
  Values<T> scales_;
  Buffer<T> basis_;
  Buffer<T> overlaps_;
  Index kept_ = 0;
  double data_size_ = 0;
  double least_curvature_ = 0;

  double alpha_ = 0;
  double pivot_ = 0;
  /// The norms of the residual, the gradient and the operator, by the recurrences.
  double misfit_ = 0;
  double slope_ = 0;
  double norm_ = 0;
  double ended_value_ = kInfinity;
  bool has_ended_ = false;
  int rounds_ = 0;
  std::array<double, 512> values_{};
};

}  // namespace edgewise::detail
