// When resources are free for the robot that is being planned.
#include <queue>

#include "router.hpp"

namespace mapf::fleet {
namespace {

constexpr int FUTURE_PENALTY = STEP / 4;  // For a robot that has yet to arrive to make way.

}  // namespace

SafeInterval Router::free_on(int resource, Time from, bool may_displace) {
  const Schedule& schedule = *schedule_;
  SafeInterval free{from, NEVER, NONE, NONE, 0};
  const auto end_of = [&](const Visit& visit) {
    if (!visit.stays || !may_displace || policy_.window || !can_make_way(visit.robot))
      return visit.to;
    const Path& path = schedule.path(visit.robot);
    const Waypoint& end = path.waypoints.back();
    const bool rests = path.reached == path.last();
    const bool dwells = end.dwell_end > schedule.now() - STEP;
    const Time penalty = rests && !dwells ? policy_.idle_penalty : FUTURE_PENALTY;
    free.penalty = int(std::min<Time>(penalty, INT32_MAX / 4096));
    const Motion& motion = schedule.roadmap().motion();
    const Time moves = (end.offset ? 2 : 1) * (motion.run(1) + motion.turn(0, M_PI / 2));
    return std::max(schedule.free_at(end), schedule.commit_time()) + moves +
           schedule.rules().margin + agents_[visit.robot].extra_time;
  };
  const auto& visits = schedule.visits(resource);
  const size_t capacity = schedule.roadmap().capacity(resource);
  if (capacity == 1) {
    for (const Visit& visit : visits) {
      if (visit.robot == self_) continue;
      if (visit.from > free.from) {
        free.until = visit.from, free.after = visit.robot;
        break;
      }
      if (const Time to = end_of(visit); to >= free.from) free.from = to, free.before = visit.robot;
    }
    return free;
  }
  // In a zone, only those are moved that must be: none, while it has room with all of them there.
  const size_t staying = std::count_if(visits.begin(), visits.end(), [&](const Visit& visit) {
    return visit.robot != self_ && visit.to == NEVER;
  });
  std::priority_queue<Time, std::vector<Time>, std::greater<>> ends;
  for (const Visit& visit : visits) {
    if (visit.robot == self_) continue;
    while (!ends.empty() && ends.top() <= std::max(visit.from, free.from)) ends.pop();
    const Time to = staying >= capacity ? end_of(visit) : visit.to;
    if (to <= free.from) continue;
    ends.push(to);
    if (ends.size() < capacity) continue;
    if (visit.from > free.from) {
      free.until = visit.from;
      break;
    }
    free.from = ends.top();
  }
  return free;
}

SafeInterval Router::free_on_all(Span resources, Time from, bool may_displace) {
  if (resources.size() == 1) return free_on(*resources.begin(), from, may_displace);
  SafeInterval all{from, NEVER, NONE, NONE, 0};
  for (bool has_moved = true; has_moved && all.from < NEVER;) {
    has_moved = false, all.until = NEVER, all.penalty = 0;
    for (int r : resources) {
      const SafeInterval one = free_on(r, all.from, may_displace);
      has_moved |= one.from > all.from;
      if (one.before != NONE) all.before = one.before;
      all.from = one.from, all.penalty = std::max(all.penalty, one.penalty);
      if (one.until < all.until) all.until = one.until, all.after = one.after;
    }
  }
  return all;
}

// When the next robot is due on a resource of the waypoint from which the search begins.
Time Router::until_at_start(const Waypoint& w, int resource) {
  if (schedule_->roadmap().capacity(resource) > 1) {
    const Time since = std::max(w.arrival, schedule_->rounded_down(schedule_->now()));
    return free_on(resource, std::min(since, w.departure), false).until;
  }
  for (const Visit& visit : schedule_->visits(resource))
    if (visit.robot != self_ && visit.from != -NEVER && visit.to > w.arrival) return visit.from;
  return NEVER;
}

}  // namespace mapf::fleet
