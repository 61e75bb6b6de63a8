#include <array>
#include <limits>

#include "check.hpp"
#include "edgewise/imaging/mumford_shah.hpp"
#include "edgewise/imaging/optical_flow.hpp"
#include "edgewise/imaging/segmentation.hpp"
#include "edgewise/operators/convolution.hpp"
#include "edgewise/operators/shearlet.hpp"

namespace edgewise::test {
namespace {

constexpr Index kRows = 21;
constexpr Index kColumns = 35;
constexpr Index kCells = kRows * kColumns;

TEST(vector_transforms_agree_with_the_direct_filter) {
  const Buffer<T> x = random_values<T>(kCells, 1);
  const Buffer<T> kernel = random_values<T>(12, 2);
  std::array<Buffer<T>, 2> results = {Buffer<T>(kCells), Buffer<T>(kCells)};
  for (const int k : {0, 1}) {
    convolution<T>({kRows, kColumns}, kernel, {3, 4}, Border::kZero,
                   k == 0 ? ConvolutionMethod::kDirect : ConvolutionMethod::kFft)
        ->apply(x, results[k]);
  }
  for (Index i = 0; i < kCells; ++i) check_near(results[0][i], results[1][i], kRounding<T>);
  const OperatorPtr<T> frame = shearlet<T>(kRows, kColumns, 1);
  Buffer<T> bands(frame->rows());
  frame->apply(x, bands);
  frame->adjoint(bands, results[0]);
  for (Index i = 0; i < kCells; ++i) check_near(results[0][i], x[i], kRounding<T>);
}

TEST(a_shifted_texture_flows) {
  const Buffer<float> texture = random_values<float>(kCells + 1, sizeof(T));
  const ConstView<float> samples = texture;
  const auto [motion, result] = imaging::optical_flow({kRows, kColumns, 1, samples.subspan(1)},
                                                      {kRows, kColumns, 1, samples.first(kCells)});
  check_near(motion[kCells / 2], 1, 0.05);
  check_near(motion[kCells + kCells / 2], 0, 0.05);
}

TEST(an_unknown_pixel_flows_with_the_rest) {
  Buffer<float> texture = random_values<float>(kCells + 1, sizeof(T));
  texture[kCells / 2 + 1] = std::numeric_limits<float>::quiet_NaN();
  const ConstView<float> samples = texture;
  const imaging::Flow flow = imaging::optical_flow({kRows, kColumns, 1, samples.subspan(1)},
                                                   {kRows, kColumns, 1, samples.first(kCells)});
  check_near(flow.motion[kCells / 2], 1, 0.05);
  check_near(flow.valid[kCells / 2], 0, 0);
  check_near(flow.valid[kCells / 2 + 6], 1, 0);
  check_near(flow.occluded[kColumns - 1], 1, 0);
}

TEST(a_noisy_step_is_cut_in_two) {
  Buffer<float> picture = random_values<float>(kCells, 3);
  Buffer<T> costs(2 * kCells);
  Buffer<std::int32_t> scribbles(kCells, -1);
  const auto side = [](Index i) { return i % kColumns > 15 ? 1 : 0; };
  for (Index i = 0; i < kCells; ++i) {
    picture[i] = 0.1F + 0.05F * picture[i] + 0.8F * static_cast<float>(side(i));
    costs[i] = picture[i];
    costs[kCells + i] = 1 - picture[i];
    if (i / kColumns == 9 && i % 4 == 0) scribbles[i] = side(i);
  }
  const auto check_labels = [&](const Buffer<std::int32_t>& labels) {
    for (Index i = 0; i < kCells; ++i) check(labels[i] == side(i));
  };
  using enum imaging::Relaxation;
  imaging::Partition<T> problem = {{kRows, kColumns}, 2, std::move(costs)};
  for (const imaging::Boundaries boundaries :
       {imaging::Boundaries{false, kAutomatic}, {true, kSimple}, {true, kPaired}}) {
    problem.boundaries = boundaries;
    check_labels(imaging::segment(problem).labels);
  }
  const Image image = {kRows, kColumns, 1, picture};
  check_labels(imaging::segment(image, scribbles, {.rounds = 2}).labels);
  const Result<float> smooth = imaging::mumford_shah(image, {4, 0.02, 5});
  check(smooth.converged());
  for (Index i = 0; i < kCells; ++i) check_near(smooth.x[i], 0.1 + 0.8 * side(i), 0.11);
}

}  // namespace
}  // namespace edgewise::test
