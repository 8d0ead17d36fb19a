// Changes to a path that come from outside: a robot's own state, or the solver's answer.
#include "schedule.hpp"

namespace mapf::fleet {
namespace {

// Tells from a timed robot's stamps which waypoints it passes without stopping. A run begins where
// the time to its end is enough to start from rest. One that began before the path is at full
// speed.
void find_runs(Waypoints& path, const Profile& map) {
  constexpr Time ROUNDING = 3;
  for (int end = int(path.size()) - 1, first; end > 0; end = std::min(first, end - 1)) {
    double length = 0, before = 0;
    for (first = end; first > 0 && path[first].lane != NONE;) {
      const Lane& lane = map.lane(path[first].lane);
      if (lane.duration == NONE || (first < end && lane.straight != path[first + 1].lane)) break;
      length += lane.length;
      const Time takes = path[end].arrival - path[--first].departure;
      if (takes + ROUNDING >= map.motion().run(length, lane.speed)) break;
      if (first == 0) before = map.motion().braking_distance(lane.speed);
    }
    for (int index = first + 1; index <= end; ++index) {
      path[index].along = before += map.lane(path[index].lane).length;
      path[index].rests = index == end;
    }
  }
}

}  // namespace

void Schedule::put(int robot, Waypoints waypoints, std::vector<int> held) {
  require(!waypoints.empty(), "a path needs a waypoint");
  for (int r : held) roadmap().check_resource(r);
  for (size_t index = 0; index < waypoints.size(); ++index) {
    Waypoint& w = waypoints[index];
    if (w.place != NONE || !w.offset) roadmap().check_place(w.place);
    w.each_resource(*profile_, [&](int r) { roadmap().check_resource(r); });
    if (index && !w.offset) w.lane = roadmap().between(waypoints[index - 1].place, w.place);
    if (index) {
      // A waypoint's yaw points to the next, but a robot that stops there faces as it came.
      const auto [from_x, from_y] = point(waypoints[index - 1]);
      const auto [x, y] = point(w);
      if (std::hypot(x - from_x, y - from_y) > 1e-6) w.heading = std::atan2(y - from_y, x - from_x);
    }
    require(w.arrival <= w.departure && std::abs(w.departure) < NEVER / 4 &&
                (!index || waypoints[index - 1].departure < w.arrival),
            "the times must rise");
  }
  if (!rules_.gated && profile_->motion().acceleration > 0) find_runs(waypoints, *profile_);
  Path path{std::move(waypoints), 0, 0, NONE, std::move(held), false, false};
  if (rules_.gated || rules_.is_late) path.released = path.last();
  if (!rules_.gated) path.reached = due_by(path, now_);
  set(robot, std::move(path));
  robots_[robot].arrived = NEVER, robots_[robot].ready = -NEVER, robots_[robot].arrived_on = 0;
}

void Schedule::restrain(int robot, bool halted, std::vector<int> held) {
  Path path = this->path(robot);
  for (int r : held) roadmap().check_resource(r);
  std::sort(held.begin(), held.end());
  held.erase(std::unique(held.begin(), held.end()), held.end());
  if (halted == path.halted && held == path.held) return;
  path.halted = halted, path.held = std::move(held);
  set(robot, std::move(path));
  catch_up(robot);
}

void Schedule::end_goal(int robot, bool has_arrived) {
  Path path = this->path(robot);
  if (path.goal == NONE) return;
  Waypoint& goal = path.waypoints[std::exchange(path.goal, NONE)];
  if (has_arrived && goal.sequence != UNNUMBERED) robots_[robot].arrived_on = goal.sequence;
  if (has_arrived)
    goal.dwell_end = (rules_.gated ? now_ : goal.arrival) + goal.dwell;
  else if (!goal.is_bound(now_))
    goal.is_goal = goal.dwell_binds = false, goal.dwell = 0;
  set(robot, std::move(path));
}

void Schedule::drop_needless_tail(int robot) {
  const Path& current = this->path(robot);
  if (current.goal != NONE || current.last() == 0 || !can_stay(robot, 0)) return;
  Path path = current;
  path.waypoints.resize(1);
  path.waypoints[0].departure = path.waypoints[0].arrival;
  set(robot, std::move(path));
}

bool Schedule::append_move(int robot, int place) {
  Path path = this->path(robot);
  roadmap().check_place(place);
  Waypoints& waypoints = path.waypoints;
  const int here = waypoints.back().place;
  if (here == NONE || path.halted || !path.held.empty()) return false;
  Time ready = std::max(free_at(waypoints.back()), commit_time());
  if (waypoints.back().offset) {
    if (!waypoints.back().can_leave()) return false;
    add_leg_to_centre(waypoints, *profile_, ready);
    ready = waypoints.back().arrival;
  }
  if (place == here) return set(robot, std::move(path)), true;
  const int number = roadmap().between(here, place);
  if (number == NONE || profile_->lane(number).duration == NONE) return false;
  ready += profile_->motion().stop(waypoints.back().last_heading(), profile_->lane(number).heading);
  for (const Span resources : {profile_->takes(place), profile_->passes(number)})
    for (int r : resources) {
      if (fleet::has(profile_->takes(here), r)) continue;
      int staying = 0;
      for (const Visit& visit : visits_[r]) {
        if (visit.robot == robot) continue;
        staying += visit.to == NEVER;
        // Even a robot that could follow waits, as the two might otherwise swap.
        const Time clear =
            visit.to == NEVER ? visit.from : visit.to - std::min<Time>(rules_.margin, 0);
        ready = std::max(ready, clear);
      }
      if (staying >= roadmap().capacity(r)) return false;
    }
  add_run(waypoints, *profile_, {ready, number, 1});
  set(robot, std::move(path));
  return true;
}

bool Schedule::splice(int robot, Time start, Time shift, const Continuation& onward) {
  const Path& old = this->path(robot);
  const Motion& motion = profile_->motion();
  const int kept = committed_by(robot, start);
  if (old.halted || !old.held.empty() || kept < committed(robot)) return false;
  Path path = old.up_to(kept);
  Waypoints& waypoints = path.waypoints;
  for (Waypoint& w : waypoints) w.is_goal = false;
  Waypoint& join = waypoints.back();
  if (join.place == NONE || join.place != onward.place) return false;
  if (!join.dwell_binds) join.dwell = 0, join.dwell_end = -NEVER;
  join.not_before = -NEVER, join.departure = join.arrival;
  // The times of gated robots are estimates, which may have moved since the plan was made.
  Time ready = rules_.gated ? join.arrival : std::max(free_at(join), commit_time());
  if (join.dwell_binds) ready = std::max(ready, free_at(join));
  if (onward.leg_begins) {
    if (!join.offset || !join.can_leave() || *onward.leg_begins + shift < ready) return false;
    add_leg(waypoints, *profile_, *onward.leg_begins + shift, nullptr);
    ready = waypoints.back().arrival;
  }
  for (const auto& [planned, towards, lanes] : onward.runs) {
    const Waypoint& from = waypoints.back();
    const Run run{planned + shift, roadmap().between(from.place, towards), lanes};
    if (from.offset || lanes < 1 || (lanes > 1 && !(motion.acceleration > 0))) return false;
    for (int j = 0, lane = run.lane; j < lanes; ++j, lane = profile_->lane(lane).straight)
      if (lane == NONE || profile_->lane(lane).duration == NONE) return false;
    const Lane& first = profile_->lane(run.lane);
    const bool rolls = !from.rests && from.lane != NONE &&
                       profile_->lane(from.lane).straight == run.lane &&
                       run.begins == from.arrival - motion.time_to(from.along, first.speed);
    if (!rolls && (run.begins < ready || !(from.rests || rules_.gated))) return false;
    add_run(waypoints, *profile_, run);
    ready = waypoints.back().arrival;
  }
  if (!std::exchange(waypoints.back().rests, true) && !rules_.gated) return false;
  set(robot, std::move(path));
  return true;
}

}  // namespace mapf::fleet
