file(GLOB sources CONFIGURE_DEPENDS redis/*.c)
list(FILTER sources EXCLUDE REGEX "alone\\.c$")
add_library(redis_model STATIC ${sources})
target_link_libraries(redis_model PUBLIC baton_common PkgConfig::LUA)

add_executable(sim_redis redis/alone.c)
target_link_libraries(sim_redis PRIVATE redis_model)

# It links no libevent, hiredis or MySQL, so it would not build if the two cores needed them.
file(GLOB sources CONFIGURE_DEPENDS *.c base/*.c hosts/*.c judge/*.c)
add_executable(simulation ${sources} ${PROJECT_SOURCE_DIR}/daemon/lock/check.c)
target_link_libraries(simulation PRIVATE baton_lock_core baton_core redis_model)
set_target_properties(simulation sim_redis
                      PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
