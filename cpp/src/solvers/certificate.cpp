#include "solvers/certificate.hpp"

#include "edgewise/core/interrupt.hpp"
#include "edgewise/functions/box.hpp"

namespace edgewise::detail {
namespace {

constexpr std::uint8_t kMayRise = 1;
constexpr std::uint8_t kMayFall = 2;
/// The imbalance that counts as none, in roundings.
constexpr double kBalanced = 4;

template <class T>
constexpr double kUnitRounding = std::numeric_limits<T>::epsilon();

template <class Array>
double largest_size(const Array& values) {
  const auto [least, greatest] = range_of(values);
  return std::max(-least, greatest);
}

template <class T>
bool has_wrong_sign(T value, std::uint8_t signs) {
  return (signs & (value > 0 ? kMayRise : kMayFall)) == 0 && value != 0;
}

/// The ratio of two norms, or 1 if either is zero.
template <class T>
double size_ratio(const Buffer<T>& dual, const Buffer<T>& image) {
  const double ratio = std::sqrt(squared_norm(dual) / squared_norm(image));
  return ratio > 0 && std::isfinite(ratio) ? ratio : 1;
}

}  // namespace

template <class T>
void require_certifiable(const Objective<T>& objective) {
  for (const Term<T>& term : objective.terms()) {
    if (term.weight == 0) continue;
    require(term.function->is_convex(), "cannot certify: ", term.name(),
            " is not convex, so no dual bounds the optimum");
    require(!std::isnan(term.function->conjugate(Buffer<T>(term.function->size()), term.weight)),
            "cannot certify: the conjugate of ", term.function->name(), " is not known");
  }
}

template <class T>
Certificate<T>::Piece::Piece(const PlacedTerm<T>& term, ConstView<T> usual_mobility)
    : Part<T>(term),
      acts_on_x(!term.op),
      projects(!term.is_quadratic() && !term.template function_as<Box>() &&
               term.function->has_prox()),
      usual_mobility(usual_mobility),
      mobility(this->dual.size()),
      signs(this->dual.size()),
      ahead(this->dual.size()),
      trial(this->dual.size()) {}

template <class T>
Certificate<T>::Certificate(const Objective<T>& objective, const Options<T>& options,
                            Preconditioner<T> inverse_hessian)
    : metric_(objective, options, std::move(inverse_hessian)),
      sum_(objective.size(), objective.terms().size()),
      linear_(objective.size(), metric_.inverse()),
      imbalance_(objective.size()),
      shift_(objective.size()),
      sizes_(objective.size()),
      doubt_(objective.size()) {
  const TermPool<T> pool(objective);
  for (const PlacedTerm<T>& term : pool.left()) {
    const Piece& piece = pieces_.emplace_back(term, metric_.mobility(pieces_.size()));
    linear_.add(piece.op, field_of(piece.mobility));
    // Zero duals are balanced.
    bound_ -= piece.function->conjugate(piece.dual, piece.weight);
  }
}

template <class T>
double Certificate<T>::evaluate(ConstView<T> x) {
  objective_ = 0;
  for (Piece& piece : pieces_) {
    piece.op->apply(x, piece.image);
    if (!piece.function->is_constraint())
      objective_ += piece.value = piece.weight * piece.function->value(piece.image);
  }
  update_rounding(x);
  return objective_;
}

template <class T>
void Certificate<T>::update_rounding(ConstView<T> x) {
  // The conjugates of norms forgive 16 roundings.
  double sizes = 4 * conjugate_sizes_;
  for (const Piece& piece : pieces_)
    sizes += (piece.is_quadratic() ? 4 : 20) * std::abs(piece.value);
  rounding_ = kUnitRounding<T> * sizes +
              parallel_total(doubt_.size(), [&](Index i) { return doubt_[i] * std::abs(x[i]); });
}

template <class T>
double Certificate<T>::infeasibility() {
  double total = 0;
  for (Piece& piece : pieces_) {
    if (!piece.function->is_constraint()) continue;
    piece.function->prox(piece.image, {1}, piece.trial);
    const double missed = squared_distance(piece.image, field_of(piece.trial));
    if (missed > 0)
      total += std::sqrt(missed / std::max(squared_norm(piece.image), squared_norm(piece.trial)));
  }
  return total;
}

template <class T>
void Certificate<T>::adopt(ConstView<T> x, const Duals& duals) {
  std::vector<Piece*> unknown;
  for (Piece& piece : pieces_) {
    if (piece.place < duals.size() && !duals[piece.place].empty()) {
      copy(duals[piece.place], piece.dual);
    } else if (piece.function->is_smooth()) {
      piece.function->gradient(piece.image, piece.dual);
      assign(piece.dual, times(piece.weight, piece.dual));
    } else {
      fill(piece.dual, 0);
      if (piece.acts_on_x) unknown.push_back(&piece);
    }
  }
  // A term that the method meets by its proximal map opposes all others, as far as it can at x.
  for (Piece* piece : unknown) {
    sum_(pieces_, &Piece::dual, imbalance_);
    const double step = size_ratio(imbalance_, piece->image);
    assign(piece->dual, times(-1, imbalance_), times(step, x));
    piece->function->prox_conjugate(piece->dual, {static_cast<T>(step)}, piece->weight,
                                    piece->dual);
  }
  fill(sizes_, 0);
  for (std::size_t k = 0; k < pieces_.size(); ++k) {
    Piece& piece = pieces_[k];
    // With so short a step, the conjugate's proximal map is the projection onto its domain.
    piece.step = 0.01 * kUnitRounding<T> * size_ratio(piece.dual, piece.image);
    find_signs(piece);
    metric_.add_sizes(k, piece.dual, piece.trial, shift_, sizes_);
  }
}

template <class T>
void Certificate<T>::project(const Piece& piece, ConstView<T> dual, View<T> out) {
  piece.function->prox_conjugate(dual, {static_cast<T>(piece.step)}, piece.weight, out);
}

template <class T>
void Certificate<T>::find_signs(Piece& piece) {
  const Index size = piece.dual.size();
  if (const auto* box = piece.template function_as<Box>()) {
    // A bound that does not act would charge its whole distance for a dual.
    parallel_each(size, [&](Index i) {
      const bool at_upper = piece.image[i] >= box->upper()[i] || piece.dual[i] > 0;
      const bool at_lower = piece.image[i] <= box->lower()[i] || piece.dual[i] < 0;
      piece.signs[i] = (at_upper && std::isfinite(box->upper()[i]) ? kMayRise : 0) |
                       (at_lower && std::isfinite(box->lower()[i]) ? kMayFall : 0);
    });
  } else if (const auto* squares = piece.template function_as<LeastSquares>()) {
    parallel_each(size, [&](Index i) {
      piece.signs[i] = squares->weights()[i] > 0 ? kMayRise | kMayFall : 0;
    });
  } else {
    const double largest = largest_size(piece.dual);
    const double probe = largest > 0 ? largest : piece.weight;
    fill(piece.ahead, probe);
    fill(piece.trial, -probe);
    if (piece.projects) {
      project(piece, piece.ahead, piece.ahead);
      project(piece, piece.trial, piece.trial);
    }
    const double nothing = 8 * kUnitRounding<T> * probe;
    parallel_each(size, [&](Index i) {
      piece.signs[i] = (piece.ahead[i] > nothing || piece.dual[i] > nothing ? kMayRise : 0) |
                       (piece.trial[i] < -nothing || piece.dual[i] < -nothing ? kMayFall : 0);
    });
  }
  piece.has_one_sided = 0 < parallel_total(size, [&](Index i) {
                          if (has_wrong_sign(piece.dual[i], piece.signs[i])) piece.dual[i] = 0;
                          piece.mobility[i] = piece.signs[i] != 0 ? piece.usual_mobility[i] : 0;
                          return piece.signs[i] == kMayRise || piece.signs[i] == kMayFall;
                        });
}

// The misfit's dual has to move too: with it held, deblurring at a real error of 2e-4 proves a gap
// of only 6e-2.
template <class T>
double Certificate<T>::approach(Index done, bool measure) {
  sum_(pieces_, &Piece::ahead, imbalance_);
  metric_.inverse()(imbalance_, shift_);
  const double momentum = static_cast<double>(done) / static_cast<double>(done + 3);
  double excess = 0;
  for (Piece& piece : pieces_) {
    piece.op->apply(shift_, piece.trial);
    Buffer<T>& moved = piece.projects ? piece.ahead : piece.trial;
    assign(moved, times(1, piece.ahead), times(field_of(piece.mobility, -1), piece.trial));
    if (piece.projects) project(piece, moved, piece.trial);
    if (piece.projects && measure) {
      assign(moved, times(1, moved), times(-1, piece.trial));
      const double size = largest_size(piece.trial);
      if (size > 0) excess = std::max(excess, largest_size(moved) / size);
    } else if (piece.projects) {
      // A dual that bounces off its domain's border leaves room for the next step.
      assign(piece.trial, times(2, piece.trial), times(-1, moved));
    }
    if (piece.has_one_sided) {
      parallel_each(piece.trial.size(), [&](Index i) {
        if (has_wrong_sign(piece.trial[i], piece.signs[i])) piece.trial[i] = 0;
      });
    }
    assign(piece.ahead, times(1 + momentum, piece.trial), times(-momentum, piece.dual));
    std::swap(piece.dual, piece.trial);
  }
  return excess;
}

template <class T>
double Certificate<T>::in_roundings(ConstView<T> imbalance) const {
  const double squares = parallel_total(sizes_.size(), [&](Index i) {
    const double share = double{imbalance[i]} / std::max(sizes_[i], std::numeric_limits<T>::min());
    return share * share;
  });
  return std::sqrt(squares / static_cast<double>(sizes_.size())) / kUnitRounding<T>;
}

template <class T>
bool Certificate<T>::balance(Index most_steps) {
  constexpr int kMostRounds = 12;
  for (int round = 0;; ++round) {
    // No shrinking mends a wrong sign, so such entries are held at zero from then on.
    for (Piece& piece : pieces_) {
      if (!piece.has_one_sided) continue;
      parallel_each(piece.trial.size(), [&](Index i) {
        if (has_wrong_sign(piece.trial[i], piece.signs[i])) piece.trial[i] = 0;
        if (piece.trial[i] == 0 && piece.signs[i] != (kMayRise | kMayFall)) piece.mobility[i] = 0;
      });
    }
    sum_(pieces_, &Piece::trial, imbalance_);
    double left = in_roundings(imbalance_);
    if (left <= kBalanced) return true;
    if (round == kMostRounds || most_steps <= 0 || std::isnan(left)) return false;
    copy(imbalance_, linear_.slope());
    fill(shift_, 0);
    linear_.restart();
    // Beyond this fall, the recurrence no longer tells the real imbalance.
    const double goal = std::max(1.0, 100 * kUnitRounding<T> * left);
    while (left > goal && most_steps > 0) {
      InterruptScope::check();
      --most_steps;
      if (linear_.step(shift_) == 0) break;
      left = in_roundings(linear_.slope());
    }
    for (Piece& piece : pieces_) {
      piece.op->apply(shift_, piece.ahead);
      assign(piece.trial, times(1, piece.trial), times(field_of(piece.mobility), piece.ahead));
    }
  }
}

// Where conjugate gradients fail, finite bounds take the rest, at the price of their distance.
template <class T>
bool Certificate<T>::absorb_in_bounds() {
  for (Piece& piece : pieces_) {
    const auto* box = piece.template function_as<Box>();
    if (!box || !piece.acts_on_x) continue;
    parallel_each(imbalance_.size(), [&](Index i) {
      const T dual = piece.trial[i] - imbalance_[i];
      if (!std::isfinite((dual > 0 ? box->upper() : box->lower())[i])) return;
      piece.trial[i] = dual;
      sizes_[i] = std::max(sizes_[i], std::abs(dual));
      imbalance_[i] = 0;
    });
  }
  return in_roundings(imbalance_) <= kBalanced;
}

template <class T>
double Certificate<T>::conjugate_of_shrunk(Piece& piece, double shrinkage) {
  assign(piece.ahead, times(1 - shrinkage, piece.trial));
  return piece.function->conjugate(piece.ahead, piece.weight);
}

template <class T>
double Certificate<T>::conclude(ConstView<T> x) {
  double shrinkage = 0;
  for (Piece& piece : pieces_) {
    if (conjugate_of_shrunk(piece, shrinkage) < kInfinity) continue;
    double too_little = std::max(shrinkage, kUnitRounding<T>);
    for (shrinkage = 1; shrinkage > 1.05 * too_little;) {
      const double middle = std::sqrt(too_little * shrinkage);
      (conjugate_of_shrunk(piece, middle) < kInfinity ? shrinkage : too_little) = middle;
    }
  }
  double bound = 0;
  double sizes = 0;
  for (Piece& piece : pieces_) {
    const double conjugate = conjugate_of_shrunk(piece, shrinkage);
    bound -= conjugate;
    sizes += std::abs(conjugate);
  }
  if (!(bound > bound_)) return bound;
  bound_ = bound;
  conjugate_sizes_ = sizes;
  parallel_each(doubt_.size(), [&](Index i) {
    doubt_[i] = std::abs(imbalance_[i]) + static_cast<T>(kUnitRounding<T>) * sizes_[i];
  });
  update_rounding(x);
  return bound;
}

template <class T>
typename Certificate<T>::Forecast Certificate<T>::settle(double goal, Index most_steps,
                                                         bool insist) {
  constexpr Index kStepsPerLook = 5;
  // Shrinking the duals by some share loses that share of these terms.
  double at_stake = 0;
  for (Piece& piece : pieces_) {
    at_stake += piece.is_quadratic() ? 0 : std::abs(piece.value);
    copy(piece.dual, piece.ahead);
  }
  Forecast forecast;
  for (Index done = 1; done <= most_steps; ++done) {
    InterruptScope::check();
    const bool looks = done % kStepsPerLook == 0;
    const double excess = approach(done, looks);
    if (!looks) continue;
    forecast = {objective_ + rounding_, caution_ * excess * at_stake};
    for (const Piece& piece : pieces_)
      forecast.distance += piece.function->conjugate(piece.dual, piece.weight);
    if (forecast.distance > goal && !insist) break;
    if (forecast.loss <= std::max(goal - forecast.distance, 0.1 * forecast.distance)) break;
  }
  return forecast;
}

template <class T>
double Certificate<T>::improve(ConstView<T> x, const Duals& duals, double goal, Index effort,
                               bool insist) {
  constexpr int kMostCycles = 4;
  adopt(x, duals);
  const bool has_limits = !std::ranges::all_of(pieces_, &Piece::is_quadratic);
  const Index projections = std::max<Index>(effort, metric_.reaches_far() ? 100 : 400);
  const Index linear_steps = std::max<Index>(effort, 50) * static_cast<Index>(sizeof(T));
  for (int cycle = 1;; ++cycle) {
    const auto [distance, loss] = settle(goal, has_limits ? projections : 0, insist);
    if (distance > goal && !insist) return distance + std::min(distance, loss);
    for (Piece& piece : pieces_) copy(piece.dual, piece.trial);
    if (!balance(linear_steps) && !absorb_in_bounds()) return kInfinity;
    const double reached = objective_ - conclude(x) + rounding_;
    const bool is_final = reached <= (distance < goal ? goal : 2 * std::max(distance, rounding_));
    if (is_final || !has_limits || cycle == kMostCycles) return objective_ - lower_bound();
    // The projections had not felt all of the imbalance, and go on from where it has been put.
    if (loss > 0)
      caution_ = std::min(caution_ * std::clamp((reached - distance) / loss, 1.0, 30.0), 1e3);
    for (Piece& piece : pieces_) copy(piece.trial, piece.dual);
  }
}

template void require_certifiable(const Objective<float>&);
template void require_certifiable(const Objective<double>&);
template class Certificate<float>;
template class Certificate<double>;

}  // namespace edgewise::detail
