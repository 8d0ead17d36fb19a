// What the files that give the kernels a Python face have in common.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
template <class T>
using Shared = py::class_<T, std::shared_ptr<T>>;
using Unlocked = py::call_guard<py::gil_scoped_release>;

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

// An argument that may not be None.
inline py::arg given(const char* name) { return py::arg(name).none(false); }

// A member function that refuses a `self` of None, on which pybind11 would call a bare one.
template <class Result, class Class, class... Arguments>
auto method(Result (Class::*member)(Arguments...)) {
  return [member](Class& self, Arguments... arguments) -> Result {
    return (self.*member)(std::forward<Arguments>(arguments)...);
  };
}
template <class Result, class Class, class... Arguments>
auto method(Result (Class::*member)(Arguments...) const) {
  return [member](const Class& self, Arguments... arguments) -> Result {
    return (self.*member)(std::forward<Arguments>(arguments)...);
  };
}
