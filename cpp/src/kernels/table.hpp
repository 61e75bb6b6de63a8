#pragma once

#include "kernels/imaging_tables.hpp"
#include "kernels/stereo_tables.hpp"

// The hot loops, as tables of functions on raw pointers. Each works on a range [begin, end) and
// on one thread. Only plain data may appear in them: an inline function could be merged across
// instruction sets by the linker.
namespace edgewise::kernels {

template <class T>
struct Table {
  VectorKernels<T> vector;
  SparseKernels<T> sparse;
  FunctionKernels<T> function;
  SpectralKernels<T> spectral;
  ChainKernels<T> chain;
  StencilKernels<T> stencil;
  LabellingKernels<T> labelling;
  StereoKernels stereo;
  FlowKernels flow;
  FourierKernels<T> fourier;
  CalibrationKernels calibration;
  PanelKernels panel;
};

/// The kernels for the instruction set in use.
template <class T>
const Table<T>& table();

}  // namespace edgewise::kernels
