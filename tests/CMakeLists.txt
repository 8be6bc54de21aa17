find_package(GTest CONFIG REQUIRED)
include(GoogleTest)

# Every folder here with a CMakeLists.txt holds C++ tests. The rest drive the programs, from pytest.
file(GLOB_RECURSE lists CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */CMakeLists.txt)
list(REMOVE_ITEM lists CMakeLists.txt)
foreach(list IN LISTS lists)
  cmake_path(GET list PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
