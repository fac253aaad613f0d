# Finds each library as the target PkgConfig::<NAME>.

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

function(baton_require name)
  pkg_search_module(${name} QUIET IMPORTED_TARGET GLOBAL ${ARGN})
  if(NOT ${name}_FOUND)
    message(FATAL_ERROR "baton needs the library ${ARGV1}. deploy/install-deps.sh installs it.")
  endif()
endfunction()

baton_require(PROTOBUF_C libprotobuf-c)
baton_require(OPENSSL openssl)
find_program(PROTOC_C protoc-c REQUIRED)
find_path(UTHASH_INCLUDE_DIR uthash.h REQUIRED)

if(BATON_PROGRAMS)
  baton_require(HIREDIS hiredis)
  baton_require(EVENT libevent)
  baton_require(MYSQL mysqlclient libmariadb)
  baton_require(CONFIG libconfig)
  baton_require(JSON json-c)
  baton_require(SYSTEMD libsystemd)
  find_library(CSV_LIBRARY csv REQUIRED)
endif()
if(BATON_TESTS)
  baton_require(CMOCKA cmocka)
endif()
