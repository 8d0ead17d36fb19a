// The Python face of clearance.hpp.
#include "bindings.hpp"
#include "clearance.hpp"
#include "common.hpp"

using namespace mapf;

namespace {

std::pair<int, int> sides(const py::array& table) {
  require(table.ndim() == 2 && 0 < table.size() && table.size() < FOREVER,
          "a lattice is a table of fewer than 2^30 points");
  return {int(table.shape(1)), int(table.shape(0))};
}

Array<float> distances_of(const Array<bool>& blocked) {
  const auto [width, height] = sides(blocked);
  Array<float> distances({height, width});
  float* out = distances.mutable_data();
  {
    py::gil_scoped_release unlocked;
    distance_transform(blocked.data(), width, height, out);
  }
  return distances;
}

py::object least_of(const Array<float>& slack, const Array<double>& x0, const Array<double>& y0,
                    const Array<double>& x1, const Array<double>& y1) {
  const auto [width, height] = sides(slack);
  return py::vectorize([&, w = width, h = height](double a, double b, double c, double d) {
    return least_slack(slack.data(), w, h, a, b, c, d);
  })(x0, y0, x1, y1);
}

py::tuple regions_of(const Array<float>& slack, const Array<int>& sources, float comfortable,
                     float diagonal) {
  const auto [width, height] = sides(slack);
  require(comfortable > 0, "the comfortable slack must be above 0");
  const std::vector<int> points = to_vector(sources);
  Array<int> parents(slack.size());
  int* out = parents.mutable_data();
  std::vector<Meeting> meetings;
  {
    py::gil_scoped_release unlocked;
    meetings = grow_regions(slack.data(), width, height, points, {comfortable, diagonal}, out);
  }
  Array<int> rows({int(meetings.size()), 4});
  int* row = rows.mutable_data();
  for (const Meeting& m : meetings) {
    for (const int value : {m.source, m.other_source, m.point, m.other_point}) *row++ = value;
  }
  return py::make_tuple(parents, rows);
}

}  // namespace

void bind_clearance(py::module_& m) {
  m.def("distance_transform", &distances_of, "blocked"_a);
  m.def("least_slack", &least_of, "slack"_a, "x0"_a, "y0"_a, "x1"_a, "y1"_a);
  m.def("grow_regions", &regions_of, "slack"_a, "sources"_a, "comfortable"_a, "diagonal"_a);
}
