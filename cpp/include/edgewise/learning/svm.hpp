#pragma once

#include "edgewise/solvers/options.hpp"

namespace edgewise::learning {

/// One plane for each pair of classes: (0, 1), (0, 2), ..., (1, 2) and so on. Where
/// features * normal + offset is positive, a pair votes for its second class.
template <class T>
struct Classifier {
  /// The sorted labels.
  std::vector<Index> classes;
  /// A row for each pair.
  Buffer<T> normals;
  Buffer<T> offsets;
  std::vector<Result<T>> results;

  /// The class with most votes for each row. The margins break ties.
  std::vector<Index> predict(ConstView<T> features) const;
};

/// Minimises sum(hinge) + weight * |normal|^2 / 2 for each pair of classes. `features` has a row
/// for each label. The offset is the normal's last entry on a constant feature: the
/// root-mean-square distance of the pair's samples from their mean, on which they are centred.
///
/// The options hold for each pair. Once the callback has asked to stop, later pairs take one step.
template <class T>
Classifier<T> svm(ConstView<T> features, ConstView<Index> labels, double weight = 1,
                  const Options<T>& options = {});

}  // namespace edgewise::learning
