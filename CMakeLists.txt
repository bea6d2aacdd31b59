cmake_minimum_required(VERSION 3.26...3.30)
project(mincone LANGUAGES NONE)

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  if(CMAKE_HOST_WIN32)
    set(remedy "the Visual Studio Build Tools with the C++ workload")
  elseif(CMAKE_HOST_APPLE)
    set(remedy "Clang (xcode-select --install)")
  else()
    set(remedy "g++ (apt install g++, or dnf install gcc-c++)")
  endif()
  # The leading space keeps CMake from wrapping the line.
  message(FATAL_ERROR " mincone needs a C++17 compiler to build its kernel: install ${remedy}.")
endif()
enable_language(CXX)

option(MINCONE_SANITIZE "Build the kernel with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module
  OPTIONAL_COMPONENTS Development.SABIModule)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# nanobind uses the stable ABI from Python 3.12 on, and ignores the option before.
nanobind_add_module(_kernel NOMINSIZE STABLE_ABI
  native/atlas.cpp
  native/atlas_builder.cpp
  native/batch_bindings.cpp
  native/beam.cpp
  native/bindings.cpp
  native/brute_force.cpp
  native/constructions.cpp
  native/descent.cpp
  native/eights.cpp
  native/exact.cpp
  native/greedy.cpp
  native/joint.cpp
  native/judging.cpp
  native/methods.cpp
  native/pair.cpp
  native/reduction.cpp
  native/rounding.cpp
  native/traversal.cpp
  native/verifier.cpp
)
target_link_libraries(_kernel PRIVATE Threads::Threads)
if(MSVC)
  target_compile_options(_kernel PRIVATE /utf-8)
else()
  # Fused multiply-adds would let results differ between processors.
  target_compile_options(_kernel PRIVATE -Wall -Wextra -ffp-contract=off)
endif()
if(MINCONE_SANITIZE)
  target_compile_options(_kernel PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all -g)
  target_compile_definitions(_kernel PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_kernel PRIVATE -fsanitize=address,undefined)
endif()

install(TARGETS _kernel LIBRARY DESTINATION mincone/core/search)
