cmake_minimum_required(VERSION 3.21)
project(disc LANGUAGES CXX)

find_package(kelley 0.1 REQUIRED)

add_executable(disc disc.cpp)
target_link_libraries(disc PRIVATE kelley::kelley)
