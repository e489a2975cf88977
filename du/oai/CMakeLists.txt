# The plug-in, against an OpenAirInterface gNB that has already been built: see docs/tutorials/oai.md.
cmake_minimum_required(VERSION 3.14)
project(slicemap_oai LANGUAGES C CXX)

set(OAI_BUILD "" CACHE PATH "The directory in which nr-softmodem was built, with its CMakeCache.txt")
if(NOT EXISTS "${OAI_BUILD}/CMakeCache.txt")
  message(FATAL_ERROR "Set -DOAI_BUILD to the directory in which nr-softmodem was built.")
endif()
load_cache("${OAI_BUILD}" READ_WITH_PREFIX oai_ CMAKE_HOME_DIRECTORY E2_AGENT E2AP_VERSION KPM_VERSION)
if(NOT oai_E2_AGENT)
  message(FATAL_ERROR "The gNB in ${OAI_BUILD} was built without its E2 agent.")
endif()
if(NOT CMAKE_BUILD_TYPE)
  add_compile_options(-O2 -g)  # as OAI itself, whose headers warn against NDEBUG
endif()

add_subdirectory(.. library)

add_library(slicemap_sm SHARED cell.c downlink.c uplink.c functions.c reports.cpp turns.cpp)
target_compile_features(slicemap_sm PRIVATE cxx_std_17)
target_link_libraries(slicemap_sm PRIVATE slicemap::du)
target_link_options(slicemap_sm PRIVATE -Wl,-z,nodelete -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

set(in_source
    . common/utils common/utils/LOG common/utils/ds common/utils/nr executables nfapi/open-nFAPI/nfapi/public_inc
    nfapi/open-nFAPI/common/public_inc openair1 openair2 openair2/COMMON openair2/E2AP/flexric/src openair2/LAYER2
    openair2/UTIL openair3/COMMON radio/COMMON)
list(TRANSFORM in_source PREPEND "${oai_CMAKE_HOME_DIRECTORY}/")
set(generated . openair2/RRC/NR/MESSAGES openair2/RRC/LTE/MESSAGES)
list(TRANSFORM generated PREPEND "${OAI_BUILD}/")
target_include_directories(slicemap_sm SYSTEM PRIVATE ${in_source} ${generated})
# These decide the layout of OAI's structures.
target_compile_definitions(slicemap_sm PRIVATE MAX_NUM_CCs=1 E2_AGENT ${oai_E2AP_VERSION} ${oai_KPM_VERSION}
                                               ASN_DISABLE_OER_SUPPORT)

# FlexRIC takes one RAN function from each file. The second file is empty, and only leads to the first.
file(GENERATE OUTPUT empty.c CONTENT "typedef int empty;\n")
add_library(slicemap_reports_sm SHARED ${CMAKE_CURRENT_BINARY_DIR}/empty.c)
target_link_options(slicemap_reports_sm PRIVATE -Wl,--no-as-needed)
target_link_libraries(slicemap_reports_sm PRIVATE slicemap_sm)
set_target_properties(slicemap_reports_sm PROPERTIES BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH "$ORIGIN")
