// The least total delay that a tree node's agents must still take on: the heuristic of CBS.
#pragma once

#include "paths.hpp"

namespace mapf {

// Two agents, and the ways in which they can share the delay that they cause each other.
using Dependency = std::tuple<int, int, std::vector<std::pair<int, int>>>;

// Agents whose arrival steps add up to at least `cost`, and disjoint clusters among them.
struct Cluster {
  Cluster(std::vector<int> members, int cost, std::vector<std::shared_ptr<Cluster>> inner);
  std::vector<int> members;  // Sorted.
  int cost, depth = 0;
  std::vector<std::shared_ptr<Cluster>> inner;
};
using Clusters = std::vector<std::shared_ptr<Cluster>>;

// Two lower bounds, FOREVER if some pair cannot pass at all. The first satisfies every dependency.
// The second also makes disjoint clusters reach their costs from those of the paths in `table`.
std::pair<int, int> least_delays(const std::vector<Dependency>& dependencies,
                                 const Clusters& clusters, const PathTable* table,
                                 Budget& budget);

}  // namespace mapf
