// The site as the live fleet knows it: places, the lanes between them, and resources.
#pragma once

#include <cmath>

#include "../graph.hpp"

namespace mapf::fleet {

using Time = int64_t;  // Ticks
constexpr Time STEP = 1000;
constexpr Time NEVER = Time(1) << 60;

inline double angle_between(double a, double b) {
  const double angle = std::abs(a - b);
  if (angle <= 2 * M_PI) return std::min(angle, 2 * M_PI - angle);
  return std::abs(std::remainder(angle, 2 * M_PI));
}

// A list of numbers for each of many items.
class Lists {
 public:
  Lists() = default;
  // `pairs` holds (item, number).
  Lists(int items, const std::vector<int>& pairs);
  Span operator[](int item) const {
    return {values_.data() + offsets_[item], values_.data() + offsets_[item + 1]};
  }
  int offset(int item) const { return offsets_[item]; }

 private:
  std::vector<int> offsets_, values_;
};

inline bool has(Span numbers, int number) {
  return std::find(numbers.begin(), numbers.end(), number) != numbers.end();
}
inline Span span_of(const std::vector<int>& numbers) {
  return {numbers.data(), numbers.data() + numbers.size()};
}

struct Segment {
  int source, target;
  double heading, length;
};

class Roadmap {
 public:
  Roadmap(std::vector<double> points, const std::vector<int>& ends, std::vector<int> capacities);

  int places() const { return int(points_.size() / 2); }
  int resources() const { return int(capacities_.size()); }
  const std::vector<Segment>& lanes() const { return lanes_; }
  double x(int place) const { return points_[2 * place]; }
  double y(int place) const { return points_[2 * place + 1]; }
  int capacity(int resource) const { return capacities_[resource]; }
  // The lane from one place to another, or NONE.
  int between(int source, int target) const {
    if (source != NONE)
      for (int number : out_[source])
        if (lanes_[number].target == target) return number;
    return NONE;
  }
  // If the places make a square grid, the shortest of its lanes in metres, and otherwise 0.
  double cell_size() const { return cell_size_; }
  // On such a grid, the columns and rows from one place to another.
  std::pair<int, int> cells_to(int a, int b) const {
    return {cells_[b].first - cells_[a].first, cells_[b].second - cells_[a].second};
  }
  void check_place(int place) const { require(0 <= place && place < places(), "no such place"); }
  void check_resource(int r) const { require(0 <= r && r < resources(), "no such resource"); }

 private:
  double find_cells();

  std::vector<double> points_;
  std::vector<Segment> lanes_;
  std::vector<int> capacities_;
  Lists out_;
  std::vector<std::pair<int, int>> cells_;
  double cell_size_;
};

}  // namespace mapf::fleet
