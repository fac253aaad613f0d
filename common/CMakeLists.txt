# Several libraries, so that libbaton needs none of libconfig, json-c and MySQL.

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

  file(GLOB sources CONFIGURE_DEPENDS mysql/*.c)
  add_library(baton_mysql STATIC ${sources})
  target_link_libraries(baton_mysql PUBLIC baton_config PkgConfig::MYSQL)
endif()
