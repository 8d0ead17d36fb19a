// Routes that spread a fleet over the graph (Chen et al., "Traffic flow optimisation for lifelong
// multi-agent path finding", 2024). They ignore time, and only guide PIBT.
#pragma once

#include "task.hpp"

namespace mapf {

// What a move costs beyond its own step, in hundredths of a step.
struct Tolls {
  int oncoming_in_aisle;  // Per route that comes the other way, where two cannot pass.
  int oncoming;           // The same elsewhere.
  int crowd;              // Per route through the vertex.
  int parked;             // Per step for which the vertex's owner will have been home.
};

class Flows {
 public:
  Flows(std::vector<TaskPtr> tasks, Tolls tolls);

  // Gives an agent a cheap route, given the routes that the others have.
  void reroute(int agent, Budget& budget);
  const std::vector<PathPtr>& routes() const { return routes_; }

 private:
  void count(const Path& route, int change);

  struct Label {
    int search, cost, steps, parent;
    bool closed;
  };
  std::vector<TaskPtr> tasks_;
  Tolls tolls_;
  std::vector<PathPtr> routes_;
  std::vector<int> edge_tolls_;
  std::vector<int> home_since_;  // Per vertex: when its owner arrives, or FOREVER.
  std::vector<Label> labels_;
  OpenList open_;
  int searches_ = 0;
};

}  // namespace mapf
