#pragma once

#include "edgewise/imaging/inpaint.hpp"
#include "imaging/holes.hpp"
#include "imaging/restoring.hpp"

namespace edgewise::imaging::detail {

/// Minimises a penalty over the samples of `start` that are `gaps`. `shown` arranges its picture.
template <class T>
Restoration<T> fill_gaps(const Picture<T>& start, const Marks& gaps, PenaltyRequest<T> request,
                         Index margin, const Start<T>& earlier, const Presentation<T>& shown,
                         const Options<T>& options);

}  // namespace edgewise::imaging::detail
