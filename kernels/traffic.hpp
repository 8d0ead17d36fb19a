// Loops over many agents' paths: rescheduling them, and finding who holds whom up.
#pragma once

#include <optional>

#include "task.hpp"

namespace mapf {

// The same routes at the earliest steps that keep `robustness` and the order in which the paths
// pass each vertex. Path i then begins at starts[i] and leaves its first vertex no sooner than
// ready[i]. If `tasks` are given, each path also keeps to its task. They enter the zones of
// the tasks' table in the planned order, each once an earlier path has made room; paths in that table
// may still crowd them. Empty if there is no such schedule.
std::vector<PathPtr> retime(const std::vector<PathPtr>& paths, const std::vector<int>& starts,
                            const std::vector<int>& ready, int robustness,
                            const std::vector<TaskPtr>& tasks, Budget& budget);

// Up to `count` agents met on random walks that leave the path of `agent` and would get it home
// sooner (Li et al., 2021). Only agents numbered below `movable` are returned.
std::vector<int> in_the_way(const Task& task, int agent, int movable, int count, uint64_t seed,
                            Budget& budget);

// Up to `count` agents numbered below `movable` that pass closest to a vertex and a step.
std::vector<int> passing_near(const PathTable& table, int vertex, int step, int movable, int count,
                              Budget& budget);

}  // namespace mapf
