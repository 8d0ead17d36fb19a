// Loops over the points of a fine square lattice, for making lanes from a map. Point (x, y) has
// the index y * width + x.
#pragma once

#include <vector>

namespace mapf {

// Writes each point's exact distance to the nearest blocked one, in lattice steps, or at least
// width + height if there is none (Felzenszwalb and Huttenlocher, 2012).
void distance_transform(const bool* blocked, int width, int height, float* distances);

// Returns the least slack at the lattice points nearest to a straight piece, sampled at most one
// step apart. Positions are in steps, and one off the lattice counts as on its border.
float least_slack(const float* slack, int width, int height, double x0, double y0, double x1,
                  double y1);

// What a step between neighbouring points may do, and what it costs.
struct StepRules {
  float comfortable;  // A step costs up to five times as much as its slack falls from this to 0.
  float diagonal;     // Both ends of a diagonal step need this much slack.
};

// The two neighbouring points at which the regions of two sources are joined most cheaply.
struct Meeting {
  int source, other_source, point, other_point, cost;
};

// Grows a region from each source at once, by Dijkstra's algorithm, over the points whose slack is
// at least 0. The lattice's border is never entered. Writes the point from which each was reached,
// or -1, and returns a meeting for each pair of regions that touch, cheapest first.
std::vector<Meeting> grow_regions(const float* slack, int width, int height,
                                  const std::vector<int>& sources, StepRules rules, int* parents);

}  // namespace mapf
