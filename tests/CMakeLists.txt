# Each unit/<area>/test_*.c is one cmocka program, linked with its area's library.
function(baton_unit_tests area library)
  file(GLOB sources CONFIGURE_DEPENDS unit/${area}/test_*.c)
  foreach(source IN LISTS sources)
    get_filename_component(name ${source} NAME_WE)
    add_executable(${area}_${name} ${source})
    target_link_libraries(${area}_${name} PRIVATE ${library} PkgConfig::CMOCKA)
    set_target_properties(${area}_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
    add_test(NAME ${area}_${name} COMMAND ${area}_${name})
  endforeach()
endfunction()

baton_unit_tests(common baton_config)
baton_unit_tests(proto baton_proto)
baton_unit_tests(daemon baton_daemon)
baton_unit_tests(cli baton_verbs)
baton_unit_tests(coordinator baton_lab)

# Each library/test_*.c is a cmocka program on libbaton.so, which pytest runs against real daemons.
file(GLOB sources CONFIGURE_DEPENDS library/test_*.c)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(library_${name} ${source})
  target_link_libraries(library_${name} PRIVATE baton PkgConfig::CMOCKA Threads::Threads)
  set_target_properties(library_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endforeach()

add_executable(sql_statements sql/statements.c)
target_link_libraries(sql_statements PRIVATE baton_sql)
# Only dial.c knows whether libpq was found, and this copy of it stands before the library's.
add_executable(batond_without_libpq ../daemon/main.c ../common/sql/dial.c)
target_link_libraries(batond_without_libpq PRIVATE baton_daemon)
set_target_properties(sql_statements batond_without_libpq
                      PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# These are loaded into the databases and Redis, which have no sanitizer's runtime.
foreach(name slow_disk owned_clock clock_ahead)
  add_library(${name} MODULE preload/${name}.c)
  target_compile_options(${name} PRIVATE -fno-sanitize=all)
  target_link_options(${name} PRIVATE -fno-sanitize=all)
  set_target_properties(${name} PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endforeach()

add_subdirectory(bench)
add_subdirectory(chaos)
add_subdirectory(clients)
add_subdirectory(fuzz)
add_subdirectory(sim)
