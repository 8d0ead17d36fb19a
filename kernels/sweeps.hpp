// Exact distance tables for many goals on a grid at once.
//
// A large grid with short detours gets tables of those (`detours.hpp`). Others are swept.
// A pass goes through the rows from top to bottom or back, and relaxes each from the row before it
// and then along itself. It does so for 16 goals side by side, in vector instructions. Halls and
// warehouses settle in a few passes, several times faster than breadth-first search. Where routes
// wind too much for that, breadth-first search takes over.
#pragma once

#include "graph.hpp"

namespace mapf {

std::vector<std::shared_ptr<Distances>> exact_distances(std::shared_ptr<Graph> graph,
                                                        const std::vector<int>& goals);

}  // namespace mapf
