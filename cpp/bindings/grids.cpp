#include "edgewise/grids/cubed_sphere.hpp"
#include "edgewise/grids/lat_lon_grid.hpp"
#include "points.hpp"

namespace edgewise::bindings {
namespace {

using GridPtr = std::shared_ptr<Grid>;
using Pair = std::pair<double, double>;

Array<Index> locate(const Grid& grid, const Array<double>& points) {
  const ConstView<double> coordinates = view_of(points);
  return computed<Index>(points.shape(0), [&](View<Index> cells) {
    for (Index row = 0; row < std::ssize(cells); ++row)
      cells[row] = grid.locate(point_at(grid, coordinates, row));
  });
}

Array<double> centers(const Grid& grid) {
  return computed<double>(grid.size() * grid.dimensions(), [&](View<double> out) {
    for (Index cell = 0; cell < grid.size(); ++cell) {
      std::copy_n(grid.center(cell).begin(), grid.dimensions(), &out[cell * grid.dimensions()]);
    }
  });
}

Array<double> measures(const Grid& grid) {
  return computed<double>(grid.size(), [&](View<double> out) {
    for (Index cell = 0; cell < grid.size(); ++cell) out[cell] = grid.measure(cell);
  });
}

}  // namespace

void bind_grids(py::module_& module) {
  py::class_<Grid, GridPtr>(module, "Grid")
      .def_property_readonly("shape", &Grid::shape)
      .def_property_readonly("geographic", &Grid::geographic)
      .def_property_readonly("dimensions", &Grid::dimensions)
      .def("locate", locate)
      .def("centers", centers)
      .def("measures", measures);
  module.def("cubed_sphere", [](Index n) -> GridPtr { return std::make_shared<CubedSphere>(n); });
  module.def("lat_lon_grid", [](Pair lat, Pair lon, Index rows, Index columns) -> GridPtr {
    return std::make_shared<LatLonGrid>(Interval{lat.first, lat.second},
                                        Interval{lon.first, lon.second}, rows, columns);
  });
  module.def("box_grid", [](const std::vector<Pair>& bounds, const Shape& shape) -> GridPtr {
    std::vector<Interval> intervals;
    intervals.reserve(bounds.size());
    for (const auto& [lower, upper] : bounds) intervals.push_back({lower, upper});
    return std::make_shared<BoxGrid>(intervals, shape);
  });
}

}  // namespace edgewise::bindings
