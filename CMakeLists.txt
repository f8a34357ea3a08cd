cmake_minimum_required(VERSION 3.22)
project(mostree VERSION 0.3.0 DESCRIPTION "Private inference on decision trees among three parties" LANGUAGES C)

option(MOSTREE_CUDA "Build the CUDA back end if nvcc is found" ON)
option(MOSTREE_TESTS "Build the tests if Check is found" ON)
option(MOSTREE_WERROR "Treat warnings, and register spills, as errors" OFF)
option(MOSTREE_SANITIZE "Build with ASan and UBSan" OFF)
option(MOSTREE_FUZZ "Build the libFuzzer targets; needs Clang" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(GNUInstallDirs)
include(cmake/flags.cmake)
include(cmake/dependencies.cmake)
include(cmake/cuda.cmake)

file(GLOB core_sources CONFIGURE_DEPENDS
  base/*.c kernels/*.c kernels/check/*.c net/*.c host/mpc/*.c host/mpc/proof/*.c host/mpc/circuits/*.c host/select/*.c host/walk/*.c host/matrix/*.c
  host/session/*.c host/service/*.c host/model/*.c host/model/*/*.c host/columns/*.c host/csv/*.c host/records/*.c host/lookup/*.c host/job/*.c host/api/*.c)
include(cmake/cpu_kernels.cmake)

# Everything but the GPU's part, so that tests can link the model of CUDA in its place.
add_library(mostree_core OBJECT ${core_sources} ${cpu_sources})
target_link_libraries(mostree_core PUBLIC mostree_settings PRIVATE mostree_onnx_schema)
add_dependencies(mostree_core mostree_onnx_schema)

foreach(kind IN ITEMS static shared)
  string(TOUPPER ${kind} keyword)
  add_library(mostree_${kind} ${keyword}
    $<TARGET_OBJECTS:mostree_core> $<TARGET_OBJECTS:mostree_onnx_schema> $<TARGET_OBJECTS:mostree_gpu>)
  set_target_properties(mostree_${kind} PROPERTIES OUTPUT_NAME mostree EXPORT_NAME ${kind} LINKER_LANGUAGE C)
  target_link_libraries(mostree_${kind} PRIVATE "$<BUILD_INTERFACE:${mostree_libraries};${mostree_gpu_libraries}>")
  target_include_directories(mostree_${kind} INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endforeach()
# Every release keeps all functions of those before it, so the soname stays. See docs/libraries.md.
set_target_properties(mostree_shared PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

file(GLOB program_sources CONFIGURE_DEPENDS host/cli/*.c host/gateway/*.c bench/program/*.c)
add_library(mostree_program OBJECT ${program_sources})
target_link_libraries(mostree_program PUBLIC mostree_settings PkgConfig::microhttpd)
add_executable(mostree)
target_link_libraries(mostree PRIVATE mostree_program mostree_static)
set_target_properties(mostree PROPERTIES LINKER_LANGUAGE C)

include(cmake/install.cmake)

if(MOSTREE_TESTS AND check_FOUND)
  enable_testing()
  add_subdirectory(tests)
endif()
