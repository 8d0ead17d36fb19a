#include "schedule.hpp"

namespace mapf::fleet {

Schedule::Schedule(std::shared_ptr<Roadmap> roadmap, Rules rules)
    : roadmap_(std::move(roadmap)), rules_(rules), visits_(roadmap_->resources()) {
  require(rules.margin >= (rules.gated || !roadmap_->motion().whole_steps ? 0 : -STEP),
          "only timed robots in whole steps can follow each other");
}

void Schedule::set_rules(Rules rules) {
  require(rules.gated == rules_.gated && rules.margin == rules_.margin,
          "the paths rest on the execution and the margin");
  rules_ = rules;
  for (int robot : moving_) list(wanting_, &Robot::is_wanting, robot);
}

bool Schedule::move_to(std::shared_ptr<Roadmap> roadmap, const std::vector<int>& places,
                       const std::vector<int>& resources) {
  require(
      int(places.size()) == roadmap_->places() && int(resources.size()) == roadmap_->resources(),
      "each place and resource needs its new number");
  require(marks_.empty(), "a change is under way");
  for (int place : places) require(NONE <= place && place < roadmap->places(), "no such place");
  for (int r : resources) require(NONE <= r && r < roadmap->resources(), "no such resource");
  for (const Path& path : paths_)
    for (const Waypoint& w : path.waypoints)
      if (w.place != NONE && places[w.place] == NONE) return false;
  const auto renumber = [&](std::vector<int>& list) {
    for (int& r : list) r = resources[r];
    list.erase(std::remove(list.begin(), list.end(), NONE), list.end());
  };
  roadmap_ = std::move(roadmap);
  visits_.assign(roadmap_->resources(), {});
  for (Robot& robot : robots_) robot.resources.clear();
  for (int robot = 0; robot < robots(); ++robot) {
    Path path = paths_[robot];
    renumber(path.held);
    for (Waypoint& w : path.waypoints) {
      if (w.place != NONE) w.place = places[w.place];
      if (!w.offset) continue;
      Offset offset = *w.offset;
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
  if (!rules_.gated) return;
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
  const auto close = [&](int r, int enter, int leave) {
    if (std::find(path.held.begin(), path.held.end(), r) != path.held.end()) return;
    const bool is_claimed = enter == NONE || (rules_.gated && enter < path.released);
    const Time from = is_claimed ? -NEVER : waypoints[enter].departure - waypoints[enter].lead;
    Time to = NEVER;
    if (leave != NONE && !path.halted)
      to = waypoints[leave + 1].arrival + rules_.margin;
    else if (path.lifted)
      to = std::max(waypoints.back().arrival, commit_time()) + roadmap_->motion().run(1) +
           rules_.margin;
    add(r, {from, to, robot, enter, leave, leave == NONE && !path.halted && !path.lifted});
  };
  const auto take = [&](int r, int enter) {
    for (const auto& entry : open_)
      if (entry.first == r) return;
    open_.emplace_back(r, enter);
  };

  open_.clear();
  each_resource(waypoints[0], [&](int r) { take(r, NONE); });
  for (int index = 0; index < path.last(); ++index) {
    scratch_.clear();
    each_resource(waypoints[index + 1], [&](int r) { take(r, index), scratch_.push_back(r); });
    const int lane = roadmap_->between(waypoints[index].place, waypoints[index + 1].place);
    if (lane != NONE)
      for (int r : roadmap_->passes(lane)) take(r, index);
    size_t kept = 0;
    for (const auto& entry : open_) {
      if (std::find(scratch_.begin(), scratch_.end(), entry.first) == scratch_.end())
        close(entry.first, entry.second, index);
      else
        open_[kept++] = entry;
    }
    open_.resize(kept);
  }
  for (const auto& [r, enter] : open_) close(r, enter, NONE);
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

int Schedule::committed(int robot) const {
  const Path& path = this->path(robot);
  if (rules_.gated) return path.released;
  if (path.lifted) return path.last();
  int index = path.reached;
  // A move begins with its turn.
  while (index < path.last() &&
         path.waypoints[index].departure - path.waypoints[index].turn < commit_time())
    ++index;
  // A robot that has begun to brake there keeps the stop that it brakes for.
  int rest = index;
  while (!path.waypoints[rest].rests) ++rest;
  const Motion& motion = roadmap_->motion();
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
  const int capacity = roadmap_->capacity(resource);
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

Waypoint Schedule::centre_after(Waypoint& from, Time ready) const {
  const Motion& motion = roadmap_->motion();
  Waypoint centre;
  centre.place = from.place;
  const double dx = roadmap_->x(from.place) - from.offset->x;
  const double dy = roadmap_->y(from.place) - from.offset->y, length = std::hypot(dx, dy);
  centre.heading = length > 1e-6 ? std::atan2(dy, dx) : from.heading;
  from.turn = int(motion.turn(from.heading, centre.heading));
  from.departure = ready + std::max<Time>(from.turn, motion.acceleration > 0);
  centre.arrival = centre.departure = from.departure + motion.run(length);
  return centre;
}

bool Schedule::append_move(int robot, int place) {
  Path path = this->path(robot);
  roadmap_->check_place(place);
  const int here_place = path.waypoints.back().place;
  if (here_place == NONE || path.halted || !path.held.empty()) return false;
  const Motion& motion = roadmap_->motion();
  Time ready = std::max(free_at(path.waypoints.back()), commit_time());
  if (path.waypoints.back().offset) {
    const Waypoint centre = centre_after(path.waypoints.back(), ready);
    path.waypoints.push_back(centre);
    ready = centre.arrival;
  }
  if (place == here_place) return set(robot, std::move(path)), true;
  const int number = roadmap_->between(here_place, place);
  if (number == NONE || roadmap_->lane(number).duration == NONE) return false;
  const Lane& lane = roadmap_->lane(number);
  Waypoint &from = path.waypoints.back(), to;
  from.turn = int(motion.turn(from.heading, lane.heading));
  from.departure = ready + std::max<Time>(from.turn, motion.acceleration > 0), from.lead = 0;
  to.place = place, to.heading = lane.heading;
  const Span here = roadmap_->takes(from.place);
  for (const Span resources : {roadmap_->takes(place), roadmap_->passes(number)})
    for (int r : resources) {
      if (std::find(here.begin(), here.end(), r) != here.end()) continue;
      int staying = 0;
      for (const Visit& visit : visits_[r]) {
        if (visit.robot == robot) continue;
        staying += visit.to == NEVER;
        // Even a robot that could follow waits, as the two might otherwise swap.
        const Time clear =
            visit.to == NEVER ? visit.from : visit.to - std::min<Time>(rules_.margin, 0);
        from.departure = std::max(from.departure, clear);
      }
      if (staying >= roadmap_->capacity(r)) return false;
    }
  to.along = lane.length;
  to.arrival = to.departure =
      from.departure +
      (motion.acceleration > 0
           ? std::max<Time>(motion.time_to(lane.length, lane.length, lane.speed), 1)
           : lane.duration);
  path.waypoints.push_back(to);
  set(robot, std::move(path));
  return true;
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
