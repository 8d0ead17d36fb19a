// Multi-valued decision diagrams (Sharon et al., 2013), and mutex propagation between two of them
// (Zhang et al., 2020).
#pragma once

#include "task.hpp"

namespace mapf {

// Every (vertex, step) on some path that keeps to a task and is on the goal for good by `bound`.
// A path that keeps to the task and reaches one of these nodes has been in the MDD all along,
// which is what makes constraints drawn from MDDs sound.
class Mdd {
 public:
  // Null if there is no such path, or if the MDD would have more than `max_nodes` nodes.
  static std::shared_ptr<Mdd> build(const Task& task, int bound, int max_nodes, Budget& budget);

  int bound() const { return int(levels_.size()) - 2; }
  int size() const { return int(vertices_.size()); }
  // Steps past the bound repeat the last level, which is the goal.
  Span level(int t) const {
    t = std::min(t, bound());
    return {vertices_.data() + levels_[t], vertices_.data() + levels_[t + 1]};
  }
  // The places in level t + 1 that the node at `place` in level t leads to.
  Span children(int t, int place) const {
    const int node = levels_[std::min(t, bound())] + place;
    return {children_.data() + offsets_[node], children_.data() + offsets_[node + 1]};
  }
  bool contains(int v, int t) const;
  // Whether some path of the MDD also keeps to `constraints`.
  bool survives(const Constraints& constraints) const;
  const Graph& graph() const { return *graph_; }

 private:
  std::shared_ptr<Graph> graph_;
  std::vector<int> levels_, vertices_, offsets_, children_;
};

// The first step by which every path of `a` has met every path of `b`, or NONE if two paths can
// avoid each other. Robustness above 1 is taken as 1, so NONE may be too hopeful, never a step.
int dead_step(const Mdd& a, const Mdd& b, int robustness, Budget& budget);

}  // namespace mapf
