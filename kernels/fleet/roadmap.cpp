#include "roadmap.hpp"

#include <numeric>

namespace mapf::fleet {

Lists::Lists(int items, const std::vector<int>& pairs) : offsets_(items + 1, 0) {
  require(pairs.size() % 2 == 0, "pairs must have two numbers each");
  for (size_t i = 0; i < pairs.size(); i += 2) {
    require(0 <= pairs[i] && pairs[i] < items, "no such item");
    ++offsets_[pairs[i] + 1];
  }
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  values_.resize(pairs.size() / 2);
  std::vector<int> next(offsets_);
  for (size_t i = 0; i < pairs.size(); i += 2) values_[next[pairs[i]]++] = pairs[i + 1];
}

Roadmap::Roadmap(std::vector<double> points, const std::vector<int>& ends,
                 std::vector<int> capacities)
    : points_(std::move(points)), capacities_(std::move(capacities)) {
  require(ends.size() % 2 == 0, "each lane needs two ends");
  for (double each : points_) require(std::abs(each) < 1e12, "position out of range");
  for (int capacity : capacities_) require(capacity > 0, "a capacity must be at least 1");
  std::vector<int> out;
  for (size_t i = 0; i < ends.size(); i += 2) {
    const int source = ends[i], target = ends[i + 1];
    check_place(source), check_place(target);
    require(source != target, "a lane joins two different places");
    const double dx = x(target) - x(source), dy = y(target) - y(source);
    out.insert(out.end(), {source, int(lanes_.size())});
    lanes_.push_back({source, target, std::atan2(dy, dx), std::hypot(dx, dy)});
  }
  out_ = Lists(places(), out);
  cell_size_ = find_cells();
}

double Roadmap::find_cells() {
  if (lanes_.empty() || !(lanes_[0].length > 0)) return 0;
  const Segment& first = lanes_[0];
  const double cos = std::cos(first.heading) / first.length;
  const double sin = std::sin(first.heading) / first.length;
  for (int place = 0; place < places(); ++place) {
    const double dx = x(place) - x(first.source), dy = y(place) - y(first.source);
    const double along = cos * dx + sin * dy, across = cos * dy - sin * dx;
    if (!(std::abs(along) + std::abs(across) < 1e6)) return 0;
    cells_.emplace_back(int(std::lround(along)), int(std::lround(across)));
    if (std::hypot(along - cells_.back().first, across - cells_.back().second) > 1e-4) return 0;
  }
  double shortest = first.length;
  for (const Segment& lane : lanes_) {
    const auto [columns, rows] = cells_to(lane.source, lane.target);
    if (std::abs(columns) + std::abs(rows) != 1) return 0;
    shortest = std::min(shortest, lane.length);
  }
  return shortest;
}

}  // namespace mapf::fleet
