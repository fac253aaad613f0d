add_executable(clients_driver c/driver.c)
target_link_libraries(clients_driver PRIVATE baton Threads::Threads)
set_target_properties(clients_driver PROPERTIES OUTPUT_NAME driver
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/clients/c)
