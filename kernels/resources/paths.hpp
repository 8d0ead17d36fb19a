// A batch on the model that the fleet's schedule enforces: robots hold resources for intervals of
// time. These are its paths, their conflicts, and a table of them.
#pragma once

#include "../fleet/moves.hpp"

namespace mapf::resources {

using namespace fleet;
using Visits = std::vector<std::vector<Visit>>;  // For each resource, by `from`.

// The roadmap, and the visits that the batch must go around. Their robots are numbered like the
// batch's agents, so an agent's own are not in its way.
class Network {
 public:
  // `reserved` holds (resource, from, to, robot). Costs count from `start`.
  Network(std::shared_ptr<Profile> profile, Time margin, bool can_stop, Time start,
          const std::vector<int64_t>& reserved);

  const std::shared_ptr<Profile> profile;
  const Time margin;
  const bool can_stop;
  const Time start;

  const Visits& reserved() const { return reserved_; }
  int capacity(int resource) const { return profile->roadmap().capacity(resource); }
  // The open lanes on which a robot takes a resource that it did not have.
  Span entering(int resource) const { return entering_[resource]; }
  // No robot that enters a resource gives it up sooner.
  Time least_visit(int resource) const;
  // The number of a place's neighbours.
  int degree(int place) const;
  // Once a robot has come to the end of a corridor, no other takes the lane back into it sooner.
  Time headway(int place) const;

 private:
  Time quickest(Span lanes) const;

  Visits reserved_;
  Lists entering_;
};

// Where an agent starts and ends.
struct Trip {
  std::shared_ptr<Network> network;
  int agent;
  Waypoint start;
  Time ready;                              // If it stops there.
  std::vector<std::pair<int, Time>> held;  // The resources of its start, and since when.
  int goal;
  OffsetPtr goal_offset;
  std::optional<double> yaw;
  std::shared_ptr<CostToGo> cost;

  Time since(int resource) const;
};

struct Stay {
  int resource;
  Time from, to;
  int drive;           // That takes it. NONE if the robot starts on it.
  int source, onward;  // The places that the robot comes from and goes to, or NONE.
};

struct Drive {
  int source, target;
  Time taken, duration;  // When it takes the lane's resources, and the lane's least time.
  int lane;
};

struct Path {
  // `legs` has when the drives to the centre of the start and to the exact goal begin.
  Path(const Trip& trip, std::vector<Run> runs, std::array<std::optional<Time>, 2> legs, Time end);
  Waypoints waypoints() const;

  std::shared_ptr<Network> network;
  Waypoint start;
  OffsetPtr goal_offset;
  std::vector<Run> runs;
  std::array<std::optional<Time>, 2> legs;
  Time cost;
  std::vector<Stay> stays;  // By resource
  std::vector<Drive> drives;
};
using PathPtr = std::shared_ptr<Path>;

// Pairs of stays that overlap on a resource for one robot, or in which the robots swap places.
std::vector<std::pair<Stay, Stay>> find_conflicts(const Path& a, const Path& b);

// Agents that overfill a zone, with the reserved visits, at a time.
struct Crowd {
  int zone;
  Time time;
  std::vector<int> agents;
};

// The reserved visits and those of some agents' paths. It is the reservation table and the conflict
// avoidance table.
class Table {
 public:
  explicit Table(std::shared_ptr<Network> network)
      : network(std::move(network)), visits_(this->network->reserved()) {}

  const std::shared_ptr<Network> network;

  void set(int agent, PathPtr path);
  const Visits& visits() const { return visits_; }
  // The other agents whose paths conflict with one.
  std::vector<int> colliding(int agent, const Path& path) const;
  // The first crowd in each zone.
  std::vector<Crowd> crowds(const std::vector<int>& among) const;

 private:
  std::vector<PathPtr> paths_;
  // Here `enter` and `leave` are a stay's `source` and `onward`, and `stays` marks the reserved.
  Visits visits_;
};

}  // namespace mapf::resources
