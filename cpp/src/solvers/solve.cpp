#include "edgewise/solvers/solve.hpp"

#include "edgewise/solvers/nested_pdhg.hpp"

namespace edgewise {

template <class T>
Result<T> solve(const Objective<T>& objective, const Options<T>& options, const Start<T>& start) {
  return nested_pdhg(objective, options, start);
}

template Result<float> solve(const Objective<float>&, const Options<float>&, const Start<float>&);
template Result<double> solve(const Objective<double>&, const Options<double>&,
                              const Start<double>&);

}  // namespace edgewise
