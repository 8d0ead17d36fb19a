// The paths in force, and for each resource the visits to it in order.
//
// That order is the reservation table that searches read. In gated execution it is also the
// precedence graph (Hönig et al., 2019): a move is released once all that are due first on its
// resources have left them. The times there are estimates, which only have to agree with the order.
#pragma once

#include <optional>
#include <string>

#include "path.hpp"

namespace mapf::fleet {

struct Path {
  Waypoints waypoints;  // Empty if there is no such robot.
  int reached = 0, released = 0;
  int goal = NONE;  // The waypoint that serves the open request. What follows is not published.
  std::vector<int> held;  // More resources, which the robot may be on.
  bool halted = false;    // It may stay anywhere on its path for ever.
  bool lifted = false;    // It is being replanned, and does not stay on its last waypoint.

  int last() const { return int(waypoints.size()) - 1; }
  // The waypoints up to one, as a path with no goal for a robot that nothing restrains.
  Path up_to(int index) const {
    const auto first = waypoints.begin();
    return {{first, first + index + 1}, reached, released, NONE, {}, false, false};
  }
};

struct Rules {
  bool gated = false;
  Time margin = 0;       // Between two visits. Minus one step lets a robot follow another.
  double lookahead = 1;  // Gated: metres released ahead. In whole steps, waypoints.
  Time horizon = 0;      // Timed: how far ahead paths are fixed.
  Time memory = 0;       // Timed: how late a robot may be.
  bool is_late = false;  // Timed: moves are released only just ahead, and not all at once.
};

// Why a gated robot's next move is not released.
struct Wait {
  enum Cause { arrival, hold, dwell, turn_at_goal, passing_order, zone } cause;
  Time until = NEVER;   // If it ends by the clock.
  int resource = NONE;  // If others go first on one.
};

// How a batch's plan goes on from a path: a drive to the centre if that ends beside a place, and
// then runs, each given by the place that its first lane leads to.
struct Continuation {
  int place;
  std::optional<Time> leg_begins;
  std::vector<std::tuple<Time, int, int>> runs;  // When it begins, that place, and its lanes.
};

class Schedule {
 public:
  Schedule(std::shared_ptr<Profile> profile, Rules rules);

  const Roadmap& roadmap() const { return profile_->roadmap(); }
  const Profile& profile() const { return *profile_; }
  const std::shared_ptr<Profile>& shared_profile() const { return profile_; }
  const Rules& rules() const { return rules_; }
  void set_rules(Rules rules);
  // Moves the paths to another roadmap, given the new number of each place and resource.
  // Returns false, and changes nothing, if a waypoint has no place there.
  bool move_to(std::shared_ptr<Profile> profile, const std::vector<int>& places,
               const std::vector<int>& resources);

  int robots() const { return int(paths_.size()); }
  bool has(int robot) const {
    return 0 <= robot && robot < robots() && !paths_[robot].waypoints.empty();
  }
  const Path& path(int robot) const {
    require(has(robot), "no such robot");
    return paths_[robot];
  }
  const std::vector<Visit>& visits(int resource) const { return visits_[resource]; }
  const std::vector<int>& moving() const { return moving_; }
  int64_t version() const { return version_; }
  std::pair<double, double> point(const Waypoint& w) const { return w.point(roadmap()); }
  // The resources on which a robot has a visit, each once for each visit.
  const std::vector<int>& resources_of(int robot) const { return robots_[robot].resources; }

  // The only way in which a path changes, but for its times. An empty one removes the robot.
  void set(int robot, Path path);
  // Changes made after `begin` can be undone. These nest.
  void begin() { marks_.push_back(undo_.size()); }
  void commit();
  void rollback();

  void set_time(Time now) { now_ = now; }
  Time now() const { return now_; }
  Time rounded_down(Time t) const { return profile_->motion().rounded_down(t); }
  Time rounded_up(Time t) const { return -rounded_down(-t); }
  // The earliest departure that may still be planned.
  Time commit_time() const {
    return rules_.gated ? rounded_down(now_) : rounded_up(now_ + rules_.horizon);
  }
  // The last waypoint that can no longer be taken from a robot.
  int committed(int robot) const { return committed_by(robot, commit_time()); }
  // The same once `commit_time` has come to a time, if no more is released.
  int committed_by(int robot, Time time) const;
  // The last waypoint that is due by a time.
  static int due_by(const Path& path, Time time);
  // The earliest time at which a robot may leave a waypoint, if not for a request of its own.
  Time free_at(const Waypoint& w) const;

  // Another robot with which this one conflicts, or NONE. Robots that merely stand close do not.
  int conflict(int robot) const;

