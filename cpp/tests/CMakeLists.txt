file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(edgewise_tests ${test_sources})
target_link_libraries(edgewise_tests PRIVATE edgewise Threads::Threads)
target_compile_options(edgewise_tests PRIVATE -O1)
set_target_properties(edgewise_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

# A level that the processor lacks falls back to the best it has.
foreach(level baseline avx2 avx512)
  add_test(NAME core_${level} COMMAND edgewise_tests)
  set_tests_properties(core_${level} PROPERTIES ENVIRONMENT EDGEWISE_SIMD=${level})
endforeach()
