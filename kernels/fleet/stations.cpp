// The router's rules for goals that robots share, for robots in the way, and for parking.
#include "router.hpp"

namespace mapf::fleet {
namespace {

constexpr int FUTURE_PENALTY = STEP / 4;   // For a robot that has yet to arrive to make way.
constexpr Time WANTED_PENALTY = 6 * STEP;  // For staying on another's goal, or on a station.
// A robot goes to a goal ahead of its turn only if it is gone this long before the other is due.
constexpr Time OUT_OF_TURN = 4 * STEP;
// A robot that must wait for its turn does so at least this far from the goal.
constexpr Time WAITING_DISTANCE = 8 * STEP;
// The leg to an exact goal is planned even if it ends this far beyond the window.
constexpr Time LEG_PATIENCE = 30 * STEP;
constexpr Time EARLY = STEP;  // It then comes in this much ahead of time.

}  // namespace

// With `may_displace`, a robot that could make way is taken to do so as soon as it can.
SafeInterval Router::free_on(int resource, Time from, bool may_displace) {
  const Schedule& schedule = *schedule_;
  const auto& visits = schedule.visits(resource);
  const int capacity = schedule.roadmap().capacity(resource);
  // In a zone, only those are moved that must be: none, while it has room with all of them there.
  if (capacity > 1 && may_displace)
    may_displace = capacity <= std::count_if(visits.begin(), visits.end(), [&](const Visit& visit) {
                     return visit.robot != self_ && visit.to == NEVER;
                   });
  Time penalty = 0;
  SafeInterval free = free_among(visits, capacity, self_, from, [&](const Visit& visit) {
    if (!visit.stays || !may_displace || !can_make_way(visit.robot)) return visit.to;
    const Path& path = schedule.path(visit.robot);
    const Waypoint& end = path.waypoints.back();
    const bool dwells = end.dwell_end > schedule.now() - STEP;
    penalty = path.reached == path.last() && !dwells ? policy_.idle_penalty : FUTURE_PENALTY;
    const Motion& motion = schedule.profile().motion();
    const Time moves = (end.offset ? 2 : 1) * (motion.run(1) + motion.turn(0, M_PI / 2));
    return std::max(schedule.free_at(end), schedule.commit_time()) + moves +
           schedule.rules().margin + agents_[visit.robot].extra_time;
  });
  free.penalty = int(std::min<Time>(penalty, INT32_MAX / 4096));
  return free;
}

SafeInterval Router::free_on_all(Span resources, Time from, bool may_displace) {
  return fleet::free_on_all(resources, from,
                            [&](int r, Time time) { return free_on(r, time, may_displace); });
}

// Sets `goal_order_` behind the robots that go first, and returns the first arrival with room for
// the dwell.
Time Router::first_turn_at_goal(Time soonest) {
  const Profile& map = schedule_->profile();
  const Time move = map.motion().whole_steps ? STEP : 1, margin = schedule_->rules().margin;
  const Time stay = std::max<Time>(goal_->dwell, policy_.least_dwell);
  const Span resources = map.takes(goal_->place);
  for (const Visit& visit : schedule_->visits(*resources.begin())) {
    const Path& path = schedule_->path(visit.robot);
    if (visit.robot == self_ || path.goal == NONE) continue;
    const Goal& their_goal = agents_[visit.robot].goal;
    const Waypoint& theirs = path.waypoints[path.goal];
    if (their_goal.place != goal_->place || their_goal.rank < goal_->rank) continue;
    if (theirs.arrival <= std::max(soonest, goal_order_) + stay + OUT_OF_TURN)
      goal_order_ = std::max(goal_order_, theirs.arrival + 1);
  }
  for (Time from = std::max(soonest, goal_order_) - move; from < NEVER;) {
    const SafeInterval free = free_on_all(resources, from);
    const Time leaves = free.from + 2 * move + stay + margin;
    if (free.from < NEVER && (free.until == NEVER || (goal_->moves_on && leaves <= free.until)))
      return free.from + move;
    from = free.until;
  }
  return NEVER;
}

// Finds the robot's turn at its goal, and whether it waits for that afar. False if it has none.
bool Router::join_queue(const Node& start, bool just_in_time) {
  if (must_stop_short_ || policy_.window || starts_on_goal_ || start.place == goal_->place)
    return true;
  // An eighth of the cost is taken to be tolls.
  const Time alone = goal_->cost->at(start.place, NAN);
  const Time soonest = start.ready + schedule_->rounded_up(alone * 7 / 8);
  goal_turn_ = first_turn_at_goal(soonest);
  if (goal_turn_ >= NEVER) return false;
  waits_afar_ = just_in_time && goal_turn_ > start.ready + alone + 3 * STEP;
  if (goal_turn_ <= soonest) goal_turn_ = -NEVER;
  return true;
}

Time Router::earliest_arrival(const Node& parent, int place, Time to_go) const {
  if (parent.is_past_goal) return -NEVER;
  Time earliest = place == goal_->place ? goal_order_ : -NEVER;
  if (waits_afar_ && to_go < WAITING_DISTANCE)
    earliest = std::max(earliest, goal_turn_ - to_go - EARLY);
  return earliest;
}

bool Router::has_free_parking() const {
  return std::any_of(parking_.begin(), parking_.end(), [&](int place) {
    const auto& visits = schedule_->visits(*schedule_->profile().takes(place).begin());
    return !wanted_[place] && std::none_of(visits.begin(), visits.end(),
                                           [](const Visit& visit) { return visit.to == NEVER; });
  });
}

// What is still to come if the path ends on a node, or nothing if it may not end there.
std::optional<Time> Router::cost_of_staying(const Node& node) {
  if (node.until != NEVER || (node.is_off_centre && node.offset_until != NEVER)) return {};
  if (node.is_past_goal) {
    if (node.kind == Kind::goal || node.kind == Kind::start) return 0;
    const bool is_astray =
        parks_ && !std::binary_search(parking_.begin(), parking_.end(), node.place);
    return (is_astray ? UNPARKED_PENALTY : 0) + (wanted_[node.place] ? WANTED_PENALTY : 0);
  }
  if (policy_.window && !is_from_end_) {
    const bool lacks_only_leg = goal_->offset && start_->place == goal_->place;
    return node.to_go + std::max<Time>(horizon_ - node.ready, 0) + lacks_only_leg * LEG_PATIENCE;
  }
  if (!must_stop_short_ || node.to_go > goal_->wait_within || wanted_[node.place]) return {};
  if (node.kind != Kind::start && node.to_go < std::min(goal_->wait_within, 3 * STEP)) return {};
  return node.to_go;
}

}  // namespace mapf::fleet
