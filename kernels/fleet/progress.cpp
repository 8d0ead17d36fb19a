// How far robots have come, and when they are now expected.
#include <queue>
#include <tuple>

#include "schedule.hpp"

namespace mapf::fleet {
namespace {

// In continuous time, a robot is on time if it is within this of its stamp.
constexpr Time ON_TIME = STEP / 4;
// A delay spreads to all that wait for the robot, so a large fleet lets it grow by this much for
// each moving robot before it takes it in.
constexpr Time TOLERANCE_PER_ROBOT = 3;
constexpr size_t SMALL_FLEET = 100;
// Timed: passed waypoints are kept this much longer than a robot may be late.
constexpr Time KEPT = 5 * STEP;

void drop_front(Path& path, int count) {
  path.waypoints.erase(path.waypoints.begin(), path.waypoints.begin() + count);
  path.reached -= count, path.released = std::max(path.released - count, 0);
  if (path.goal != NONE) path.goal = std::max(path.goal - count, 0);
}

}  // namespace

Time Schedule::tolerance() const {
  if (profile_->motion().whole_steps || moving_.size() <= SMALL_FLEET) return 0;
  return TOLERANCE_PER_ROBOT * Time(moving_.size());
}

void Schedule::advance(int robot, int index) {
  Path path = this->path(robot);
  require(rules_.gated && 0 < index && index <= path.released, "that waypoint is not released");
  path.reached = index;
  drop_front(path, index);
  Robot& own = robots_[robot];
  const Time now = rounded_down(now_);
  own.arrived = NEVER, own.ready = -NEVER;
  if (std::abs(now - path.waypoints[0].arrival) > std::max(ON_TIME, tolerance())) {
    own.arrived = now;
    list(off_clock_, &Robot::is_off_clock, robot);
  }
  set(robot, std::move(path));
}

void Schedule::catch_up(int robot, Time tolerance) {
  const Path& path = this->path(robot);
  if (!rules_.gated || path.last() == 0 || path.halted) return;
  const Waypoint &here = path.waypoints[0], &next = path.waypoints[1];
  const Time ready = rounded_down(now_) - (path.released ? next.arrival - here.departure : 0);
  if (ready <= here.departure + tolerance) return;
  robots_[robot].ready = ready;
  list(off_clock_, &Robot::is_off_clock, robot);
}

std::vector<int> Schedule::tick() {
  std::vector<int> due;
  for (int robot : std::vector<int>(moving_)) {
    if (rules_.gated) {
      catch_up(robot, tolerance());
      continue;
    }
    Path& current = paths_[robot];
    if (rules_.is_late) list(wanting_, &Robot::is_wanting, robot);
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

// The earliest that a robot can leave a waypoint, if all that go first keep their present times.
Time Schedule::retimed_departure(int robot, int index) {
  const Path& path = paths_[robot];
  const Waypoint& from = path.waypoints[index];
  Time departure = std::max(free_at(from) + from.turn, from.not_before);
  if (index == 0) departure = std::max(departure, robots_[robot].ready);
  // What is released waits for nobody, and what is not cannot have begun.
  if (index < path.released) return departure;
  departure = std::max(departure, rounded_down(now_));
  each_resource_ahead(path, index, [&](int r) {
    const auto& visits = visits_[r];
    const size_t capacity = roadmap().capacity(r);
    ends_.clear();
    auto own = visits.begin();
    for (; own != visits.end() && !(own->robot == robot && own->enter == index); ++own)
      if (own->robot != robot && (own->to != NEVER || capacity > 1)) ends_.push_back(own->to);
    if (own == visits.end()) return;
    if (capacity > 1 && own != visits.begin())  // In a zone, robots also enter in order.
      departure = std::max(departure, own[-1].from + from.lead + !profile_->motion().whole_steps);
    if (ends_.size() < capacity) return;
    std::nth_element(ends_.begin(), ends_.begin() + capacity - 1, ends_.end(), std::greater<>());
    if (ends_[capacity - 1] < NEVER)
      departure = std::max(departure, ends_[capacity - 1] + from.lead);
  });
  return departure;
}

// Before: the times keep the order on each resource, but some robots are off the clock. After: they
// still keep that order, and each move of those robots, and of all that wait for them, is as early
// as it allows. The old times say in which order to work that out.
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
  while (!moves.empty()) {
    const Move move = moves.top();
    while (!moves.empty() && moves.top() == move) moves.pop();
    const int robot = std::get<1>(move), index = std::get<2>(move);
    Path& path = paths_[robot];
    Waypoint &from = path.waypoints[index], &to = path.waypoints[index + 1];
    const Time shift = retimed_departure(robot, index) - from.departure;
    if (shift == 0) continue;
    from.departure += shift, to.arrival += shift;
    if (index + 1 == path.last()) to.departure = to.arrival;
    push(robot, index + 1);
    list(unsent_, &Robot::is_unsent, robot);
    each_resource_of_move(path, index, [&](int r) {
      const bool is_zone = roadmap().capacity(r) > 1;
      bool has_changed = false;
      for (Visit& visit : visits_[r]) {
        if (visit.robot == robot && (visit.enter == index || visit.leave == index)) {
          if (visit.enter == index && visit.from != -NEVER)
            visit.from = from.departure - from.lead, has_changed = is_zone;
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

}  // namespace mapf::fleet
