# The library is static, so its users link what it needs.
include(CMakeFindDependencyMacro)
find_dependency(OpenMP COMPONENTS CXX)
find_dependency(Threads)

include("${CMAKE_CURRENT_LIST_DIR}/edgewise-targets.cmake")
