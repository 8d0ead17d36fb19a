// Safe-interval path planning in continuous time (SIPP; Phillips and Likhachev, 2011), with the
// soft obstacles of SIPPS (Li et al., 2022).
#pragma once

#include "constraints.hpp"

namespace mapf::continuous {

// The quickest path that keeps to the constraints and costs at most `most`, or null. It keeps clear
// of the other agents in `table` if `reserved`. Otherwise it has first of all the fewest conflicts
// with them. A `weight` above 1 on the time still to go finds a slower path sooner.
PathPtr find_path(const Journey& journey, const Constraints& constraints, const Table* table,
                  int agent, bool reserved, double most, double weight, Budget& budget);

}  // namespace mapf::continuous
