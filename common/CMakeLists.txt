# Several libraries, so that libbaton needs none of libconfig, json-c and the databases' libraries.

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(baton_common STATIC ${sources})
target_link_libraries(baton_common PUBLIC PkgConfig::OPENSSL Threads::Threads)

if(BATON_PROGRAMS)
  file(GLOB sources CONFIGURE_DEPENDS config/*.c)
  add_library(baton_config STATIC ${sources})
  target_link_libraries(baton_config PUBLIC baton_common PkgConfig::CONFIG)

  file(GLOB sources CONFIGURE_DEPENDS json/*.c)
  add_library(baton_json STATIC ${sources})
  target_link_libraries(baton_json PUBLIC baton_common PkgConfig::JSON)

  file(GLOB sources CONFIGURE_DEPENDS sql/*.c sql/mysql/*.c)
  add_library(baton_sql STATIC ${sources})
  target_link_libraries(baton_sql PUBLIC baton_config PkgConfig::MYSQL)
  if(TARGET PkgConfig::POSTGRES)
    file(GLOB sources CONFIGURE_DEPENDS sql/postgres/*.c)
    target_sources(baton_sql PRIVATE ${sources})
    target_compile_definitions(baton_sql PRIVATE BATON_WITH_POSTGRES)
    target_link_libraries(baton_sql PRIVATE PkgConfig::POSTGRES)
  endif()
endif()
