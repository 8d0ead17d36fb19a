// Zones: sets of vertices that only so many agents may be on at once.
#pragma once

#include "graph.hpp"

namespace mapf {

class Zones {
 public:
  Zones(std::shared_ptr<Graph> graph, const std::vector<std::vector<int>>& vertices,
        std::vector<int> capacities);

  const std::shared_ptr<Graph>& graph() const { return graph_; }
  int count() const { return int(capacities_.size()); }
  int capacity(int zone) const { return capacities_[zone]; }
  // The zones that v is in.
  Span of(int v) const { return {zones_.data() + offsets_[v], zones_.data() + offsets_[v + 1]}; }
  bool contains(int zone, int v) const {
    return std::binary_search(of(v).begin(), of(v).end(), zone);
  }

 private:
  std::shared_ptr<Graph> graph_;
  std::vector<int> capacities_, offsets_, zones_;
};

// How many agents are in one zone at each step.
class Occupancy {
 public:
  // Adds `change` agents from step `first` through `last`, which may be FOREVER.
  void add(int first, int last, int change);
  int at(int step) const { return counts_[place(step)].agents; }
  // The most agents at any step from `step` on.
  int peak_from(int step) const;
  // The first stretch at or after `step` with fewer than `limit`. Its `first` is FOREVER if none.
  Interval below(int limit, int step) const;
  // The last step from `first` through `last` with `limit` agents or more, or -FOREVER.
  int last_with(int limit, int first, int last) const;

 private:
  struct Count {
    int since, agents;
  };
  size_t place(int step) const;
  size_t split(int step);
  std::vector<Count> counts_{{INT32_MIN, 0}};
};

}  // namespace mapf
