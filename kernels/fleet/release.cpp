// How far robots may drive. A gated robot's move is released once none of a few conditions holds it
// back. In a window, a timed robot's move is released by the clock.
#include "schedule.hpp"

namespace mapf::fleet {
namespace {

// After a dwell, a robot that must make way waits this long for a request of its own.
constexpr Time GRACE = STEP / 2;

}  // namespace

void Schedule::keep_back(int robot, bool kept_back) {
  require(has(robot), "no such robot");
  robots_[robot].is_kept_back = kept_back;
  list(wanting_, &Robot::is_wanting, robot);
}

std::optional<Wait> Schedule::hold(int robot, int) const {
  if (robots_[robot].is_kept_back || paths_[robot].halted) return Wait{Wait::hold};
  return std::nullopt;
}

// The way on from a goal is released only once the robot has arrived.
std::optional<Wait> Schedule::arrival(int robot, int index) const {
  if (paths_[robot].waypoints[index].is_goal && index > 0) return Wait{Wait::arrival};
  return std::nullopt;
}

std::optional<Wait> Schedule::dwell(int robot, int index) const {
  const Waypoint& from = paths_[robot].waypoints[index];
  const Time ends = from.dwell_end + (from.is_goal ? GRACE : 0);
  if (ends > now_) return Wait{Wait::dwell, ends};
  return std::nullopt;
}

// A robot that must queue for its goal waits where it is in the way of few.
std::optional<Wait> Schedule::turn_at_goal(int robot, int index) const {
  const Time begins = paths_[robot].waypoints[index].not_before;
  if (begins > now_) return Wait{Wait::turn_at_goal, begins};
  return std::nullopt;
}

std::optional<Wait> Schedule::passing_order(int robot, int index) const {
  std::optional<Wait> wait;
  each_resource_ahead(paths_[robot], index, [&](int r) {
    const int capacity = roadmap().capacity(r);
    if (!wait && int(ahead_on(r, robot, index).size()) >= capacity)
      wait = Wait{capacity > 1 ? Wait::zone : Wait::passing_order, NEVER, r};
  });
  return wait;
}

std::vector<int> Schedule::ahead_on(int resource, int robot, int index) const {
  const auto& visits = visits_[resource];
  const auto own = std::find_if(visits.begin(), visits.end(), [&](const Visit& visit) {
    return visit.robot == robot && visit.enter == index;
  });
  std::vector<int> ahead;
  for (auto before = visits.begin(); own != visits.end() && before != own; ++before)
    if (before->robot != robot) ahead.push_back(before->robot);
  return ahead;
}

std::optional<Wait> Schedule::wait_before(int robot, int index) const {
  require(0 <= index && index < path(robot).last(), "no such move");
  for (const auto condition : {&Schedule::hold, &Schedule::arrival, &Schedule::dwell,
                               &Schedule::turn_at_goal, &Schedule::passing_order})
    if (const auto wait = (this->*condition)(robot, index)) return wait;
  return std::nullopt;
}

// A move that must wait is looked at again once the cause may have gone.
bool Schedule::may_drive(int robot, int index) {
  const std::optional<Wait> wait = wait_before(robot, index);
  if (!wait) return true;
  if (wait->until != NEVER) {
    list(held_, &Robot::is_held, robot);
    next_release_ = std::min(next_release_, wait->until);
  }
  if (wait->resource != NONE)
    for (int other : ahead_on(wait->resource, robot, index)) {
      auto& waiters = robots_[other].waiters;
      if (!fleet::has(span_of(waiters), robot)) waiters.push_back(robot);
    }
  return false;
}

// Releases the moves that begin before the next step's release could reach their robots, and with
// each move all that make room for it. So if no further path comes, robots stop clear of each
// other.
void Schedule::release_by_the_clock() {
  const Time until = now_ - ((now_ % STEP) + STEP) % STEP + STEP + rounded_up(rules_.horizon);
  std::vector<std::pair<int, int>> wanted;  // A robot, and the waypoint that it must get to.
  for (int robot : take(wanting_, &Robot::is_wanting)) {
    if (!has(robot)) continue;
    const Waypoints& waypoints = paths_[robot].waypoints;
    int index = 0;
    while (index < paths_[robot].last() &&
           waypoints[index].departure - waypoints[index].turn < until)
      ++index;
    // A new path may cross a resource ahead of a move that is released already.
    for (int r : robots_[robot].resources) {
      int leaves = NONE;
      for (const Visit& visit : visits_[r]) {
        if (visit.robot == robot) leaves = visit.leave;
        if (visit.robot != robot && visit.enter != NONE &&
            visit.enter < paths_[visit.robot].released)
          index = std::max(index, leaves + 1);
      }
    }
    wanted.emplace_back(robot, index);
  }
  while (!wanted.empty()) {
    const int robot = wanted.back().first, index = wanted.back().second;
    wanted.pop_back();
    Path& path = paths_[robot];
    for (int& move = path.released; move < index || !path.waypoints[move].rests; ++move) {
      if (move == path.last()) break;
      list(unpublished_, &Robot::is_unpublished, robot);
      each_resource_ahead(path, move, [&](int r) {
        for (const Visit& visit : visits_[r])
          if (visit.to <= path.waypoints[move].departure && visit.robot != robot &&
              visit.leave >= paths_[visit.robot].released)
            wanted.emplace_back(visit.robot, visit.leave + 1);
      });
    }
  }
}

std::vector<int> Schedule::release() {
  require(marks_.empty(), "a change is under way");
  std::vector<int> started;
  if (rules_.is_late) release_by_the_clock();
  if (!rules_.gated) return started;
  if (now_ >= next_release_) {
    next_release_ = NEVER;
    for (int robot : take(held_, &Robot::is_held)) list(wanting_, &Robot::is_wanting, robot);
  }
  const bool whole_steps = profile_->motion().whole_steps;
  for (int robot : take(wanting_, &Robot::is_wanting)) {
    if (!has(robot) || hold(robot, 0)) continue;
    const Path& path = paths_[robot];
    if (path.released == 0 && path.waypoints[0].dwell_end > -NEVER) drop_needless_tail(robot);
    const int last = path.goal == NONE ? path.last() : path.goal;
    int index = 0;
    for (double ahead = 0;
         index < last && (ahead < rules_.lookahead - 1e-6 || index < path.released); ++index) {
      if (index >= path.released && !may_drive(robot, index)) break;
      const auto [x, y] = point(path.waypoints[index]);
      const auto [to_x, to_y] = point(path.waypoints[index + 1]);
      ahead += whole_steps ? 1 : std::hypot(to_x - x, to_y - y);
    }
    if (index <= path.released) continue;
    if (path.released == 0) started.push_back(robot), catch_up(robot, tolerance());
    Path further = path;
    further.released = index;
    set(robot, std::move(further));
  }
  return started;
}

}  // namespace mapf::fleet
