# What `cmake --install` puts in place.

include(CMakePackageConfigHelpers)
set(staged ${PROJECT_BINARY_DIR}/staged)
set(deploy ${PROJECT_SOURCE_DIR}/deploy)

install(TARGETS baton EXPORT baton LIBRARY)
install(FILES client/include/baton.h TYPE INCLUDE)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/baton)
install(EXPORT baton NAMESPACE baton:: FILE batonConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(${staged}/batonConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${staged}/batonConfigVersion.cmake DESTINATION ${package_folder})

# Fills in a template's paths while installing, because `--prefix` may move them after the build.
function(baton_install_template template destination)
  get_filename_component(name ${template} NAME_WLE)
  install(CODE "
    set(version \"${PROJECT_VERSION}\")
    get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}/.\" ABSOLUTE)
    get_filename_component(bindir \"${CMAKE_INSTALL_BINDIR}\" ABSOLUTE BASE_DIR \"\${prefix}\")
    get_filename_component(libdir \"${CMAKE_INSTALL_LIBDIR}\" ABSOLUTE BASE_DIR \"\${prefix}\")
    get_filename_component(includedir \"${CMAKE_INSTALL_INCLUDEDIR}\" ABSOLUTE BASE_DIR \"\${prefix}\")
    configure_file(\"${template}\" \"${staged}/${name}\" @ONLY)")
  install(FILES ${staged}/${name} DESTINATION ${destination})
endfunction()

baton_install_template(${PROJECT_SOURCE_DIR}/cmake/baton.pc.in ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(NOT BATON_PROGRAMS)
  return()
endif()

install(TARGETS batond baton_cli baton-coordinator RUNTIME)
baton_install_template(${deploy}/systemd/batond.service.in lib/systemd/system)
baton_install_template(${deploy}/systemd/baton-cron@.service.in lib/systemd/system)
install(FILES deploy/systemd/baton-cron@.timer DESTINATION lib/systemd/system)
set(BATON_SYSTEMD_VERSION "" CACHE STRING "Of the systemd that will run the units; by default libsystemd's")
string(REGEX MATCH "[0-9]+" systemd_version "${BATON_SYSTEMD_VERSION} ${SYSTEMD_VERSION}")
if(systemd_version LESS 251)
  install(FILES deploy/systemd/named-secrets.conf DESTINATION lib/systemd/system/batond.service.d)
endif()
install(FILES deploy/systemd/baton.sysusers DESTINATION lib/sysusers.d RENAME baton.conf)
install(FILES deploy/completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME baton)

# Samples, and never the live files in /etc, which a second install would overwrite.
install(FILES conf/batond.conf conf/client.conf deploy/monitoring/alerts.yaml proto/baton.proto
        DESTINATION ${CMAKE_INSTALL_DATADIR}/baton)
install(DIRECTORY docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR})

# The manual pages come from the programs' own help, so the programs must run here.
if(NOT CMAKE_CROSSCOMPILING)
  set(pages ${staged}/baton.1 ${staged}/baton-coordinator.1 ${staged}/batond.8 ${staged}/batond.conf.5)
  add_custom_command(
    OUTPUT ${pages}
    COMMAND ${deploy}/man/generate.sh $<TARGET_FILE_DIR:batond> ${PROJECT_VERSION} ${staged}
    DEPENDS batond baton_cli baton-coordinator deploy/man/generate.sh deploy/man/help.awk
            deploy/man/table.awk docs/settings.md docs/locks.md
    VERBATIM)
  add_custom_target(baton_manual ALL DEPENDS ${pages})
  foreach(page IN LISTS pages)
    string(REGEX MATCH ".$" section ${page})
    install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
  endforeach()
endif()
