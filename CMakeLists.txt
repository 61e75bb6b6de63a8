cmake_minimum_required(VERSION 3.20)
project(edgewise VERSION 0.1.0 LANGUAGES CXX)

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" top_level)

option(EDGEWISE_INSTALL "Install the headers, the library and its CMake package" ${top_level})
option(EDGEWISE_PYTHON "Build the Python extension" OFF)
option(EDGEWISE_TESTS "Build the C++ tests" OFF)
option(EDGEWISE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(top_level AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(EDGEWISE_TESTS)
  enable_testing()
endif()

add_subdirectory(cpp)
