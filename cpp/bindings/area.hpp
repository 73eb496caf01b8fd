// Each file here binds one area of the library, as the submodule kelley._core.<area>.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <vector>

#include "kelley/linalg/matrix.hpp"

namespace kelley::bindings {

namespace py = pybind11;

void bind_barrier(py::module_& module);
void bind_batch(py::module_& module);
void bind_cones(py::module_& module);
void bind_cuts(py::module_& module);
void bind_derivative(py::module_& module);
void bind_io(py::module_& module);
void bind_kept(py::module_& module);
void bind_logic(py::module_& module);
void bind_model(py::module_& module);
void bind_oracle(py::module_& module);
void bind_planted(py::module_& module);
void bind_simplex(py::module_& module);
void bind_solve(py::module_& module);
void bind_sparse(py::module_& module);

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline std::span<const double> to_span(const Array& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

// Straight from NumPy, which spares the shape and strides that py::array would allocate.
template <class Number>
py::array_t<Number> new_array(Py_intptr_t size) {
  const auto& numpy = py::detail::npy_api::get();
  auto array = py::reinterpret_steal<py::array_t<Number>>(
      numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, py::dtype::of<Number>().release().ptr(), 1,
                                  &size, nullptr, nullptr, 0, nullptr));
  if (!array) throw py::error_already_set();
  return array;
}

inline py::array frozen(py::array array) {
  py::detail::array_proxy(array.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  return array;
}

template <class Number>
py::array_t<Number> to_array(const Number* data, py::ssize_t size) {
  py::array_t<Number> array = new_array<Number>(size);
  std::copy_n(data, size, array.mutable_data());
  return array;
}

}  // namespace kelley::bindings

namespace pybind11::detail {

// A Vector crosses as a copy, to and from a one-dimensional array.
template <>
struct type_caster<kelley::Vector> {
  PYBIND11_TYPE_CASTER(kelley::Vector, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    const auto array = kelley::bindings::Array::ensure(source);
    if (!array || array.ndim() != 1) return false;
    value.assign(kelley::bindings::to_span(array));
    return true;
  }
  static handle cast(const kelley::Vector& vector, return_value_policy /*policy*/,
                     handle /*parent*/) {
    return kelley::bindings::to_array(vector.data(), vector.size()).release();
  }
};

// A SparseMatrix crosses as a copy, to and from the tuple (starts, indices, values, columns) that
// kelley._sparse.SparseMatrix.native() gives and SparseMatrix(*parts) takes.
template <>
struct type_caster<kelley::SparseMatrix> {
  PYBIND11_TYPE_CASTER(kelley::SparseMatrix, const_name("tuple"));

  bool load(handle source, bool /*convert*/) {
    if (!isinstance<tuple>(source) || len(source) != 4) return false;
    const auto parts = reinterpret_borrow<tuple>(source);
    using Indices = array_t<int, array::c_style | array::forcecast>;
    const auto starts = parts[0].cast<Indices>();
    const auto indices = parts[1].cast<Indices>();
    const auto values = parts[2].cast<kelley::bindings::Array>();
    value.starts.assign(starts.data(), starts.data() + starts.size());
    value.indices.assign(indices.data(), indices.data() + indices.size());
    value.values.assign(values.data(), values.data() + values.size());
    value.columns = parts[3].cast<int>();
    return true;
  }
  static handle cast(const kelley::SparseMatrix& matrix, return_value_policy /*policy*/,
                     handle /*parent*/) {
    using kelley::bindings::to_array;
    return make_tuple(to_array(matrix.starts.data(), matrix.rows() + 1),
                      to_array(matrix.indices.data(), matrix.nonzeros()),
                      to_array(matrix.values.data(), matrix.nonzeros()), matrix.columns)
        .release();
  }
};

}  // namespace pybind11::detail
