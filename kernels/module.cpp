#include <pybind11/pybind11.h>

PYBIND11_MODULE(_kernels, module) { module.doc() = "The inner loops of mapf_planner."; }
