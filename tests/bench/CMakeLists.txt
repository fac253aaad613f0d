set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

add_library(bench_loopback STATIC loopback.c)

add_executable(bench_direct direct.c)
target_link_libraries(bench_direct PRIVATE baton_lab bench_loopback PkgConfig::HIREDIS)

add_executable(bench_crowd crowd.c)
target_link_libraries(bench_crowd PRIVATE baton)

add_executable(bench_echo echo.c)
target_link_libraries(bench_echo PRIVATE bench_loopback)

add_executable(bench_link link.c)
target_link_libraries(bench_link PRIVATE baton_common bench_loopback)
