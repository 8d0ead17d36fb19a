#include "publishing.hpp"

namespace mapf::fleet {
namespace {

// Drops the waypoints beyond `released` that a robot would drive straight through. Every robot of
// a crowded floor gets a path each step, and whole ones would overflow the middleware's buffers.
void keep_corners(std::vector<PackedWaypoint>& waypoints, uint32_t released) {
  size_t kept = 0;
  for (size_t index = 0; index < waypoints.size(); ++index) {
    const PackedWaypoint& w = waypoints[index];
    if (w.sequence > released && kept && index + 1 < waypoints.size()) {
      const PackedWaypoint &before = waypoints[kept - 1], &after = waypoints[index + 1];
      const double turn = angle_between(std::atan2(w.y - before.y, w.x - before.x),
                                        std::atan2(after.y - w.y, after.x - w.x));
      const bool waits = w.arrival_seconds != w.departure_seconds ||
                         w.arrival_nanoseconds != w.departure_nanoseconds;
      if (turn < 1e-6 && before.sequence > released && !waits) continue;
    }
    waypoints[kept++] = w;
  }
  waypoints.resize(kept);
}

// A controller may turn towards its next waypoint while it waits. If that then changed, the robot
// would face the wrong way and be late. So what is not released begins where the robot stands.
void keep_heading(std::vector<PackedWaypoint>& waypoints, uint32_t released, uint32_t& next) {
  auto first = std::find_if(waypoints.begin(), waypoints.end(),
                            [&](const PackedWaypoint& w) { return w.sequence > released; });
  if (first == waypoints.begin() || first == waypoints.end()) return;
  PackedWaypoint same = first[-1];
  same.arrival_seconds = same.departure_seconds;
  same.arrival_nanoseconds = same.departure_nanoseconds;
  for (first = waypoints.insert(first, same); first != waypoints.end(); ++first)
    first->sequence = next++;
}

}  // namespace

int Publisher::last_shown(int robot) {
  const Schedule& schedule = router_->schedule();
  const Path& path = schedule.path(robot);
  // Only in a window is a timed robot sent on from its goal before its arrival is known.
  if (path.goal != NONE && !(schedule.rules().is_late && path.released > path.goal))
    return path.goal;
  // The way on from a goal is shown once the robot must take it.
  const Waypoint& here = path.waypoints[path.reached];
  if (!here.is_goal || path.goal != NONE) return path.last();
  const bool is_whole = !schedule.rules().gated && !schedule.rules().is_late;
  return is_whole || path.released > path.reached ? path.last() : path.reached;
}

int Publisher::last_released(int robot, int shown) {
  const Schedule& schedule = router_->schedule();
  const Path& path = schedule.path(robot);
  if (!schedule.rules().gated && !schedule.rules().is_late) return shown;
  return std::min(std::max(path.released, path.reached), shown);
}

Publisher::Summary Publisher::summarise(int robot) {
  Schedule& schedule = router_->schedule();
  const int shown = last_shown(robot);
  schedule.number(robot, shown);
  const Path& path = schedule.path(robot);
  // In a window, what is not released changes all the time, and goes out with the next release.
  const bool is_estimate = router_->policy().window && router_->goal(robot).place != NONE;
  const int64_t first = schedule.rules().gated ? path.waypoints[0].sequence : 0;
  return {first, is_estimate ? 0 : path.waypoints[shown].sequence,
          path.waypoints[last_released(robot, shown)].sequence,
          is_estimate ? router_->goal(robot).place : -1};
}

Publication Publisher::describe(int robot, Extent extent) {
  Schedule& schedule = router_->schedule();
  int shown = last_shown(robot);
  schedule.number(robot, shown);
  if (extent == Extent::released) shown = last_released(robot, shown);
  const Path& path = schedule.path(robot);
  const Rules& rules = schedule.rules();
  std::vector<PackedWaypoint> packed;
  const auto add = [&](uint32_t sequence, std::pair<double, double> point, double yaw, Time arrival,
                       Time departure) {
    const auto stamp = [&](Time ticks) {
      const __int128 time = epoch_ + __int128(ticks) * step_ / STEP;
      return int64_t(std::clamp<__int128>(time, 0, (int64_t(1) << 31) * 1'000'000'000 - 1));
    };
    const int64_t from = stamp(arrival), to = stamp(departure);
    packed.push_back({sequence, 0, point.first, point.second, yaw, int32_t(from / 1'000'000'000),
                      uint32_t(from % 1'000'000'000), int32_t(to / 1'000'000'000),
                      uint32_t(to % 1'000'000'000)});
  };
  // A timed robot that is a little late still needs the waypoints behind the clock.
  const Time since = schedule.now() - rules.memory - std::max<Time>(rules.margin, 0);
  int first = rules.gated ? 0 : std::min(Schedule::due_by(path, since), shown);
  while (first < shown && path.waypoints[first + 1].sequence <= schedule.arrived_on(robot)) ++first;
  packed.reserve(shown - first + 1);
  for (int index = first; index <= shown; ++index) {
    const Waypoint& w = path.waypoints[index];
    add(w.sequence, schedule.point(w), w.yaw, w.arrival, index == shown ? w.arrival : w.departure);
  }
  Publication told{robot,
                   {},
                   path.waypoints[last_released(robot, shown)].sequence,
                   path.waypoints[shown].is_goal};

  // Beyond a window, the path goes on as if the robot were alone.
  const bool estimates = router_->policy().window && extent == Extent::estimated;
  if (estimates && path.goal == NONE && shown == path.last()) {
    const Roadmap& map = schedule.roadmap();
    const Goal& goal = router_->goal(robot);
    std::vector<std::pair<double, double>> points;
    for (int place : router_->onward(robot)) points.emplace_back(map.x(place), map.y(place));
    const bool leads_there = !points.empty() || path.waypoints.back().place == goal.place;
    if (goal.place != NONE && leads_there && goal.offset)
      points.emplace_back(goal.offset->x, goal.offset->y);
    Time time =
        std::max(path.waypoints.back().arrival, schedule.commit_time() + router_->policy().window);
    if (!points.empty()) {
      add(0, {0, 0}, 0, time, time);
      const PackedWaypoint leaves = packed.back();
      packed.pop_back();
      packed.back().departure_seconds = leaves.departure_seconds;
      packed.back().departure_nanoseconds = leaves.departure_nanoseconds;
      told.ends_on_goal = true;
    }
    for (size_t i = 0; i < points.size(); ++i) {
      const bool is_last = i + 1 == points.size();
      const auto from = is_last ? std::pair(packed.back().x, packed.back().y) : points[i];
      const auto to = is_last ? points[i] : points[i + 1];
      const double yaw = std::atan2(to.second - from.second, to.first - from.first);
      const auto [x, y] = std::pair(packed.back().x, packed.back().y);
      const Motion& motion = schedule.profile().motion();
      time += motion.duration(std::hypot(points[i].first - x, points[i].second - y), motion.speed);
      add(schedule.next_sequence(robot)++, points[i], is_last ? goal.yaw.value_or(yaw) : yaw, time,
          time);
    }
  }
  if (estimates) keep_corners(packed, told.released);
  if (extent == Extent::estimated && rules.is_late && schedule.profile().motion().turn_rate > 0)
    keep_heading(packed, told.released, schedule.next_sequence(robot));
  told.waypoints.assign(reinterpret_cast<const char*>(packed.data()),
                        packed.size() * sizeof(PackedWaypoint));
  return told;
}

std::vector<Publication> Publisher::changes() {
  Schedule& schedule = router_->schedule();
  std::vector<int> robots = std::exchange(forced_, {});
  for (int robot : schedule.take_unpublished()) robots.push_back(robot);
  std::vector<Publication> news;
  for (int robot : robots) {
    if (!schedule.has(robot)) continue;
    const Path& path = schedule.path(robot);
    if (awaits_first(robot) && path.last() == 0 && path.goal == NONE) continue;
    const Summary summary = summarise(robot);
    if (!(std::exchange(known(robot), summary) == summary))
      news.push_back(describe(robot, Extent::estimated));
  }
  return news;
}

}  // namespace mapf::fleet
