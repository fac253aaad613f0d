set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

add_executable(bench_direct direct.c)
target_link_libraries(bench_direct PRIVATE baton_lab PkgConfig::HIREDIS)

add_executable(bench_crowd crowd.c)
target_link_libraries(bench_crowd PRIVATE baton)
