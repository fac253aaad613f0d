file(GLOB_RECURSE sources CONFIGURE_DEPENDS */*.c)
add_library(baton_lab STATIC ${sources})
target_link_libraries(baton_lab PUBLIC baton_kit baton_sql m)
baton_embed(baton_lab report_files ${CMAKE_CURRENT_SOURCE_DIR}/report/page.css)

add_executable(baton-coordinator main.c)
target_link_libraries(baton-coordinator PRIVATE baton_lab)
