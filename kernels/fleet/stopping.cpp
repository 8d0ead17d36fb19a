// Cutting paths short without making any unsafe.
//
// A robot that stops keeps its place for good, so those due there later must stop too, and so on.
// That always ends well: the committed parts of all paths are clear of each other.
#include "schedule.hpp"

namespace mapf::fleet {
namespace {

Time least_time(const Profile& map, const Waypoint& from, const Waypoint& to) {
  if (from.offset && !to.offset) return Leg::in(map, to.place, *from.offset, 0).takes;
  if (to.offset && !from.offset) return Leg::out(map, from.place, *to.offset).takes;
  if (from.place == to.place) return 0;
  const int duration = to.lane == NONE ? NONE : map.lane(to.lane).duration;
  return duration == NONE ? NEVER : duration;
}

}  // namespace

bool Schedule::can_stay(int robot, int index) const {
  const Waypoint& w = path(robot).waypoints.at(index);
  bool is_free = true;
  w.each_resource(*profile_, [&](int r) {
    int later = 0;
    for (const Visit& visit : visits_[r])
      later += visit.robot != robot && visit.to > w.arrival &&
               (visit.from != -NEVER || roadmap().capacity(r) > 1);
    is_free &= later < roadmap().capacity(r);
  });
  return is_free;
}

bool Schedule::cut(int robot, int before) {
  const Path& current = paths_[robot];
  const Motion& motion = profile_->motion();
  int first = committed(robot), braking = first;
  if (!rules_.gated) {
    // To avert a collision, even what is due within the horizon changes.
    braking = current.reached;
    while (braking < current.last() && current.waypoints[braking].departure < rounded_up(now_))
      ++braking;
    int soonest = braking;
    while (!current.waypoints[soonest].rests &&
           current.waypoints[soonest].along - current.waypoints[braking].along <
               motion.braking_distance(motion.speed))
      ++soonest;
    first = std::max(std::min(first, before - 1), soonest);
  }
  int index = first;
  while (index < std::min(before, current.last()) && !can_stay(robot, index)) ++index;
  // Those that follow must then stop too. Timed robots that brake need all the room there is.
  const bool need_room = !rules_.gated && motion.acceleration > 0;
  if (index >= before) index = need_room ? std::max(first, before - 1) : first;
  if (index >= current.last()) return false;

  Path path = current;
  path.waypoints.resize(index + 1);
  if (path.goal > index) path.goal = NONE;
  Waypoint& end = path.waypoints.back();
  for (int i = index; !rules_.gated && i > braking && !path.waypoints[i].rests; --i) {
    Waypoint& w = path.waypoints[i];
    w.arrival +=
        motion.time_to(w.along, end.along, motion.speed) - motion.time_to(w.along, motion.speed);
    w.departure = w.arrival;
  }
  end.rests = true, end.departure = end.arrival, end.not_before = -NEVER;
  set(robot, std::move(path));
  return true;
}

std::vector<int> Schedule::make_room(int robot) {
  require(has(robot), "no such robot");
  std::vector<int> stopped, holders{robot};
  // The robot that must stop for a holder on a resource, and the waypoint to stop before.
  const auto next_to_stop = [&](int holder, int r, const std::vector<int>& tried) {
    const auto& visits = visits_[r];
    for (const Visit& own : visits) {
      if (own.robot != holder || own.to != NEVER) continue;
      for (const Visit& visit : visits) {
        if (visit.robot == holder || visit.from == -NEVER || visit.to <= own.from) continue;
        if (!rules_.gated && visit.to <= now_) continue;
        if (roadmap().capacity(r) > 1 && rival(r, visit) == NONE) continue;
        if (std::find(tried.begin(), tried.end(), visit.robot) == tried.end())
          return std::pair(visit.robot, visit.enter + 1);
      }
    }
    return std::pair(NONE, NONE);
  };
  while (!holders.empty()) {
    const int holder = holders.back();
    holders.pop_back();
    for (int r : std::vector<int>(robots_[holder].resources)) {
      std::vector<int> tried;
      for (auto next = next_to_stop(holder, r, tried); next.first != NONE;
           next = next_to_stop(holder, r, tried)) {
        tried.push_back(next.first);
        if (cut(next.first, next.second))
          stopped.push_back(next.first), holders.push_back(next.first);
      }
    }
  }
  return stopped;
}

std::vector<int> Schedule::stop_before(int robot, int index) {
  require(has(robot), "no such robot");
  if (!cut(robot, index)) return {};
  std::vector<int> stopped = make_room(robot);
  stopped.insert(stopped.begin(), robot);
  return stopped;
}

std::vector<int> Schedule::stop_at_closures() {
  std::vector<int> stopped;
  for (int robot : std::vector<int>(moving_)) {
    const Path& path = paths_[robot];
    for (int index = path.reached; index < path.last(); ++index) {
      const Waypoint &from = path.waypoints[index], &to = path.waypoints[index + 1];
      // A lane or a leg that has become slower than the path's times is as good as closed.
      if (least_time(*profile_, from, to) <= to.arrival - from.departure + 2) continue;
      for (int other : stop_before(robot, index + 1)) stopped.push_back(other);
      break;
    }
  }
  return stopped;
}

}  // namespace mapf::fleet
