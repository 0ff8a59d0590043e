include(${CMAKE_CURRENT_LIST_DIR}/stm_runtimeTargets.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/stm_generate.cmake)
