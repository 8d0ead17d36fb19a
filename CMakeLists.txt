# The one build, for colcon and, through setup.py, for pip.
cmake_minimum_required(VERSION 3.20)
project(mapf_planner C CXX)

option(MAPF_ROS "Generate the messages and register the package with ament" ON)
option(MAPF_WHEEL "Install for a wheel, whose executables pip writes" OFF)
option(MAPF_SANITIZE "Build the kernels with the address and undefined-behaviour sanitizers" OFF)

# colcon sets no build type, and unoptimised kernels are many times slower.
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

# Take the python3 on PATH, as ROS does, rather than the newest on the machine.
set(Python3_FIND_UNVERSIONED_NAMES FIRST)
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

# Messages and services

if(MAPF_ROS)
  find_package(ament_cmake REQUIRED)
  find_package(ament_cmake_python REQUIRED)
  find_package(rosidl_default_generators REQUIRED)
  set(message_packages builtin_interfaces geometry_msgs std_msgs)
  foreach(package IN LISTS message_packages)
    find_package(${package} REQUIRED)
  endforeach()

  # ROS's wheels export include paths of the machine that built them, which CMake refuses.
  foreach(package IN LISTS message_packages ITEMS service_msgs)
    find_package(${package} QUIET)
    set(target ${package}::${package}__rosidl_generator_py)
    if(TARGET ${target})
      get_target_property(exported ${target} INTERFACE_INCLUDE_DIRECTORIES)
      set(present "")
      foreach(directory IN LISTS exported)
        if(EXISTS "${directory}")
          list(APPEND present "${directory}")
        endif()
      endforeach()
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
    endif()
  endforeach()

  file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)
  rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_packages})
  ament_export_dependencies(rosidl_default_runtime)

  # CMake refuses to export numpy's include path when it is in the checkout, as .venv is.
  set(target ${PROJECT_NAME}__rosidl_generator_py)
  get_target_property(exported ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(exported)
    set_target_properties(${target} PROPERTIES
      INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${exported}>")
  endif()

  # rosidl installs an empty __init__.py, and CMake would not replace one of the same age with ours.
  file(READ ${PROJECT_NAME}/__init__.py init)
  file(WRITE "${PROJECT_BINARY_DIR}/rosidl_generator_py/${PROJECT_NAME}/__init__.py" "${init}")
else()
  set(PYTHON_INSTALL_DIR lib/python/site-packages)
  # Bags need the definitions even where nothing is generated from them.
  install(DIRECTORY msg DESTINATION share/${PROJECT_NAME})
endif()

# Kernels

execute_process(
  COMMAND "${Python3_EXECUTABLE}" -m pybind11 --cmakedir
  OUTPUT_VARIABLE pybind11_from_pip OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 2.9 CONFIG REQUIRED HINTS "${pybind11_from_pip}")

# This pairing compiles, and then misreads every array.
execute_process(
  COMMAND "${Python3_EXECUTABLE}" -c "import numpy; print(numpy.__version__)"
  OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(pybind11_VERSION VERSION_LESS 2.12 AND numpy_version VERSION_GREATER_EQUAL 2)
  message(FATAL_ERROR "numpy ${numpy_version} needs pybind11 2.12 or later, not "
    "${pybind11_VERSION}. Run `pip install 'pybind11>=2.12'` and remove the build folder, "
    "or use the numpy of your distribution.")
endif()

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS kernels/*.cpp)
if(MAPF_SANITIZE)
  pybind11_add_module(_kernels NO_EXTRAS ${kernel_sources})
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(_kernels PRIVATE ${sanitizers} -O1 -g1 -fno-omit-frame-pointer -UNDEBUG)
  target_compile_definitions(_kernels PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_kernels PRIVATE ${sanitizers})
else()
  pybind11_add_module(_kernels ${kernel_sources})
endif()
target_compile_options(_kernels PRIVATE -Wall -Wextra)
install(TARGETS _kernels DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")

# Python sources, executables and data

install(
  DIRECTORY ${PROJECT_NAME}/
  DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "*.pyc" EXCLUDE
  PATTERN "*.so" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)

# The executables are the [project.scripts] of pyproject.toml.
set(script_pattern "^([a-z0-9_]+) = \"([a-z0-9_.]+):main\"$")
file(STRINGS pyproject.toml scripts REGEX "${script_pattern}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
foreach(script IN LISTS scripts)
  string(REGEX REPLACE "${script_pattern}" "\\1" name "${script}")
  string(REGEX REPLACE "${script_pattern}" "\\2" module "${script}")
  if(MAPF_WHEEL)
    set(template cmake/forward.sh.in)
  else()
    set(template cmake/executable.py.in)
  endif()
  configure_file(${template} scripts/${name} @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/scripts/${name}" DESTINATION lib/${PROJECT_NAME})
endforeach()
if(NOT MAPF_WHEEL)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/scripts/mapf" DESTINATION bin)
endif()

file(GLOB data_directories CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" config launch maps)
install(
  DIRECTORY ${data_directories}
  DESTINATION share/${PROJECT_NAME}
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)

if(MAPF_ROS)
  if(BUILD_TESTING)
    set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
    set(local_only ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST)
    if("$ENV{ROS_DISTRO}" STREQUAL humble)
      set(local_only ROS_LOCALHOST_ONLY=1)
    endif()
    ament_add_test(pytest
      COMMAND "${Python3_EXECUTABLE}" -m pytest -p no:cacheprovider "--junit-xml=${results}"
      RESULT_FILE "${results}"
      WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
      # Humble always checks the types of message fields, and later versions only on request.
      ENV ${local_only} PYTHONDONTWRITEBYTECODE=1 ROS_PYTHON_CHECK_FIELDS=1
      # pytest before version 7 does not read pythonpath from pyproject.toml.
      APPEND_ENV "PYTHONPATH=${PROJECT_SOURCE_DIR}/test"
      TIMEOUT 1800)
  endif()
  ament_package()
endif()
