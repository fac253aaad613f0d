file(GLOB_RECURSE sources CONFIGURE_DEPENDS */*.c)
add_library(baton_daemon STATIC ${sources})
target_link_libraries(baton_daemon PUBLIC baton_proto baton_mysql PkgConfig::HIREDIS PkgConfig::EVENT
                      PkgConfig::SYSTEMD PkgConfig::JSON Threads::Threads)

file(GLOB_RECURSE files CONFIGURE_DEPENDS store/sql/mysql/schema/*.sql)
baton_embed(baton_daemon schema_files ${files})
file(GLOB files CONFIGURE_DEPENDS lock/scripts/*.lua)
baton_embed(baton_daemon lock_script_files ${files})
file(GLOB_RECURSE files CONFIGURE_DEPENDS ledger/*.lua)
baton_embed(baton_daemon ledger_script_files ${files})

add_executable(batond main.c)
target_link_libraries(batond PRIVATE baton_daemon)
