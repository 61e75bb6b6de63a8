#include "kernels/table.hpp"

namespace edgewise::kernels::EDGEWISE_ISA {

template <class T>
VectorKernels<T> vector_kernels();
template <class T>
SparseKernels<T> sparse_kernels();
template <class T>
FunctionKernels<T> function_kernels();
template <class T>
SpectralKernels<T> spectral_kernels();
template <class T>
ChainKernels<T> chain_kernels();
template <class T>
StencilKernels<T> stencil_kernels();
template <class T>
LabellingKernels<T> labelling_kernels();
StereoKernels stereo_kernels();
FlowKernels flow_kernels();
CalibrationKernels calibration_kernels();
PanelKernels panel_kernels();
template <class T>
FourierKernels<T> fourier_kernels();

template <class T>
Table<T> make_table() {
  return {vector_kernels<T>(), sparse_kernels<T>(),  function_kernels<T>(),  spectral_kernels<T>(),
          chain_kernels<T>(),  stencil_kernels<T>(), labelling_kernels<T>(), stereo_kernels(),
          flow_kernels(),      fourier_kernels<T>(), calibration_kernels(),  panel_kernels()};
}

template Table<float> make_table();
template Table<double> make_table();

}  // namespace edgewise::kernels::EDGEWISE_ISA
