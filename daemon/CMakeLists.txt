# The lease machine is a library of its own, so that the simulation can link it without the rest.
file(GLOB_RECURSE core CONFIGURE_DEPENDS lock/core/*.c)
file(GLOB more observe/metrics.c store/redis/arguments.c store/redis/script_text.c)
add_library(baton_lock_core STATIC ${core} ${more})
target_link_libraries(baton_lock_core PUBLIC baton_proto)
file(GLOB files CONFIGURE_DEPENDS lock/scripts/*.lua)
baton_embed(baton_lock_core lock_script_files ${files})
baton_embed(baton_lock_core guard_script_files ${CMAKE_CURRENT_SOURCE_DIR}/store/redis/guard.lua)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS */*.c)
list(REMOVE_ITEM sources ${core} ${more})
set(handle ${BATON_GENERATED}/handle.pb-c.c)
add_custom_command(
  OUTPUT ${handle} ${BATON_GENERATED}/handle.pb-c.h
  COMMAND ${BATON_PROTOC} -I. -I${PROJECT_SOURCE_DIR}/proto --c_out=${BATON_GENERATED} handle.proto
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/server/http/api/routes
  DEPENDS server/http/api/routes/handle.proto
  VERBATIM)
set_source_files_properties(${handle} PROPERTIES COMPILE_OPTIONS -w)
add_library(baton_daemon STATIC ${sources} ${handle})
target_link_libraries(baton_daemon PUBLIC baton_lock_core baton_sql baton_proto_json
                      PkgConfig::HIREDIS PkgConfig::EVENT PkgConfig::MICROHTTPD PkgConfig::GNUTLS
                      PkgConfig::SYSTEMD Threads::Threads)

foreach(store mysql postgres)
  file(GLOB_RECURSE files CONFIGURE_DEPENDS store/sql/${store}/schema/*.sql)
  baton_embed(baton_daemon ${store}_schema_files ${files})
endforeach()
file(GLOB_RECURSE files CONFIGURE_DEPENDS ledger/*.lua)
baton_embed(baton_daemon ledger_script_files ${files})
baton_embed(baton_daemon roll_script_files ${CMAKE_CURRENT_SOURCE_DIR}/roll/roll.lua)
file(GLOB files CONFIGURE_DEPENDS server/http/page/*)
baton_embed(baton_daemon page_files ${files})
baton_embed(baton_daemon api_files ${CMAKE_CURRENT_SOURCE_DIR}/server/http/api/routes/openapi.json)

add_executable(batond main.c)
target_link_libraries(batond PRIVATE baton_daemon)
