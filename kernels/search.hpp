// Single-agent searches. Each returns null only if there is no path, and always ends.
#pragma once

#include "task.hpp"

namespace mapf {

struct SearchOptions {
  const PathTable* avoid = nullptr;  // The conflict avoidance table.
  int self = NONE;                   // The agent's own entry in it.
  bool fuel = false;                 // Waits are free.
  int good_enough = 0;               // Paths up to this cost count as equally cheap.
  int max_cost = FOREVER;
  bool keep_time = false;  // Tell states apart by step even after everything has come to rest.
};

// Space-time A*: a cheapest path, and among those one with the fewest soft violations.
// After the last timed constraint it is a search in space. Adds its expansions to `expanded`.
PathPtr find_path(const Task& task, const SearchOptions& options, Budget& budget,
                  int64_t& expanded);

// Safe-interval path planning (Phillips and Likhachev, 2011): the earliest arrival at any goal,
// at most at step `latest`. With `stay`, only where the agent can then remain for good.
PathPtr sipp(const Task& task, int latest, bool stay, uint64_t seed, Budget& budget);

// A* in space, for Local Repair A*. Only the first move keeps to the task, and each vertex's
// distance to the goal is overrated by a random number of steps up to `agitation`.
PathPtr agitated_path(const Task& task, int agitation, uint64_t seed, Budget& budget);

}  // namespace mapf
