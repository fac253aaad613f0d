# The lease machine is a library of its own, so that the simulation can link it without the rest.
file(GLOB_RECURSE core CONFIGURE_DEPENDS lock/core/*.c)
file(GLOB more observe/metrics.c store/redis/arguments.c)
add_library(baton_lock_core STATIC ${core} ${more})
target_link_libraries(baton_lock_core PUBLIC baton_proto)
file(GLOB files CONFIGURE_DEPENDS lock/scripts/*.lua)
baton_embed(baton_lock_core lock_script_files ${files})

file(GLOB_RECURSE sources CONFIGURE_DEPENDS */*.c)
list(REMOVE_ITEM sources ${core} ${more})
add_library(baton_daemon STATIC ${sources})
target_link_libraries(baton_daemon PUBLIC baton_lock_core baton_mysql PkgConfig::HIREDIS
                      PkgConfig::EVENT PkgConfig::SYSTEMD PkgConfig::JSON Threads::Threads)

file(GLOB_RECURSE files CONFIGURE_DEPENDS store/sql/mysql/schema/*.sql)
baton_embed(baton_daemon schema_files ${files})
file(GLOB_RECURSE files CONFIGURE_DEPENDS ledger/*.lua)
baton_embed(baton_daemon ledger_script_files ${files})

add_executable(batond main.c)
target_link_libraries(batond PRIVATE baton_daemon)
