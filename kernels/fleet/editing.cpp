// Changes to a path that come from outside: a robot's own state, or the solver's answer.
#include "schedule.hpp"

namespace mapf::fleet {

void Schedule::put(int robot, std::vector<Waypoint> waypoints, std::vector<int> held) {
  require(!waypoints.empty(), "a path needs a waypoint");
  for (int r : held) roadmap_->check_resource(r);
  for (size_t index = 0; index < waypoints.size(); ++index) {
    const Waypoint& w = waypoints[index];
    if (w.place != NONE || !w.offset) roadmap_->check_place(w.place);
    each_resource(w, [&](int r) { roadmap_->check_resource(r); });
    require(w.arrival <= w.departure && std::abs(w.departure) < NEVER / 4 &&
                (!index || waypoints[index - 1].departure < w.arrival),
            "the times must rise");
  }
  Path path{std::move(waypoints), 0, 0, NONE, std::move(held), false, false};
  if (rules_.gated) path.released = path.last();
  if (!rules_.gated) path.reached = due_by(path, now_);
  set(robot, std::move(path));
  robots_[robot].arrived = NEVER, robots_[robot].ready = -NEVER, robots_[robot].arrived_on = 0;
}

void Schedule::restrain(int robot, bool halted, std::vector<int> held) {
  Path path = this->path(robot);
  for (int r : held) roadmap_->check_resource(r);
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
  else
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

bool Schedule::splice(int robot, const Path& old, Time start, const std::vector<int>& places) {
  require(roadmap_->motion().whole_steps && !places.empty(), "a splice needs whole steps");
  for (int place : places) roadmap_->check_place(place);
  const int kept = std::max(due_by(old, start), committed(robot));
  if (old.halted || !old.held.empty() || kept > old.last()) return false;
  if (old.reached > kept || (rules_.gated && old.released > kept)) return false;
  for (const Waypoint& w : old.waypoints) {
    if (w.place != NONE) roadmap_->check_place(w.place);
    each_resource(w, [&](int r) { roadmap_->check_resource(r); });
  }
  Path path = old.up_to(kept);
  for (Waypoint& w : path.waypoints) w.is_goal = false;
  Waypoint& join = path.waypoints.back();
  const Time leaves = start - (join.offset ? STEP : 0);
  if (!join.dwell_binds) join.dwell = 0, join.dwell_end = -NEVER;
  if (join.place != places[0] || free_at(join) > leaves) return false;
  if (!rules_.gated && leaves < commit_time()) return false;
  join.not_before = -NEVER, join.departure = join.arrival;
  if (join.offset) {
    const Waypoint centre = centre_after(join, leaves);
    path.waypoints.push_back(centre);
  }
  for (size_t step = 1; step < places.size(); ++step) {
    if (places[step] == places[step - 1]) continue;
    const int lane = roadmap_->between(places[step - 1], places[step]);
    if (lane == NONE || roadmap_->lane(lane).duration != STEP) return false;
    Waypoint w;
    w.place = places[step], w.heading = roadmap_->lane(lane).heading;
    w.arrival = w.departure = start + Time(step) * STEP;
    path.waypoints.back().departure = w.arrival - STEP;
    path.waypoints.push_back(w);
  }
  set(robot, std::move(path));
  return true;
}

}  // namespace mapf::fleet
