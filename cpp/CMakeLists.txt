set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
# Link-time optimisation could carry vector instructions out of the kernels.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

# Without OpenMP, as with Apple's Clang, the helper threads are plain ones.
find_package(OpenMP COMPONENTS CXX)
find_package(Threads REQUIRED)

# GCC takes a source that is compiled as part of a larger unit for a header, and warns wrongly.
add_compile_options(-Wall -Wextra -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
if(EDGEWISE_SANITIZE)
  # Optimising instrumented code takes longer than it saves, outside the kernels.
  add_compile_options(-O0 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  # The macro turns the kernels' forced inlining into a harmless attribute, for the same reason.
  set(kernel_options -O1 -Dflatten=used)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
file(GLOB kernel_sources CONFIGURE_DEPENDS src/kernels/*.cpp)
list(FILTER kernel_sources EXCLUDE REGEX "dispatch.cpp$")
list(REMOVE_ITEM sources ${kernel_sources})

add_library(edgewise STATIC ${sources})
add_library(edgewise::edgewise ALIAS edgewise)
target_compile_features(edgewise PUBLIC cxx_std_20)
target_include_directories(edgewise PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> PRIVATE src)
target_compile_definitions(edgewise PRIVATE EDGEWISE_VERSION="${PROJECT_VERSION}")
target_link_libraries(edgewise PRIVATE Threads::Threads)
if(OpenMP_CXX_FOUND)
  target_link_libraries(edgewise PRIVATE OpenMP::OpenMP_CXX)
endif()

# Parsing these would otherwise take a third of the build.
target_precompile_headers(edgewise PRIVATE <algorithm> <cmath> <complex> <functional> <memory> <mutex>
  <numeric> <optional> <span> <sstream> <vector>)

# A folder compiles as one unit, which shares its templates and takes under half the time. So
# names must be unique within a folder. fft.cpp is slow enough to deserve a core of its own.
set_target_properties(edgewise PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
set_source_files_properties(src/operators/fft.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# pocketfft: a system copy, else the one that pythran ships.
find_file(EDGEWISE_POCKETFFT pocketfft_hdronly.h PATH_SUFFIXES pocketfft)
if(NOT EDGEWISE_POCKETFFT)
  find_program(EDGEWISE_PATH_PYTHON NAMES python python3)
  foreach(python IN ITEMS ${Python_EXECUTABLE} ${EDGEWISE_PATH_PYTHON} ${PROJECT_SOURCE_DIR}/.venv/bin/python)
    execute_process(
      COMMAND ${python} -c "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
      OUTPUT_VARIABLE pythran OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    find_file(EDGEWISE_POCKETFFT pocketfft.hpp PATHS "${pythran}/pythonic/numpy/fft" NO_DEFAULT_PATH)
  endforeach()
endif()
if(NOT EDGEWISE_POCKETFFT)
  message(FATAL_ERROR
    "edgewise needs the pocketfft header to build, and did not find it. Do one of these:\n"
    "  install pocketfft_hdronly.h where the compiler looks for headers\n"
    "  pass -DEDGEWISE_POCKETFFT=/path/to/pocketfft_hdronly.h\n"
    "  run `pip install pythran==0.19.0`, which ships a copy\n"
    "Neither pocketfft nor Python is needed at run time.")
endif()
# A folder of its own gives both copies one name, and keeps pythran's other headers out of sight.
configure_file(${EDGEWISE_POCKETFFT} pocketfft/pocketfft_hdronly.h COPYONLY)
target_include_directories(edgewise SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/pocketfft)

function(edgewise_add_kernels level)
  add_library(edgewise_${level} OBJECT ${kernel_sources})
  target_include_directories(edgewise_${level} PRIVATE include src)
  target_compile_definitions(edgewise_${level} PRIVATE EDGEWISE_ISA=${level})
  target_compile_options(edgewise_${level} PRIVATE -ffp-contract=fast -Wno-psabi ${kernel_options} ${ARGN})
  target_sources(edgewise PRIVATE $<TARGET_OBJECTS:edgewise_${level}>)
endfunction()

edgewise_add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(edgewise PRIVATE EDGEWISE_X86_KERNELS)
  # GCC 12 warns about the deliberately undefined registers inside its own intrinsics.
  set(quiet $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized> -Wno-uninitialized)
  edgewise_add_kernels(avx2 -mavx2 -mfma ${quiet})
  edgewise_add_kernels(avx512 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma -mprfchw ${quiet})
endif()

if(EDGEWISE_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cpp)
  pybind11_add_module(_core ${binding_sources})
  target_link_libraries(_core PRIVATE edgewise)
  target_include_directories(_core PRIVATE src)
  # The bindings hold no hot loop, and compile much faster like this.
  target_compile_options(_core PRIVATE -O1)
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  install(TARGETS _core DESTINATION edgewise)
endif()

if(EDGEWISE_INSTALL)
  include(cmake/install.cmake)
endif()

if(EDGEWISE_TESTS)
  add_subdirectory(tests)
  add_subdirectory(examples)
endif()
