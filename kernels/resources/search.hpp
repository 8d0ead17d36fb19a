// One agent's path in a batch, by SIPP under constraints, with the soft obstacles of SIPPS (Li et
// al., 2022).
#pragma once

#include "paths.hpp"

namespace mapf::resources {

// A resource or a lane, and the times from `from` up to but not including `to`.
struct Window {
  int subject;
  Time from, to;
};

// No drive through a corridor, from its first lane to its last, may take the first in the window.
struct CorridorBan {
  Window first;
  int last;
};

struct Constraints {
  // The search has a bit for each landmark and each corridor ban.
  static constexpr size_t MAX_LANDMARKS = 40, MAX_CORRIDORS = 24;

  std::vector<Window> not_on, not_entering, not_taking;  // Resources, resources and lanes
  std::vector<Window> landmarks;                         // Resources to enter in their windows
  std::vector<CorridorBan> corridors;

  // What is past the limits is left out, which can only leave a branch more paths.
  Constraints merged(const Constraints& more) const;
  // Whether a path keeps to `not_on`.
  bool avoided_by(const Path& path) const;
};

// The quickest path that keeps to the constraints and costs at most `most`, or null. It keeps clear
// of the other agents in `table` if `reserved`. Otherwise it has first of all the fewest conflicts
// with them. A `weight` above 1 on the time still to go finds a slower path sooner.
PathPtr find_path(const Trip& trip, const Constraints& constraints, const Table* table,
                  bool reserved, Time most, double weight, Budget& budget);

}  // namespace mapf::resources
