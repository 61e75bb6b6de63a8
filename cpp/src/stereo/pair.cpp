#include "stereo/pair.hpp"

#include "core/parallel.hpp"

namespace edgewise::detail {

void Labelled::add_beliefs(const StereoPair& pair, const Window& window,
                           const Result<float>& solved, View<float> right_scores) {
  const Index width = pair.columns();
  const Index places = window.columns + pair.labels() - 1;
  const Index first_column = window.left - pair.greatest;
  const auto add_row = [&](Index row) {
    const Index line = (window.top + row) * width;
    std::copy_n(&solved.memory[0].dual[row * window.columns], window.columns,
                &margins[line + window.left]);
    if (right.empty()) return;
    for (Index k = std::max<Index>(-first_column, 0); k < std::min(places, width - first_column);
         ++k) {
      const float score = solved.memory[2].dual[row * places + k];
      float& best = right_scores[row * width + first_column + k];
      if (score >= best) continue;
      best = score;
      right[line + first_column + k] =
          static_cast<std::int16_t>(solved.memory[1].dual[row * places + k]);
    }
  };
  parallel_each(window.rows, add_row, 3 * places);
}

}  // namespace edgewise::detail
