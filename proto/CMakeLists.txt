file(MAKE_DIRECTORY ${BATON_GENERATED})
set(generated ${BATON_GENERATED}/baton.pb-c.c)
add_custom_command(
  OUTPUT ${generated} ${BATON_GENERATED}/baton.pb-c.h
  COMMAND ${BATON_PROTOC} --c_out=${BATON_GENERATED} baton.proto
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  DEPENDS baton.proto
  VERBATIM)
set_source_files_properties(${generated} PROPERTIES COMPILE_OPTIONS -w)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(baton_proto STATIC ${sources} ${generated})
target_link_libraries(baton_proto PUBLIC baton_common PkgConfig::PROTOBUF_C)

if(BATON_PROGRAMS)
  file(GLOB sources CONFIGURE_DEPENDS json/*.c)
  add_library(baton_proto_json STATIC ${sources})
  target_link_libraries(baton_proto_json PUBLIC baton_proto baton_json)
endif()
