#include "schedule.hpp"

namespace mapf::fleet {

Schedule::Schedule(std::shared_ptr<Profile> profile, Rules rules)
    : profile_(std::move(profile)), rules_(rules), visits_(roadmap().resources()) {
  require(rules.margin >= (rules.gated || !profile_->motion().whole_steps ? 0 : -STEP),
          "only timed robots in whole steps can follow each other");
}

void Schedule::set_rules(Rules rules) {
  require(rules.gated == rules_.gated && rules.margin == rules_.margin &&
              rules.is_late == rules_.is_late,
          "the paths rest on the execution and the margin");
  rules_ = rules;
  for (int robot : moving_) list(wanting_, &Robot::is_wanting, robot);
}

bool Schedule::move_to(std::shared_ptr<Profile> profile, const std::vector<int>& places,
                       const std::vector<int>& resources) {
  require(
      int(places.size()) == roadmap().places() && int(resources.size()) == roadmap().resources(),
      "each place and resource needs its new number");
  require(marks_.empty(), "a change is under way");
  const Roadmap& map = profile->roadmap();
  for (int place : places) require(NONE <= place && place < map.places(), "no such place");
  for (int r : resources) require(NONE <= r && r < map.resources(), "no such resource");
  for (const Path& path : paths_)
    for (const Waypoint& w : path.waypoints)
      if (w.place != NONE && places[w.place] == NONE) return false;
  const auto renumber = [&](std::vector<int>& list) {
    for (int& r : list) r = resources[r];
    list.erase(std::remove(list.begin(), list.end(), NONE), list.end());
  };
  profile_ = std::move(profile);
  visits_.assign(roadmap().resources(), {});
  for (Robot& robot : robots_) robot.resources.clear();
  for (int robot = 0; robot < robots(); ++robot) {
    Path path = paths_[robot];
    renumber(path.held);
    int before = NONE;
    for (Waypoint& w : path.waypoints) {
      if (w.place != NONE) w.place = places[w.place];
      w.lane = map.between(std::exchange(before, w.place), w.place);
      if (!w.offset) continue;
      Offset offset = *w.offset;
      w.lane = offset.exit = NONE;  // The waypoint's own place is its exit.
      renumber(offset.resources);
      w.offset = std::make_shared<Offset>(std::move(offset));
    }
    replace(robot, path);
  }
  return true;
}

void Schedule::set(int robot, Path path) {
  require(0 <= robot && robot < 1 << 20, "robot number out of range");
  if (robot >= robots()) paths_.resize(robot + 1), robots_.resize(robot + 1);
  replace(robot, path);
  if (!marks_.empty()) undo_.emplace_back(robot, std::move(path));
}

void Schedule::commit() {
  require(!marks_.empty(), "no change is under way");
  marks_.pop_back();
  if (marks_.empty()) undo_.clear();
}

void Schedule::rollback() {
  require(!marks_.empty(), "no change is under way");
  for (; undo_.size() > marks_.back(); undo_.pop_back())
    replace(undo_.back().first, undo_.back().second);
  marks_.pop_back();
}

// Swaps `path` with the one in force.
void Schedule::replace(int robot, Path& path) {
  Robot& own = robots_[robot];
  for (int r : own.resources) {
    auto& visits = visits_[r];
    visits.erase(std::find_if(visits.begin(), visits.end(),
                              [&](const Visit& visit) { return visit.robot == robot; }));
  }
  own.resources.clear();
  std::swap(paths_[robot], path);
  paths_[robot].released = std::min(paths_[robot].released, std::max(paths_[robot].last(), 0));
  const Path& now = paths_[robot];
  if (has(robot)) enter(robot);
  ++version_;

  const bool moves = now.reached < now.last();
  if (moves && own.moving_index == NONE) {
    own.moving_index = int(moving_.size());
    moving_.push_back(robot);
  } else if (!moves && own.moving_index != NONE) {
    robots_[moving_.back()].moving_index = own.moving_index;
    moving_[own.moving_index] = moving_.back();
    moving_.pop_back();
    own.moving_index = NONE;
  }
  list(unpublished_, &Robot::is_unpublished, robot);
  list(unsent_, &Robot::is_unsent, robot);
  if (!rules_.gated && !rules_.is_late) return;
  list(wanting_, &Robot::is_wanting, robot);
  for (int waiter : own.waiters) list(wanting_, &Robot::is_wanting, waiter);
  own.waiters.clear();
}

// Writes a path's visits into the table.
void Schedule::enter(int robot) {
  const Path& path = paths_[robot];
  const auto& waypoints = path.waypoints;
  const auto add = [&](int r, const Visit& visit) {
    auto& visits = visits_[r];
    auto at = visits.end();
    while (at != visits.begin() && at[-1].from > visit.from) --at;
    visits.insert(at, visit);
    robots_[robot].resources.push_back(r);
  };
  finder_.each(waypoints, *profile_, [&](int r, int enter, int leave) {
    if (std::find(path.held.begin(), path.held.end(), r) != path.held.end()) return;
    const bool is_claimed = enter == NONE || (rules_.gated && enter < path.released);
    const Time from = is_claimed ? -NEVER : waypoints[enter].departure - waypoints[enter].lead;
    Time to = NEVER;
    if (leave != NONE && !path.halted)
      to = waypoints[leave + 1].arrival + rules_.margin;
    else if (path.lifted)
      to = std::max(waypoints.back().arrival, commit_time()) + profile_->motion().run(1) +
           rules_.margin;
    add(r, {from, to, robot, enter, leave, leave == NONE && !path.halted && !path.lifted});
  });
  for (int r : path.held) add(r, {-NEVER, NEVER, robot, NONE, NONE, false});
}

std::vector<int> Schedule::take(std::vector<int>& robots, bool Robot::*flag) {
  for (int robot : robots) robots_[robot].*flag = false;
  return std::exchange(robots, {});
}

int Schedule::due_by(const Path& path, Time time) {
  int index = 0;
  while (index < path.last() && path.waypoints[index + 1].arrival <= time) ++index;
  return index;
}

int Schedule::committed_by(int robot, Time time) const {
  const Path& path = this->path(robot);
  if (rules_.gated) return path.released;
  if (path.lifted) return path.last();
  int index = std::max(path.reached, path.released);
  // A move begins with its turn.
  while (index < path.last() && path.waypoints[index].departure - path.waypoints[index].turn < time)
    ++index;
  // A robot that has begun to brake there keeps the stop that it brakes for.
  int rest = index;
  while (!path.waypoints[rest].rests) ++rest;
  const Motion& motion = profile_->motion();
  const double ahead = path.waypoints[rest].along - path.waypoints[index].along;
  return ahead < motion.braking_distance(motion.speed) ? rest : index;
}

Time Schedule::free_at(const Waypoint& w) const {
  const Time dwell_end = rules_.gated ? rounded_down(w.dwell_end) : rounded_up(w.dwell_end);
  return std::max(w.dwell_end > -NEVER ? dwell_end : w.arrival + w.dwell, w.arrival);
}

// A robot whose visit leaves no room for `own`. One that could move on is preferred.
int Schedule::rival(int resource, const Visit& own) const {
  const auto& visits = visits_[resource];
  const int capacity = roadmap().capacity(resource);
  // What timed robots have left behind is kept for a while, and is in nobody's way.
  const Time past = rules_.gated ? -NEVER : rounded_down(now_);
  if (own.to <= past) return NONE;
  // The count of robots only rises where a visit begins.
  for (const Visit& start : visits) {
    if (start.from >= own.to) break;
    if (start.from == -NEVER || start.from < own.from) continue;
    int count = 0, found = NONE;
    for (const Visit& other : visits) {
      if (other.from > start.from) break;
      if (other.robot == own.robot || other.to <= std::max(start.from, past)) continue;
      if (++count == 1 || other.stays) found = other.robot;
    }
    if (count >= capacity) return found;
  }
  return NONE;
}

int Schedule::conflict(int robot) const {
  const Path& path = this->path(robot);
  for (int r : robots_[robot].resources) {
    if (visits_[r].size() == 1) continue;
    for (const Visit& own : visits_[r]) {
      if (own.robot != robot) continue;
      if (const int other = rival(r, own); other != NONE) return other;
      if (rules_.margin >= 0 || own.enter == NONE) continue;
      for (const Visit& theirs : visits_[r]) {
        if (theirs.robot == robot || theirs.to != own.from || theirs.leave == NONE) continue;
        const int onward = paths_[theirs.robot].waypoints[theirs.leave + 1].place;
        if (onward == path.waypoints[own.enter].place) return theirs.robot;  // They swap.
      }
    }
  }
  return NONE;
}

void Schedule::number(int robot, int last) {
  require(has(robot) && last <= paths_[robot].last(), "no such waypoint");
  auto& waypoints = paths_[robot].waypoints;
  for (int index = 0; index <= last; ++index) {
    Waypoint& w = waypoints[index];
    if (w.sequence != UNNUMBERED) continue;
    w.sequence = robots_[robot].next_sequence++;
    if (index == last && !w.faces) w.yaw = w.heading;
    if (index == last || w.is_goal) continue;
    const auto [x, y] = point(w);
    const auto [to_x, to_y] = point(waypoints[index + 1]);
    const bool moves = std::hypot(to_x - x, to_y - y) > 1e-6;
    w.yaw = moves ? std::atan2(to_y - y, to_x - x) : w.heading;
    w.faces = false;
  }
}

}  // namespace mapf::fleet
