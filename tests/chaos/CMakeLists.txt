add_executable(chaos_client client.c fenced.c flood.c holding.c ledger.c locks.c mortals.c reads.c
               true_time.c)
target_link_libraries(chaos_client PRIVATE baton_core baton_sql)
set_target_properties(chaos_client PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# It is loaded ahead of the sanitizers' runtime, and into programs that have none.
add_library(clock_rate MODULE clock_rate.c)
target_compile_options(clock_rate PRIVATE -fno-sanitize=all)
target_link_options(clock_rate PRIVATE -fno-sanitize=all)
target_link_libraries(clock_rate PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(clock_rate PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
add_dependencies(chaos_client clock_rate)
