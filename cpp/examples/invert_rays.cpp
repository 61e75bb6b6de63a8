// Recovers a slow disc between two boreholes from noisy travel times.
#include <cmath>
#include <edgewise/edgewise.hpp>
#include <fstream>
#include <iostream>
#include <random>
#include <vector>

namespace ew = edgewise;
namespace tomo = edgewise::tomography;

int main() try {
  const ew::BoxGrid grid({{0, 100}, {0, 100}}, {40, 40});  // metres
  std::vector<tomo::Path> paths;
  for (int from = 1; from < 100; from += 2) {
    for (int to = 1; to < 100; to += 2) paths.push_back({{0, 1.0 * from}, {100, 1.0 * to}});
  }
  const auto matrix = tomo::ray_matrix<double>(grid, paths);

  std::vector<double> truth(grid.size());  // slowness, ms/m
  for (ew::Index cell = 0; cell < grid.size(); ++cell) {
    const ew::Point center = grid.center(cell);
    truth[cell] = std::hypot(center[0] - 50, center[1] - 50) < 20 ? 0.6 : 0.5;
  }
  const double noise = 0.05;  // ms
  std::vector<double> times(paths.size()), errors(paths.size(), noise);
  matrix->apply(truth, times);
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): the same data in every run
  for (double& time : times) time += std::normal_distribution(0.0, noise)(random);

  tomo::Survey<double> survey;
  survey.matrix = matrix;
  survey.times = times;
  survey.errors = errors;
  const auto model = tomo::invert(grid, survey);  // total variation, weighed by held-out rays

  const auto slowness = [&](const ew::Point& point) {
    return model.reference_slowness + model.result.x[grid.locate(point)];
  };
  const double inside = slowness({50, 50}), outside = slowness({50, 15});
  std::cout << "slowness " << inside << " in the disc and " << outside << " outside, misfit "
            << model.misfit << '\n';
  std::ofstream file("slowness.txt");
  for (const double anomaly : model.result.x) file << model.reference_slowness + anomaly << '\n';
  const bool right = std::abs(inside - 0.6) < 0.01 && std::abs(outside - 0.5) < 0.01;
  return model.result.converged() && right ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
