cmake_minimum_required(VERSION 3.20)
project(edgewise_examples LANGUAGES CXX)

# The target exists already where edgewise is part of the same build.
if(NOT TARGET edgewise::edgewise)
  find_package(edgewise REQUIRED)
endif()

enable_testing()
foreach(example invert_rays own_terms restore)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE edgewise::edgewise)
  add_test(NAME ${example} COMMAND ${example})
endforeach()
