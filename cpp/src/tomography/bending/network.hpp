#pragma once

#include "edgewise/tomography/earthquakes.hpp"
#include "tomography/bending/shots.hpp"

// What the geometry of a catalogue decides.
namespace edgewise::tomography::detail {

/// Throws unless the arrays fit together.
void check_catalog(const Catalog& catalog);

/// Kilometres north and east.
std::array<double, 2> offset_between(const Point& from, const Point& to);

/// The numbers of wavefronts that the picks need, from the events and from the stations.
std::array<Index, 2> count_wavefronts(const Catalog& catalog);

/// Which events the picks can locate.
std::vector<Placement> placements(const Catalog& catalog, bool relocate);

/// P and S velocities at each depth, of the gradient and the ratio that fit most picks best.
std::array<std::vector<double>, 2> first_layers(const Lattice& lattice, const Catalog& catalog);

}  // namespace edgewise::tomography::detail
