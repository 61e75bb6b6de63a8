#include "imaging/selection.hpp"

namespace edgewise::imaging::detail {

Selection::Selection(const Shape& whole, const std::vector<Picks>& picks)
    : whole_size_(element_count(whole)), along_(picks.back()) {
  for (const Picks& on_axis : picks) shape_.push_back(std::ssize(on_axis));
  for (std::size_t axis = 0; axis + 1 < whole.size(); ++axis) {
    std::vector<Index> finer;
    finer.reserve(lines_.size() * picks[axis].size());
    for (const Index start : lines_) {
      for (const Index pick : picks[axis]) finer.push_back((start + pick) * whole[axis + 1]);
    }
    lines_ = std::move(finer);
  }
}

Selection Selection::window(const Shape& whole, const Shape& part, const Shape& offset) {
  std::vector<Picks> picks(whole.size());
  for (std::size_t axis = 0; axis < whole.size(); ++axis) {
    for (Index k = 0; k < part[axis]; ++k)
      picks[axis].push_back(std::clamp<Index>(offset[axis] + k, 0, whole[axis] - 1));
  }
  return {whole, picks};
}

}  // namespace edgewise::imaging::detail