  // editing.cpp
  // Puts a robot on the given waypoints, all of which it may drive to.
  void put(int robot, Waypoints waypoints, std::vector<int> held);
  void restrain(int robot, bool halted, std::vector<int> held);
  // Ends the request that a path serves. After an arrival, the dwell begins.
  void end_goal(int robot, bool has_arrived);
  // Drops what follows a goal, if nobody needs the robot to leave it any more.
  void drop_needless_tail(int robot);
  // Adds a move to the end of a path, after everyone else. False if another stays in the way.
  // A move to the place that the robot is beside takes it to the centre.
  bool append_move(int robot, int place);
  // Keeps a path as far as it is committed by `start`, and goes on from there `shift` later than
  // planned. False if that is too late, or cannot be driven.
  bool splice(int robot, Time start, Time shift, const Continuation& onward);

  // progress.cpp
  void advance(int robot, int index);
  // Notes a gated robot that should have left or arrived by over `tolerance`, and has not.
  void catch_up(int robot, Time tolerance = 0);
  // Once a step. Returns the timed robots that are due on their goals.
  std::vector<int> tick();
  void retime();

  // release.cpp
  void keep_back(int robot, bool kept_back);
  // What keeps the move from a waypoint from being released, if anything does.
  std::optional<Wait> wait_before(int robot, int index) const;
  // The robots that must leave a resource before one may drive onto it from a waypoint.
  std::vector<int> ahead_on(int resource, int robot, int index) const;
  // Returns the robots that stood at the end of what was released to them, and now may drive.
  std::vector<int> release();
  Time next_release() const { return next_release_; }

  // stopping.cpp
  bool can_stay(int robot, int index) const;
  // Ends a path before a waypoint if it still can. Returns every robot that had to stop.
  std::vector<int> stop_before(int robot, int index);
  // Stops the robots that would come to where this one stays or may be.
  std::vector<int> make_room(int robot);
  std::vector<int> stop_at_closures();

  // The robots whose paths were set since the last call, for the publisher and for the worker.
  std::vector<int> take_unpublished() { return take(unpublished_, &Robot::is_unpublished); }
  std::vector<int> take_unsent() { return take(unsent_, &Robot::is_unsent); }
  // Numbers the waypoints up to `last`, and gives them their yaws.
  void number(int robot, int last);
  uint32_t& next_sequence(int robot) { return robots_.at(robot).next_sequence; }
  // The sequence of the last goal that a robot has arrived on.
  uint32_t arrived_on(int robot) const { return robots_.at(robot).arrived_on; }

 private:
  struct Robot {
    std::vector<int> resources, waiters;
    uint32_t next_sequence = 0, arrived_on = 0;
    int moving_index = NONE;
    Time arrived = NEVER, ready = -NEVER;  // What `retime` has yet to take in.
    bool is_unpublished = false, is_unsent = false, is_wanting = false, is_off_clock = false;
    bool is_kept_back = false, is_held = false;
  };

  void replace(int robot, Path& path);
  void enter(int robot);
  void list(std::vector<int>& robots, bool Robot::*flag, int robot) {
    if (!std::exchange(robots_[robot].*flag, true)) robots.push_back(robot);
  }
  std::vector<int> take(std::vector<int>& robots, bool Robot::*flag);
  // The resources that a move may take anew, and those and the ones that it may give up.
  template <class Visitor>
  void each_resource_ahead(const Path& path, int index, Visitor visit) const {
    const Waypoint& to = path.waypoints[index + 1];
    to.each_resource(*profile_, visit);
    if (to.lane != NONE)
      for (int r : profile_->passes(to.lane)) visit(r);
  }
  template <class Visitor>
  void each_resource_of_move(const Path& path, int index, Visitor visit) const {
    path.waypoints[index].each_resource(*profile_, visit), each_resource_ahead(path, index, visit);
  }
  int rival(int resource, const Visit& own) const;
  Time tolerance() const;
  Time retimed_departure(int robot, int index);
  bool may_drive(int robot, int index);
  void release_by_the_clock();
  // The conditions of release.
  std::optional<Wait> hold(int robot, int index) const;
  std::optional<Wait> arrival(int robot, int index) const;
  std::optional<Wait> dwell(int robot, int index) const;
  std::optional<Wait> turn_at_goal(int robot, int index) const;
  std::optional<Wait> passing_order(int robot, int index) const;
  bool cut(int robot, int before);

  std::shared_ptr<Profile> profile_;
  Rules rules_;
  Time now_ = 0, next_release_ = NEVER;
  int64_t version_ = 0;
  std::vector<Path> paths_;
  std::vector<Robot> robots_;
  std::vector<std::vector<Visit>> visits_;  // By `from`. What is released begins at -NEVER.
  std::vector<int> moving_, unpublished_, unsent_, wanting_, off_clock_, held_;
  std::vector<std::pair<int, Path>> undo_;
  std::vector<size_t> marks_;
  VisitFinder finder_;
  std::vector<Time> ends_;
};

}  // namespace mapf::fleet
