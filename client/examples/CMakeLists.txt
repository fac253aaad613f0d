enable_language(CXX)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)

add_executable(fenced_write fenced_write.c)
target_link_libraries(fenced_write PRIVATE baton::baton PkgConfig::MYSQL)

add_executable(cache_stampede cache_stampede.c)
target_link_libraries(cache_stampede PRIVATE baton::baton Threads::Threads)

add_executable(leader_election leader_election.cpp)
target_link_libraries(leader_election PRIVATE baton::baton)
