add_executable(chaos_client client.c locks.c ledger.c)
target_link_libraries(chaos_client PRIVATE baton_core baton_mysql)
set_target_properties(chaos_client PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
