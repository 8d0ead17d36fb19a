// One agent's search problem: where it starts and ends, and what it must keep to.
#pragma once

#include <array>

#include "paths.hpp"

namespace mapf {

// Bars `vertex` from step `first` through `last`: altogether, or only when coming from `source`.
struct Ban {
  int vertex, source, first, last;
  bool soft;
  int reach = 0;  // The greatest `last` of the vertex's bans up to here, to search them by halves.
  auto key() const { return std::tie(vertex, first, last, source, soft); }
  bool operator<(const Ban& other) const { return key() < other.key(); }
  bool operator==(const Ban& other) const { return key() == other.key(); }
  bool covers(int from, int t) const {
    return first <= t && t <= last && (source == NONE || source == from);
  }
};

// An immutable set of constraints. Equal sets compare equal, however they were put together.
class Constraints {
 public:
  using Landmark = std::pair<int, int>;  // (step, the vertex that the agent must then be on)

  // `arrival` bounds the step at which the agent comes to its goal for the last time.
  Constraints(std::vector<Ban> bans, std::vector<Landmark> landmarks, Interval arrival);
  Constraints() : Constraints({}, {}, {0, FOREVER}) {}

  Constraints merged(const Constraints& other) const;
  bool admits(const Path& path) const;
  bool operator==(const Constraints& other) const;
  uint64_t hash() const { return hash_; }

  // Visits v's bans in order of their first step, and at least those in force at some step from
  // `since` through `until`. The visitor may change `until`.
  template <class Visitor>
  void each_ban(int v, int since, const int& until, Visitor visit) const {
    if (!(filter_[v >> 6 & 15] >> (v & 63) & 1)) return;
    auto it = std::partition_point(bans_.begin(), bans_.end(), [v, since](const Ban& ban) {
      return std::pair(ban.vertex, ban.reach) < std::pair(v, since);
    });
    for (; it != bans_.end() && it->vertex == v && it->first <= until; ++it) visit(*it);
  }

  bool allows(int u, int v, int t) const {
    bool allowed = true;
    for (const auto& [step, vertex] : landmarks_) allowed &= step != t || vertex == v;
    each_ban(v, t, t, [&](const Ban& ban) { allowed &= ban.soft || !ban.covers(u, t); });
    return allowed;
  }

  int penalty(int u, int v, int t) const {
    int total = 0;
    if (has_soft_)
      each_ban(v, t, t, [&](const Ban& ban) { total += ban.soft && ban.covers(u, t); });
    return total;
  }

  int later_penalty(int v, int t) const;
  const std::vector<Landmark>& landmarks() const { return landmarks_; }
  Interval arrival() const { return arrival_; }
  int horizon() const { return horizon_; }  // From this step on, no constraint starts or ends.
  bool has_soft() const { return has_soft_; }
  bool restricts_cells() const { return !bans_.empty() || !landmarks_.empty(); }
  size_t size() const { return bans_.size() + landmarks_.size(); }

 private:
  std::vector<Ban> bans_;
  std::vector<Landmark> landmarks_;
  Interval arrival_;
  std::array<uint64_t, 16> filter_{};
  uint64_t hash_ = 0;
  int horizon_ = -MAX_TIME;
  bool has_soft_ = false;
};

struct Task {
  Task(std::shared_ptr<Distances> distances, std::shared_ptr<PathTable> reserved, int start,
       int start_time, Constraints constraints);

  const Graph& graph() const { return *distances->graph(); }
  int goal() const {
    require(distances->goal() != NONE, "this search needs a single goal");
    return distances->goal();
  }
  int horizon() const { return std::max({constraints.horizon(), reserved->horizon(), start_time}); }

  // Whether the agent may be on v at t, coming from u or (u == v) waiting.
  bool allows(int u, int v, int t) const {
    return constraints.allows(u, v, t) && (reserved->empty() || !reserved->meetings(u, v, t, NONE));
  }

  // The first safe interval of v at or after t. Its `first` is FOREVER if there is none.
  Interval free_from(int v, int t) const {
    return constraints.restricts_cells() ? constrained_free_from(v, t) : reserved->free_from(v, t);
  }

  // The first step from t on at which the move from u to v may arrive, as far as the edge goes.
  int edge_free_from(int u, int v, int t) const;
  // The first step at which the agent may stop on v for good, or FOREVER.
  int earliest_stop(int v) const;

  std::shared_ptr<Distances> distances;
  std::shared_ptr<PathTable> reserved;
  int start, start_time;
  Constraints constraints;

 private:
  Interval constrained_free_from(int v, int t) const;
};
using TaskPtr = std::shared_ptr<Task>;

// Requires that there is a task and that all have one graph and one start time.
void require_alike(const std::vector<TaskPtr>& tasks);

}  // namespace mapf
