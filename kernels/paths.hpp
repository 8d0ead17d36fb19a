// Paths, and the table that indexes them by vertex: the reservation table, the illegal move table
// and the conflict avoidance table are each one of these.
#pragma once

#include <map>
#include <memory_resource>
#include <tuple>

#include "zones.hpp"

namespace mapf {

// One vertex a step from `start` on. If it `stays`, the last vertex is held for good.
struct Path {
  Path(std::vector<int> vertices, int start, bool stays);

  int end() const { return start + int(vertices.size()) - 1; }
  int at(int step) const { return vertices[std::clamp(step, start, end()) - start]; }

  // Calls visit(vertex, first step, last step, next vertex) for each unbroken stay.
  template <class Visitor>
  void each_stay(Visitor visit) const {
    const int size = int(vertices.size());
    for (int i = 0, j; i < size; i = j) {
      for (j = i + 1; j < size && vertices[j] == vertices[i];) ++j;
      visit(vertices[i], start + i, j == size && stays ? FOREVER : start + j - 1,
            j < size ? vertices[j] : NONE);
    }
  }

  // Calls visit(zone, first step, last step) for each unbroken stay in a zone.
  template <class Visitor>
  void each_zone_stay(const Zones& zones, Visitor visit) const {
    const int size = int(vertices.size());
    for (int i = 0; i < size; ++i) {
      for (int zone : zones.of(vertices[i])) {
        if (i > 0 && zones.contains(zone, vertices[i - 1])) continue;
        int j = i + 1;
        while (j < size && zones.contains(zone, vertices[j])) ++j;
        visit(zone, start + i, j == size && stays ? FOREVER : start + j - 1);
      }
    }
  }

  std::vector<int> vertices;
  int start, moves = 0;
  bool stays;
};
using PathPtr = std::shared_ptr<Path>;

// The path that enters each vertex at its step, and stays on the last.
PathPtr path_through(const std::vector<int>& vertices, const std::vector<int>& steps);

// (step of the first agent, step of the second, the first's vertex, source). `source` is NONE,
// unless the two swap: then the first moves from it to the vertex and the second the other way.
using Conflict = std::tuple<int, int, int, int>;
std::vector<Conflict> find_conflicts(const Path& a, const Path& b, int robustness);

struct Visit {
  int first, last;
  int reach;  // The greatest `last` up to here in the vertex's list, to search it by halves.
  int agent, next;
};
using Visits = std::pmr::vector<Visit>;

// (zone, step, the places in a list of the paths that are then in it, how many it has room for)
using Overload = std::tuple<int, int, std::vector<int>, int>;

// With `zones`, a vertex also counts as taken for as long as the paths fill a zone that it is in.
class PathTable {
 public:
  PathTable(std::shared_ptr<Graph> graph, int robustness, std::shared_ptr<Zones> zones = nullptr);

  // Replaces an agent's path; null removes it. Meeting it counts `weight` times.
  void set(int agent, PathPtr path, int weight);
  PathPtr get(int agent) const;

  const std::shared_ptr<Graph>& graph() const { return graph_; }
  const Visits& visits(int v) const { return visits_[v]; }
  int robustness() const { return robustness_; }
  const Zones* zones() const { return zones_.get(); }
  // Whether the table holds nothing that could be in an agent's way.
  bool empty() const { return ends_.empty() && !zones_; }
  // From this step on, nothing in the table changes.
  int horizon() const {
    return ends_.empty() ? -MAX_TIME : ends_.rbegin()->first + robustness_ + 1;
  }
  // The pairs of agents whose paths conflict, each with its number of conflicts.
  const std::map<std::pair<int, int>, int>& collisions() const { return collisions_; }

  // The weight of the agents other than `self` met by moving from u (or waiting) to be on v at t.
  int meetings(int u, int v, int t, int self) const {
    int total = zones_ ? full_zones(v, t, self) : 0;
    const auto& list = visits_[v];
    for (auto it = from(list, t - robustness_ - 1); it != list.end(); ++it) {
      if (it->first - robustness_ > t) break;
      const bool met = it->last + robustness_ >= t || (it->last == t - 1 && it->next == u);
      if (met && it->agent != self) total += weights_[it->agent];
    }
    return total;
  }

  // The weight of the agents that come to v after an agent has stopped there at t.
  int later_meetings(int v, int t, int self) const;

  // The first stretch of steps at or after t in which v is free. Its `first` is FOREVER if none.
  Interval free_from(int v, int t) const {
    return zones_ ? zoned_free_from(v, t) : unvisited_from(v, t);
  }
  // The last step at which v is taken: FOREVER if that never ends, -FOREVER if it never is.
  int last_taken(int v) const;

  // How many more agents a zone can hold at step t, and how many from then on for good.
  int room(int zone, int t) const { return zones_->capacity(zone) - occupancies_[zone].at(t); }
  int lasting_room(int zone, int t) const {
    return zones_->capacity(zone) - occupancies_[zone].peak_from(t);
  }
  // Where `paths`, added to the table's, would overfill a zone. Each stretch of steps with the same
  // paths in the zone is given once, by its last step. If it never ends, by one when all is at rest.
  std::vector<Overload> overloads(const std::vector<PathPtr>& paths) const;

 private:
  int full_zones(int v, int t, int self) const;
  Interval zoned_free_from(int v, int t) const;
  Interval unvisited_from(int v, int t) const {
    const auto& list = visits_[v];
    for (auto it = from(list, t - robustness_); it != list.end(); ++it) {
      if (it->first - robustness_ > t) return {t, it->first - robustness_ - 1};
      if (it->reach == FOREVER) return {FOREVER, FOREVER};
      t = std::max(t, it->reach + robustness_ + 1);
    }
    return {t, FOREVER};
  }
  static Visits::const_iterator from(const Visits& list, int reach) {
    auto it = list.begin();
    size_t size = list.size();
    for (; size > 1; size -= size / 2) it += it[size / 2 - 1].reach < reach ? size / 2 : 0;
    return it + (size && it->reach < reach);
  }
  void count_collisions(int v, const Visit& visit, int previous, int change);
  void update(int agent, const Path& path, int change);
  static void update_one(Visits& list, const Visit& visit, int change);
  void update_all(int agent, const Path& path, int change);

  std::shared_ptr<Graph> graph_;
  int robustness_;
  std::shared_ptr<Zones> zones_;
  std::vector<Occupancy> occupancies_;
  // Most tables are brief, and allocating and freeing a list per vertex would be most of their cost.
  // The arena frees nothing, but the lists never shrink, so it holds at most twice their capacity.
  std::pmr::monotonic_buffer_resource arena_;
  std::vector<Visits> visits_;  // Per vertex, by first step.
  std::vector<PathPtr> paths_;
  std::vector<int> weights_;
  std::map<int, int> ends_;
  std::map<std::pair<int, int>, int> collisions_;
};

}  // namespace mapf
