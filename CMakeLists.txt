# For a facility: installs binstop under a prefix, beside a Mantid environment that stays as it is. See docs/mantid.md.
cmake_minimum_required(VERSION 3.18)
project(binstop LANGUAGES NONE)

include(CTest)
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)

set(BINSTOP_PYTHON_DIR
    "lib/python${Python3_VERSION_MAJOR}.${Python3_VERSION_MINOR}/site-packages"
    CACHE STRING "Where the package goes, relative to the prefix")

# The layout is the wheel's.
install(DIRECTORY python/binstop DESTINATION "${BINSTOP_PYTHON_DIR}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY plugins DESTINATION "${BINSTOP_PYTHON_DIR}/binstop" PATTERN __pycache__ EXCLUDE)

file(CONFIGURE OUTPUT bin/binstop @ONLY CONTENT [[
#!/bin/sh
prefix=$(dirname "$(dirname "$(readlink -f "$0")")")
PYTHONPATH="$prefix/@BINSTOP_PYTHON_DIR@${PYTHONPATH:+:$PYTHONPATH}" exec "@Python3_EXECUTABLE@" -m binstop "$@"
]])
install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/binstop" DESTINATION bin)

if(BUILD_TESTING)
  # One test for each folder that holds pytest files.
  file(GLOB_RECURSE test_files CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}/tests" tests/test_*.py)
  list(TRANSFORM test_files REPLACE "/.*" "" OUTPUT_VARIABLE suites)
  list(REMOVE_DUPLICATES suites)
  foreach(suite IN LISTS suites)
    add_test(NAME "${suite}"
             COMMAND Python3::Interpreter -m pytest -p no:cacheprovider "tests/${suite}"
             WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
    set_tests_properties("${suite}" PROPERTIES ENVIRONMENT "PYTHONPATH=${PROJECT_SOURCE_DIR}/python")
  endforeach()
endif()
