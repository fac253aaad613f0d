# With BATON_FUZZ (and clang) these are libFuzzer programs. Otherwise they replay the files named.
option(BATON_FUZZ "Link the fuzz targets with libFuzzer" OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

function(baton_fuzz_target name library)
  add_executable(fuzz_${name} ${name}.c)
  target_link_libraries(fuzz_${name} PRIVATE ${library})
  if(BATON_FUZZ)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    target_sources(fuzz_${name} PRIVATE replay.c)
  endif()
endfunction()

baton_fuzz_target(requests baton_daemon)
baton_fuzz_target(replies baton_core)
baton_fuzz_target(job_files baton_verbs)
baton_fuzz_target(amounts baton_verbs)
baton_fuzz_target(durations baton_common)
