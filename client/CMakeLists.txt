# baton_core is libbaton with its inner functions still visible, for the programs and the tests.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS lib/*.c)
add_library(baton_objects OBJECT ${sources})
target_include_directories(baton_objects PUBLIC include)
target_link_libraries(baton_objects PUBLIC baton_proto Threads::Threads)

add_library(baton_core STATIC)
target_link_libraries(baton_core PUBLIC baton_objects)

add_library(baton SHARED)
add_library(baton::baton ALIAS baton)
target_link_libraries(baton PRIVATE baton_objects)
target_include_directories(baton INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_options(baton PRIVATE -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/lib/exports.map)
set_target_properties(baton PROPERTIES VERSION 1.0.0 SOVERSION 1)

if(BATON_PROGRAMS)
  add_subdirectory(cli)
  add_subdirectory(coordinator)
endif()
if(BATON_TESTS)
  add_subdirectory(examples)
endif()
