// How far robots have come, how far they may go, and when they are now expected.
#include <queue>
#include <tuple>

#include "schedule.hpp"

namespace mapf::fleet {
namespace {

// After a dwell, a robot that must make way waits this long for a request of its own.
constexpr Time GRACE = STEP / 2;
// In continuous time, a robot is on time if it is within this of its stamp.
constexpr Time ON_TIME = STEP / 4;
// Timed: passed waypoints are kept this much longer than a robot may be late.
constexpr Time KEPT = 5 * STEP;

void drop_front(Path& path, int count) {
  path.waypoints.erase(path.waypoints.begin(), path.waypoints.begin() + count);
  path.reached -= count, path.released = std::max(path.released - count, 0);
  if (path.goal != NONE) path.goal = std::max(path.goal - count, 0);
}

}  // namespace

void Schedule::advance(int robot, int index) {
  Path path = this->path(robot);
  require(rules_.gated && 0 < index && index <= path.released, "that waypoint is not released");
  path.reached = index;
  drop_front(path, index);
  Robot& own = robots_[robot];
  const Time now = rounded_down(now_);
  own.arrived = NEVER, own.ready = -NEVER;
  if (std::abs(now - path.waypoints[0].arrival) > ON_TIME) {
    own.arrived = now;
    list(off_clock_, &Robot::is_off_clock, robot);
  }
  set(robot, std::move(path));
}

// Notes a gated robot that should have left, or should have arrived, and has not.
void Schedule::catch_up(int robot) {
  const Path& path = this->path(robot);
  if (!rules_.gated || path.last() == 0 || path.halted) return;
  const Waypoint &here = path.waypoints[0], &next = path.waypoints[1];
  const Time ready = rounded_down(now_) - (path.released ? next.arrival - here.departure : 0);
  if (ready <= here.departure) return;
  robots_[robot].ready = ready;
  list(off_clock_, &Robot::is_off_clock, robot);
}

std::vector<int> Schedule::tick() {
  std::vector<int> due;
  for (int robot : std::vector<int>(moving_)) {
    if (rules_.gated) {
      catch_up(robot);
      continue;
    }
    Path& current = paths_[robot];
    list(unpublished_, &Robot::is_unpublished, robot);
    const int reached = due_by(current, now_);
    if (reached <= current.reached) continue;
    if (current.reached < current.goal && current.goal <= reached) due.push_back(robot);
    const Time forgotten = now_ - rules_.memory - std::max<Time>(rules_.margin, 0) - KEPT;
    int passed = current.halted ? 0 : due_by(current, forgotten);
    if (current.goal != NONE) passed = std::min(passed, current.goal);
    if (reached < current.last() && passed < 4) {
      current.reached = reached;
      continue;
    }
    Path path = current;
    path.reached = reached;
    drop_front(path, passed);
    set(robot, std::move(path));
  }
  return due;
}

// Moves the times of the robots that are off the clock, and of those that wait for them, to the
// earliest that keep the order on each resource. The old times say in which order to do that.
void Schedule::retime() {
  if (off_clock_.empty() || !marks_.empty()) return;
  using Move = std::tuple<Time, int, int>;
  std::priority_queue<Move, std::vector<Move>, std::greater<>> moves;
  const auto push = [&](int robot, int index) {
    if (index != NONE && index < paths_[robot].last())
      moves.emplace(paths_[robot].waypoints[index].departure, robot, index);
  };
  for (int robot : take(off_clock_, &Robot::is_off_clock)) {
    const Time arrived = std::exchange(robots_[robot].arrived, NEVER);
    if (!has(robot)) continue;
    if (arrived != NEVER) paths_[robot].waypoints[0].arrival = arrived;
    push(robot, 0);
  }
  ++version_;
  std::vector<Time> ends;
  while (!moves.empty()) {
    const auto [key, robot, index] = moves.top();
    while (!moves.empty() && moves.top() == Move(key, robot, index)) moves.pop();
    Path& path = paths_[robot];
    Waypoint &from = path.waypoints[index], &to = path.waypoints[index + 1];
    // What is released waits for nobody, and what is not cannot have begun.
    Time departure = std::max(free_at(from) + from.turn, from.not_before);
    if (index == 0) departure = std::max(departure, robots_[robot].ready);
    if (index >= path.released) {
      departure = std::max(departure, rounded_down(now_));
      each_resource_of_move(path, index, [&, robot = robot, index = index](int r) {
        ends.clear();
        for (const Visit& visit : visits_[r]) {
          if (visit.robot != robot) {
            ends.push_back(visit.to == NEVER ? -NEVER : visit.to);
            if (roadmap_->capacity(r) == 1) continue;
            // In a zone, robots also enter in order.
            if (visit.to == NEVER) ends.back() = NEVER;
          } else if (visit.enter == index) {
            const size_t capacity = roadmap_->capacity(r);
            if (capacity > 1 && &visit != visits_[r].data())
              departure = std::max(departure, (&visit)[-1].from + from.lead +
                                                  (roadmap_->motion().whole_steps ? 0 : 1));
            if (ends.size() < capacity) return;
            std::nth_element(ends.begin(), ends.begin() + capacity - 1, ends.end(),
                             std::greater<>());
            if (ends[capacity - 1] < NEVER)
              departure = std::max(departure, ends[capacity - 1] + from.lead);
            return;
          }
        }
      });
    }
    const Time shift = departure - from.departure;
    if (shift == 0) continue;
    from.departure = departure, to.arrival += shift;
    if (index + 1 == path.last()) to.departure = to.arrival;
    push(robot, index + 1);
    list(unsent_, &Robot::is_unsent, robot);
    each_resource_of_move(path, index, [&, robot = robot, index = index](int r) {
      const bool is_zone = roadmap_->capacity(r) > 1;
      bool has_changed = false;
      for (Visit& visit : visits_[r]) {
        if (visit.robot == robot && (visit.enter == index || visit.leave == index)) {
          if (visit.enter == index && visit.from != -NEVER)
            visit.from = departure - from.lead, has_changed = is_zone;
          if (visit.leave == index && visit.to != NEVER)
            visit.to = to.arrival + rules_.margin, has_changed = true;
        } else if (has_changed && visit.from != -NEVER) {
          push(visit.robot, visit.enter);
          if (!is_zone) break;
        }
      }
    });
  }
}

void Schedule::keep_back(int robot, bool kept_back) {
  require(has(robot), "no such robot");
  robots_[robot].is_kept_back = kept_back;
  list(wanting_, &Robot::is_wanting, robot);
}

// Tells whether the move from a waypoint can be released. If not, it is looked at again once the
// cause may have gone.
bool Schedule::may_drive(int robot, int index) {
  const Path& path = paths_[robot];
  const Waypoint& from = path.waypoints[index];
  if (from.is_goal && index > 0) return false;
  Time opens = from.not_before;
  if (from.dwell_end > -NEVER) opens = std::max(opens, from.dwell_end + (from.is_goal ? GRACE : 0));
  if (opens > now_) {
    list(held_, &Robot::is_held, robot);
    next_release_ = std::min(next_release_, opens);
    return false;
  }
  bool is_free = true;
  each_resource_of_move(path, index, [&](int r) {
    if (!is_free) return;
    const auto& visits = visits_[r];
    const auto own = std::find_if(visits.begin(), visits.end(), [&](const Visit& visit) {
      return visit.robot == robot && visit.enter == index;
    });
    if (own == visits.end()) return;
    const auto is_other = [&](const Visit& visit) { return visit.robot != robot; };
    if (std::count_if(visits.begin(), own, is_other) < roadmap_->capacity(r)) return;
    is_free = false;
    for (auto before = visits.begin(); before != own; ++before) {
      auto& waiters = robots_[before->robot].waiters;
      if (std::find(waiters.begin(), waiters.end(), robot) == waiters.end())
        waiters.push_back(robot);
    }
  });
  return is_free;
}

std::vector<int> Schedule::release() {
  require(marks_.empty(), "a change is under way");
  std::vector<int> started;
  if (now_ >= next_release_) {
    next_release_ = NEVER;
    for (int robot : take(held_, &Robot::is_held)) list(wanting_, &Robot::is_wanting, robot);
  }
  const bool whole_steps = roadmap_->motion().whole_steps;
  for (int robot : take(wanting_, &Robot::is_wanting)) {
    if (!has(robot) || robots_[robot].is_kept_back || paths_[robot].halted) continue;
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
    if (path.released == 0) started.push_back(robot), catch_up(robot);
    Path further = path;
    further.released = index;
    set(robot, std::move(further));
  }
  return started;
}

}  // namespace mapf::fleet
