cmake_minimum_required(VERSION 3.16)
project(stm_runtime VERSION 0.1.0 LANGUAGES C)

# Not lib64 or a folder for each architecture, unless asked for.
set(CMAKE_INSTALL_LIBDIR lib CACHE STRING "Where the library goes, under the prefix")
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Threads REQUIRED)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.c)
add_library(stm_runtime SHARED ${sources})
add_library(stm_runtime::stm_runtime ALIAS stm_runtime)
set_target_properties(stm_runtime PROPERTIES
  C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF C_VISIBILITY_PRESET hidden VERSION ${PROJECT_VERSION} SOVERSION 0)
# The frame path crosses several files.
include(CheckIPOSupported)
check_ipo_supported(RESULT has_link_time_optimization LANGUAGES C)
set_target_properties(stm_runtime PROPERTIES INTERPROCEDURAL_OPTIMIZATION_RELEASE ${has_link_time_optimization})
target_include_directories(stm_runtime PRIVATE src PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_definitions(stm_runtime PRIVATE _GNU_SOURCE STM_NO_CUDA)
target_compile_options(stm_runtime PRIVATE -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wstrict-prototypes)
# In a project that has chosen no build type.
if(NOT CMAKE_C_FLAGS MATCHES "-O")
  target_compile_options(stm_runtime PRIVATE $<$<CONFIG:>:-O2>)
endif()
target_link_libraries(stm_runtime PRIVATE Threads::Threads)
# No symbol is looked up in a frame, and the code stays while its threads do.
target_link_options(stm_runtime PRIVATE -Wl,-z,now -Wl,-z,nodelete)

include(cmake/stm_generate.cmake)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/stm_runtime)
install(TARGETS stm_runtime EXPORT stm_runtime)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT stm_runtime NAMESPACE stm_runtime:: FILE stm_runtimeTargets.cmake DESTINATION ${package_folder})
install(FILES cmake/stm_runtimeConfig.cmake cmake/stm_generate.cmake DESTINATION ${package_folder})
write_basic_package_version_file(stm_runtimeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/stm_runtimeConfigVersion.cmake DESTINATION ${package_folder})

# The prefix may be given as late as `cmake --install`, so this file finds it from its own place.
file(RELATIVE_PATH to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(stm_runtime.pc.in stm_runtime.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/stm_runtime.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
