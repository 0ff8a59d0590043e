# stm_generate(TARGET MODULE [OUTPUT FOLDER])
#
# Makes TARGET a program of that application: it is linked with the library, and can include the generated headers.
# They are written to FOLDER, by default gen beside the module. Every build generates them anew, since the module may
# import any file, but one that has not changed is left alone. STM_COMMAND, if set, is the command to use for stm.

set_property(GLOBAL PROPERTY stm_packaged_command "${CMAKE_CURRENT_LIST_DIR}/../../../dist/cli/stm.js")

# The stm that the module itself imports, or else that of this library's package, or any.
function(_stm_find_command folder result)
  get_property(packaged GLOBAL PROPERTY stm_packaged_command)
  set(script node_modules/stm-runtime/dist/cli/stm.js)
  while(NOT EXISTS "${folder}/${script}" AND NOT folder STREQUAL "/")
    get_filename_component(folder "${folder}" DIRECTORY)
  endwhile()
  if(STM_COMMAND)
    set(${result} ${STM_COMMAND} PARENT_SCOPE)
  elseif(EXISTS "${folder}/${script}")
    set(${result} node "${folder}/${script}" PARENT_SCOPE)
  elseif(EXISTS "${packaged}")
    set(${result} node "${packaged}" PARENT_SCOPE)
  else()
    set(${result} stm PARENT_SCOPE)
  endif()
endfunction()

function(stm_generate target module)
  cmake_parse_arguments(PARSE_ARGV 2 given "" OUTPUT "")
  if(given_UNPARSED_ARGUMENTS OR given_KEYWORDS_MISSING_VALUES)
    message(FATAL_ERROR "stm_generate takes TARGET MODULE [OUTPUT FOLDER], not ${ARGV}")
  endif()
  get_filename_component(module "${module}" ABSOLUTE)
  get_filename_component(folder "${module}" DIRECTORY)
  set(output "${folder}/gen")
  if(given_OUTPUT)
    get_filename_component(output "${given_OUTPUT}" ABSOLUTE BASE_DIR "${CMAKE_CURRENT_BINARY_DIR}")
  endif()

  string(MD5 key "${module} ${output}")
  string(SUBSTRING ${key} 0 8 key)
  if(NOT TARGET stm_generate_${key})
    _stm_find_command("${folder}" stm)
    # Relative paths, since the files name the command that wrote them.
    file(RELATIVE_PATH to_output "${folder}" "${output}/.")
    string(REGEX REPLACE "(.)/\\.?$" "\\1" to_output "${to_output}")
    get_filename_component(name "${module}" NAME)
    set(command ${stm} generate "${name}" -o "${to_output}")
    if(to_output STREQUAL "")
      set(command ${stm} generate "${name}" -o .)
    endif()
    # Now too, for editors, and since Ninja must know the files' names.
    execute_process(COMMAND ${command} WORKING_DIRECTORY "${folder}" RESULT_VARIABLE status OUTPUT_VARIABLE said)
    if(NOT status EQUAL 0)
      message(FATAL_ERROR "stm generate failed for ${module}: ${status} (it needs node, and npm install)")
    endif()
    string(REGEX MATCH "([^/\n]+)\\.hpp\n" stem "${said}")
    set(stem "${output}/${CMAKE_MATCH_1}")
    add_custom_target(stm_generate_${key} COMMAND ${command} WORKING_DIRECTORY "${folder}"
      BYPRODUCTS "${stem}.h" "${stem}.hpp" "${stem}.py" COMMENT "Generating the nodes of ${name}" VERBATIM)
  endif()

  add_dependencies(${target} stm_generate_${key})
  target_include_directories(${target} PUBLIC "${output}")
  # Not target_link_libraries, whose two forms cannot be mixed on one target.
  set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES stm_runtime::stm_runtime)
  set_property(TARGET ${target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES stm_runtime::stm_runtime)
  if(CMAKE_CXX_COMPILER_LOADED)
    target_compile_features(${target} PUBLIC cxx_std_17)
  endif()
endfunction()
