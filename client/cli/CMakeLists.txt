# What baton and baton-coordinator share: options, the client configuration file, output.
file(GLOB sources CONFIGURE_DEPENDS kit/*.c)
add_library(baton_kit STATIC ${sources})
target_link_libraries(baton_kit PUBLIC baton_core baton_config baton_proto_json)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/cli/(kit/[^/]*|main\\.c)$")
add_library(baton_verbs STATIC ${sources})
target_link_libraries(baton_verbs PUBLIC baton_kit ${CSV_LIBRARY})
file(GLOB files CONFIGURE_DEPENDS init/templates/*)
baton_embed(baton_verbs init_templates ${files})

add_executable(baton_cli main.c)
set_target_properties(baton_cli PROPERTIES OUTPUT_NAME baton)
target_link_libraries(baton_cli PRIVATE baton_verbs)
