# This builds as it stands, outside the checkout, against the installed library.
cmake_minimum_required(VERSION 3.25)
project(halocache_example LANGUAGES CXX)

if(NOT TARGET halocache::client)
  find_package(halocache REQUIRED)
endif()

add_executable(halocache_example example.cc)
target_link_libraries(halocache_example PRIVATE halocache::client)
