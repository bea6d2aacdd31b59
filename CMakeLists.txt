cmake_minimum_required(VERSION 3.18...3.30)
project(mincone LANGUAGES CXX)

option(MINCONE_SANITIZE "Build the kernel with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

nanobind_add_module(_kernel NOMINSIZE
  native/atlas.cpp
  native/beam.cpp
  native/bindings.cpp
  native/brute_force.cpp
  native/descent.cpp
  native/exact.cpp
  native/greedy.cpp
  native/pair.cpp
  native/reduction.cpp
  native/rounding.cpp
  native/traversal.cpp
)
target_link_libraries(_kernel PRIVATE Threads::Threads)
if(NOT MSVC)
  # Fused multiply-adds would let results differ between processors.
  target_compile_options(_kernel PRIVATE -Wall -Wextra -ffp-contract=off)
endif()
if(MINCONE_SANITIZE)
  target_compile_options(_kernel PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all -g)
  target_compile_definitions(_kernel PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_kernel PRIVATE -fsanitize=address,undefined)
endif()

install(TARGETS _kernel LIBRARY DESTINATION mincone/search)
