// What robots are told of their paths, as packed waypoints.
#pragma once

#include "router.hpp"

namespace mapf::fleet {

// Laid out as a Waypoint message is in CDR.
struct PackedWaypoint {
  uint32_t sequence, padding;
  double x, y, yaw;
  int32_t arrival_seconds;
  uint32_t arrival_nanoseconds;
  int32_t departure_seconds;
  uint32_t departure_nanoseconds;
};
static_assert(sizeof(PackedWaypoint) == 48);

struct Publication {
  int robot;
  std::string waypoints;
  uint32_t released;
  bool ends_on_goal;
};

// How much of a path is told. Only a window has more than what is `settled`: an estimate of the
// rest.
enum class Extent { released, settled, estimated };

class Publisher {
 public:
  // A tick is a thousandth of `step`. Both are nanoseconds.
  Publisher(std::shared_ptr<Router> router, int64_t epoch, int64_t step)
      : router_(std::move(router)), epoch_(epoch), step_(step) {}

  Publication describe(int robot, Extent extent);
  // Has a robot's path published even if it is the same, or only once it changes again.
  void force(int robot) { known(robot) = {}, forced_.push_back(robot); }
  void skip(int robot) { known(robot) = summarise(robot); }
  // A robot that has never had a path gets none until it has to move, or has a goal.
  void await_first(int robot) { known(robot) = {}, known(robot).awaits_first = true; }
  bool awaits_first(int robot) { return known(robot).awaits_first; }
  // The paths that are news to their robots.
  std::vector<Publication> changes();
  // The last waypoint that a robot is told of.
  int last_shown(int robot);

 private:
  struct Summary {
    int64_t first = -1, last = -1, released = -1, end = -1;
    bool awaits_first = false;
    bool operator==(const Summary& other) const {
      return std::tie(first, last, released, end) ==
             std::tie(other.first, other.last, other.released, other.end);
    }
  };
  Summary& known(int robot) {
    require(router_->schedule().has(robot), "no such robot");
    if (size_t(robot) >= known_.size()) known_.resize(robot + 1);
    return known_[robot];
  }
  Summary summarise(int robot);
  int last_released(int robot, int shown);

  std::shared_ptr<Router> router_;
  int64_t epoch_, step_;
  std::vector<Summary> known_;
  std::vector<int> forced_;
};

}  // namespace mapf::fleet
