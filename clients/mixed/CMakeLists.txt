cmake_minimum_required(VERSION 3.16)
project(mixed C)

# With an installed library, this line is find_package(stm_runtime REQUIRED).
add_subdirectory(../../sdk/c library)

add_executable(sensor sensor.c)
target_link_libraries(sensor stm_runtime::stm_runtime m)
