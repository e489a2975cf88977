# The library, for add_subdirectory. Link slicemap::du, which brings its include path.
cmake_minimum_required(VERSION 3.14)
project(slicemap_du LANGUAGES CXX)

file(GLOB sources CONFIGURE_DEPENDS src/*.cpp)
add_library(slicemap_du STATIC ${sources})
add_library(slicemap::du ALIAS slicemap_du)

target_include_directories(slicemap_du PUBLIC include)
target_compile_features(slicemap_du PRIVATE cxx_std_17)
target_compile_options(slicemap_du PRIVATE -fexceptions)
# A DU may load the library as part of a plug-in.
set_target_properties(slicemap_du PROPERTIES POSITION_INDEPENDENT_CODE ON)
