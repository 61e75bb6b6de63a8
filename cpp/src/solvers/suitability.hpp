#pragma once

#include <initializer_list>

#include "edgewise/functions/objective.hpp"
#include "edgewise/solvers/algorithm.hpp"

namespace edgewise::detail {

/// Why a method cannot take an objective, if it cannot.
template <class T>
std::optional<std::string> objection(Algorithm algorithm, const Objective<T>& objective);

/// Throws that objection, with the methods that have none.
template <class T>
void require_suitable(Algorithm algorithm, const Objective<T>& objective);

void require_member(Algorithm algorithm, std::initializer_list<Algorithm> family);

/// A user's step if it is below `limit`, or else `fraction` of that limit.
double checked_step(std::optional<double> given, double fraction, double limit, Algorithm algorithm,
                    std::string_view condition);

}  // namespace edgewise::detail
