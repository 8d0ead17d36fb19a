// One robot's timed way over a roadmap, and the visits to resources that follow from it.
#pragma once

#include "profile.hpp"

namespace mapf::fleet {

constexpr uint32_t UNNUMBERED = UINT32_MAX;

// A point beside a place, and the further resources that a robot takes there and on its way.
// Along a one-way lane, a robot comes to it from one place and leaves it for another.
struct Offset {
  double x, y;
  std::vector<int> resources;
  int exit;                     // The place that it is left for. NONE: the one that led to it.
  double speed_to, speed_from;  // The limits on the two legs, in metres a tick. 0 closes one.

  bool is_at(const Offset& other) const { return std::hypot(x - other.x, y - other.y) < 1e-3; }
};
using OffsetPtr = std::shared_ptr<const Offset>;

struct Waypoint {
  int place = NONE;                // NONE for a robot that is on no place of its own.
  int lane = NONE;                 // That leads here, if any does.
  uint32_t sequence = UNNUMBERED;  // Given when it is first published. It then never changes.
  Time arrival = 0, departure = 0;
  Time not_before = -NEVER;  // The robot is held here until then, even if its way is free.
  Time dwell_end = -NEVER;   // Set once it has arrived at a goal here.
  int dwell = 0, turn = 0;   // It stays for the sum of these.
  int lead = 0;              // How long before the departure it needs the next resources.
  double along = 0;          // Metres since its run began.
  double heading = 0;        // As it arrives.
  bool rests = true, is_goal = false;
  bool faces = false;        // It ends up in the heading `yaw` here.
  bool turns = false;        // That heading is one that a request asks for.
  bool dwell_binds = false;  // Not even a request of its own ends the dwell.
  double yaw = 0;
  OffsetPtr offset;

  // Whether a dwell that binds has begun here, and is not over.
  bool is_bound(Time now) const { return dwell_binds && dwell_end > now; }
  bool can_leave() const { return !offset || offset->speed_from > 0; }
  double last_heading() const { return faces && is_goal ? yaw : heading; }
  std::pair<double, double> point(const Roadmap& map) const {
    return offset ? std::pair(offset->x, offset->y) : std::pair(map.x(place), map.y(place));
  }
  template <class Visitor>
  void each_resource(const Profile& profile, Visitor visit) const {
    if (place != NONE)
      for (int r : profile.takes(place)) visit(r);
    if (offset)
      for (int r : offset->resources) visit(r);
  }
};
using Waypoints = std::vector<Waypoint>;

// A straight drive from rest to rest. Without acceleration it is one lane long. One that `begins`
// before the robot comes to its first lane goes on with the run that the robot is on.
struct Run {
  Time begins;
  int lane, lanes;
};

// The straight drive between the centre of a place and a point beside it.
struct Leg {
  static constexpr Time CLOSED = NEVER / 8;
  double heading;
  Time takes;

  bool is_open() const { return takes != CLOSED; }
  static Leg in(const Profile& profile, int place, const Offset& from, double heading);
  static Leg out(const Profile& profile, int place, const Offset& to);
};

// These add to a path. They check nothing.
Waypoint& add_stop(Waypoints& path, const Motion& motion, Time departure, Time arrival,
                   double heading);
void add_run(Waypoints& path, const Profile& profile, Run run);
// To a point beside the last place, or without one to its centre.
void add_leg(Waypoints& path, const Profile& profile, Time departure, const OffsetPtr& to);
// The same to the centre, as soon as the robot has turned.
void add_leg_to_centre(Waypoints& path, const Profile& profile, Time ready);

// A robot takes a resource from `from` until just before `to`, which includes the margin.
struct Visit {
  Time from, to;
  int robot;
  int enter, leave;  // The waypoints from which it drives on and off, or NONE.
  bool stays;        // The path ends here, and could be made to go on.
};

// A robot takes the resources of a move's end as it sets off, and gives up those of its start as
// it arrives.
class VisitFinder {
 public:
  // Calls `add(resource, enter, leave)` for each visit of a path.
  template <class Add>
  void each(const Waypoints& path, const Profile& profile, Add add) {
    const auto take = [&](int r, int enter) {
      for (const auto& entry : open_)
        if (entry.first == r) return;
      open_.emplace_back(r, enter);
    };
    open_.clear();
    path[0].each_resource(profile, [&](int r) { take(r, NONE); });
    for (int index = 0; index + 1 < int(path.size()); ++index) {
      const Waypoint& to = path[index + 1];
      kept_.clear();
      to.each_resource(profile, [&](int r) { take(r, index), kept_.push_back(r); });
      if (to.lane != NONE)
        for (int r : profile.passes(to.lane)) take(r, index);
      size_t count = 0;
      for (const auto& entry : open_) {
        if (has(span_of(kept_), entry.first))
          open_[count++] = entry;
        else
          add(entry.first, entry.second, index);
      }
      open_.resize(count);
    }
    for (const auto& [r, enter] : open_) add(r, enter, NONE);
  }

 private:
  std::vector<std::pair<int, int>> open_;
  std::vector<int> kept_;
};

}  // namespace mapf::fleet
