#pragma once

#include "edgewise/solvers/options.hpp"
#include "models/regulariser.hpp"

namespace edgewise::detail {

/// A data term and penalties over named blocks of unknowns. A block has values, such as a picture,
/// and its penalty chooses the unknowns that stand for them. Copies share all arrays.
///
/// Add the blocks first. The order of the terms is part of a checkpoint's layout.
template <class T>
class Model {
 public:
  void add_block(std::string name, Regulariser<T> penalty);
  /// Values that are their own unknowns, and have no penalty.
  void add_block(std::string name, Index size);

  Index size() const { return size_; }
  /// Where a block's unknowns begin.
  Index offset(std::string_view block) const { return find(block).offset; }
  const Regulariser<T>& penalty(std::string_view block) const { return find(block).penalty; }
  /// Takes all unknowns to a block's values, and those through `op`. Null stands for the identity.
  OperatorPtr<T> on(std::string_view block, OperatorPtr<T> op = nullptr) const;

  /// A term on all unknowns.
  Model& add(double weight, FunctionPtr<T> function, OperatorPtr<T> op = nullptr);
  Model& penalise(std::string_view block, double weight);
  /// The block's values must be among its unknowns.
  Model& bound(std::string_view block, const Values<T>& lower, const Values<T>& upper);
  const Objective<T>& objective() const { return objective_; }

  Buffer<T> values(std::string_view block, ConstView<T> x) const;
  /// Unknowns that give a block these values, and are zero otherwise.
  Buffer<T> unknowns(std::string_view block, ConstView<T> values) const;
  /// A block's penalty without its weight.
  double roughness(std::string_view block, ConstView<T> x) const;

 private:
  struct Block {
    std::string name;
    Index offset;
    Index size;
    Regulariser<T> penalty;
  };

  const Block& find(std::string_view name) const;
  /// Applies `op` to a block's unknowns.
  OperatorPtr<T> on_unknowns(const Block& block, OperatorPtr<T> op) const;

  std::vector<Block> blocks_;
  Index size_ = 0;
  Objective<T> objective_;
};

/// How a solve appears to an application's user, who knows neither its unknowns nor its scale.
template <class T>
struct Presentation {
  std::function<Buffer<T>(ConstView<T>)> arrange;
  /// The user's objective is factor * objective + offset.
  double factor = 1;
  double offset = 0;

  /// With a callback that hears of the arranged solution.
  Options<T> options(Options<T> given) const;
  /// Puts the arranged solution in place of the unknowns, and returns those.
  Buffer<T> apply(Result<T>& result) const;
};

}  // namespace edgewise::detail
