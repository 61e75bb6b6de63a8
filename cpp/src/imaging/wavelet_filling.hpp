#pragma once

#include "imaging/filling.hpp"

namespace edgewise::imaging::detail {

/// `fill_gaps` for wavelets whose analysis is badly conditioned, as that of CDF 4/2 is.
///
/// The unknowns are scaled coefficients, whose picture shows in the gaps only. A wavelet that lies
/// within a gap then changes just its own term of the penalty.
template <class T>
Restoration<T> fill_by_wavelets(const Picture<T>& start, const Marks& gaps,
                                PenaltyRequest<T> request, const Start<T>& earlier,
                                Presentation<T> shown, const Options<T>& options);

}  // namespace edgewise::imaging::detail
