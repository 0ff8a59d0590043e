cmake_minimum_required(VERSION 3.16)
project(cartpole C CXX)

# With an installed library, this line is find_package(stm_runtime REQUIRED).
add_subdirectory(../../../sdk/c library)

add_executable(pilot pilot.cpp)
stm_generate(pilot app.ts)
