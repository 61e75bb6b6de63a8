// Deblurs a picture and reconstructs it from half of its k-space. With a file's name as argument it
// writes both inputs and both results there, as raw doubles.
#include <cmath>
#include <complex>
#include <edgewise/edgewise.hpp>
#include <fstream>
#include <iostream>
#include <numbers>
#include <vector>

namespace ew = edgewise;
namespace imaging = edgewise::imaging;

namespace {

constexpr int kSide = 24;
constexpr int kCells = kSide * kSide;

double truth(int row, int column) { return std::hypot(row - 11, column - 13) < 7 ? 1 : 0.25; }

/// Every other row and those around the centre: the real parts, and then the imaginary ones.
std::vector<double> sampled_kspace() {
  std::vector<double> kspace(2 * std::size_t{kCells});
  for (int k = 0; k < kCells; ++k) {
    const int u = k / kSide - kSide / 2, v = k % kSide - kSide / 2;
    if (u % 2 != 0 && std::abs(u) > 3) continue;
    std::complex<double> sum = 0;
    for (int i = 0; i < kCells; ++i) {
      const int row = i / kSide, column = i % kSide;
      const int turns = u * (row - kSide / 2) + v * (column - kSide / 2);
      sum += std::polar(truth(row, column) / kSide, -2 * std::numbers::pi * turns / kSide);
    }
    kspace[k] = sum.real();
    kspace[kCells + k] = sum.imag();
  }
  return kspace;
}

double worst_error(ew::ConstView<double> picture) {
  double worst = 0;
  for (int i = 0; i < kCells; ++i)
    worst = std::max(worst, std::abs(picture[i] - truth(i / kSide, i % kSide)));
  return worst;
}

}  // namespace

int main(int count, char** arguments) try {
  const std::vector<double> taps = {0.25, 0.5, 0.25};
  std::vector<double> blurred(kCells);
  for (int i = 0; i < kCells; ++i) {
    for (int k = 0; k < 3; ++k) blurred[i] += taps[k] * truth(i / kSide, i % kSide + k - 1);
  }
  const auto sharp =
      imaging::deblur<double>({{kSide, kSide}, blurred}, {{1, 3}, taps}, {.weight = 0.002});

  const std::vector<double> kspace = sampled_kspace();
  const auto scan = imaging::mri<double>({{kSide, kSide}, kspace}, {.weight = 0.005});

  if (count > 1) {
    std::ofstream file(arguments[1], std::ios::binary);
    using Part = ew::ConstView<double>;
    for (const Part part : {Part(blurred), Part(sharp.x), Part(kspace), Part(scan.x)}) {
      file.write(reinterpret_cast<const char*>(part.data()),
                 static_cast<std::streamsize>(part.size_bytes()));
    }
  }
  std::cout << "largest errors: " << worst_error(sharp.x) << " deblurred, " << worst_error(scan.x)
            << " from k-space\n";
  const bool right = worst_error(sharp.x) < 0.1 && worst_error(scan.x) < 0.1;
  return sharp.converged() && scan.converged() && right ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
