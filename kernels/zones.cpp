#include "zones.hpp"

#include <numeric>

namespace mapf {

Zones::Zones(std::shared_ptr<Graph> graph, const std::vector<std::vector<int>>& vertices,
             std::vector<int> capacities)
    : graph_(std::move(graph)), capacities_(std::move(capacities)), offsets_(graph_->size() + 1) {
  require(vertices.size() == capacities_.size(), "give one capacity per zone");
  std::vector<std::pair<int, int>> members;
  for (int zone = 0; zone < count(); ++zone) {
    require(0 <= capacity(zone) && capacity(zone) <= FOREVER, "capacity out of range");
    for (int v : vertices[zone]) {
      graph_->check(v);
      members.emplace_back(v, zone);
    }
  }
  std::sort(members.begin(), members.end());
  members.erase(std::unique(members.begin(), members.end()), members.end());
  for (const auto& [v, zone] : members) {
    ++offsets_[v + 1];
    zones_.push_back(zone);
  }
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
}

size_t Occupancy::place(int step) const {
  const auto begun = [step](const Count& count) { return count.since <= step; };
  return std::partition_point(counts_.begin(), counts_.end(), begun) - counts_.begin() - 1;
}

size_t Occupancy::split(int step) {
  const size_t i = place(step);
  if (counts_[i].since == step) return i;
  counts_.insert(counts_.begin() + i + 1, {step, counts_[i].agents});
  return i + 1;
}

void Occupancy::add(int first, int last, int change) {
  const size_t begin = split(first), end = last == FOREVER ? counts_.size() : split(last + 1);
  for (size_t i = begin; i < end; ++i) counts_[i].agents += change;
  for (size_t i : {end, begin})
    if (i < counts_.size() && counts_[i].agents == counts_[i - 1].agents)
      counts_.erase(counts_.begin() + i);
}

int Occupancy::peak_from(int step) const {
  int peak = 0;
  for (size_t i = place(step); i < counts_.size(); ++i) peak = std::max(peak, counts_[i].agents);
  return peak;
}

Interval Occupancy::below(int limit, int step) const {
  size_t i = place(step);
  while (i < counts_.size() && counts_[i].agents >= limit) ++i;
  if (i == counts_.size()) return {FOREVER, FOREVER};
  const int first = std::max(step, counts_[i].since);
  while (i < counts_.size() && counts_[i].agents < limit) ++i;
  return {first, i == counts_.size() ? FOREVER : counts_[i].since - 1};
}

int Occupancy::last_with(int limit, int first, int last) const {
  for (size_t i = place(last); last >= first; last = counts_[i--].since - 1) {
    if (counts_[i].agents >= limit) return last;
    if (i == 0) break;
  }
  return -FOREVER;
}

}  // namespace mapf
