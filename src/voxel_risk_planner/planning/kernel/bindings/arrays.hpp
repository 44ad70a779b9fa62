// NumPy's arrays as the kernel's own types, and back.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "core/cost.hpp"

namespace vrp {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using Bytes = Array<std::uint8_t>;
using Axes = std::vector<py::ssize_t>;

inline void require(bool holds, const char* what) {
  if (!holds) throw py::value_error(what);
}

inline Voxel shape_of(const py::array& volume) {
  require(volume.ndim() == 3 && volume.size() > 0, "a volume has three axes and some voxels");
  return {volume.shape(0), volume.shape(1), volume.shape(2)};
}

inline void require_fit(const TravelTime& travel_time, Voxel shape) {
  require(!travel_time.wind || travel_time.wind.size == shape,
          "the wind and the risk differ in shape");
}

// Rows of three numbers, each from `slack` before the map to `slack` past its last index.
template <class T>
std::vector<std::array<T, 3>> rows_of(const Array<T>& rows, Voxel shape, T slack) {
  require(rows.ndim() == 2 && rows.shape(1) == 3, "points are rows of three numbers");
  std::vector<std::array<T, 3>> result(rows.shape(0));
  const T* from = rows.data();
  for (auto& row : result) {
    for (int axis = 0; axis < 3; ++axis) {
      const T value = row[axis] = *from++;
      require(value >= -slack && value <= shape[axis] - 1 + slack, "a point lies outside the map");
    }
  }
  return result;
}

template <class T>
Array<T> to_array(const std::vector<std::array<T, 3>>& rows) {
  Array<T> result({py::ssize_t(rows.size()), py::ssize_t(3)});
  T* to = result.mutable_data();
  for (const auto& row : rows) to = std::copy(row.begin(), row.end(), to);
  return result;
}

// An array of any shape whose last axis is x, y, z.
class Vectors {
 public:
  explicit Vectors(const Array<double>& array) : values_(array.data()), count_(array.size() / 3) {
    require(array.ndim() > 0 && array.shape(array.ndim() - 1) == 3, "vectors have three numbers");
  }
  Index count() const { return count_; }
  Point operator[](Index i) const {
    return {values_[3 * i], values_[3 * i + 1], values_[3 * i + 2]};
  }

 private:
  const double* values_;
  Index count_;
};

// Turns a method of numbers into one of arrays of one shape. Unlike `py::vectorize` it does not
// broadcast, and is quick to compile.
template <class Owner, class... Numbers>
auto elementwise(double (Owner::*method)(Numbers...) const) {
  return [method](const Owner& owner, const Array<Numbers>&... arrays) {
    const py::array& first = std::get<0>(std::tie(arrays...));
    const Index count = first.size();
    require(((arrays.size() == count) && ...), "the arrays differ in size");
    Array<double> result(Axes(first.shape(), first.shape() + first.ndim()));
    double* to = result.mutable_data();
    const auto fill = [&](const Numbers*... values) {
      for (Index i = 0; i < count; ++i) to[i] = (owner.*method)(values[i]...);
    };
    fill(arrays.data()...);
    return result;
  };
}

// Adds what search.cpp binds to the module.
void define_search(py::module_& m);

}  // namespace vrp
