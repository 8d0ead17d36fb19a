// The search for one robot's path. A node is a robot at rest on a place, in a safe interval.
#include "router.hpp"

namespace mapf::fleet {
namespace {

constexpr Time WANTED_PENALTY = 6 * STEP;  // For staying on another's goal, or on a station.
constexpr Time UNPARKED_PENALTY = 300 * STEP;
constexpr Time INEXACT_PENALTY = 30 * STEP;
// A robot goes to a goal ahead of its turn only if it is gone this long before the other is due.
constexpr Time OUT_OF_TURN = 4 * STEP;
// A robot that must wait for its turn does so at least this far from the goal.
constexpr Time WAITING_DISTANCE = 8 * STEP;
constexpr Time EARLY = STEP;                  // It then comes in this much ahead of time.
constexpr Time LONGEST_OVERSHOOT = 8 * STEP;  // A run that loses more goes no further.
// With headings, a first path that takes more work than this is sought afresh by weighted A*, with
// a share of the cost to go added. Neighbourhood search can still improve it.
constexpr int EXACT_WORK = 10'000, GREED_SHARE = 5;
constexpr double ENDLESS = 1e9;

uint64_t key(Time cost) { return uint64_t(cost + NEVER); }

}  // namespace

// Sets `goal_order_` behind the robots that go first, and returns the first arrival with room for
// the dwell.
Time Router::first_turn_at_goal(Time soonest) {
  const Roadmap& map = schedule_->roadmap();
  const Time move = map.motion().whole_steps ? STEP : 1, margin = schedule_->rules().margin;
  const Time stay = std::max<Time>(goal_->dwell, policy_.least_dwell);
  const Span resources = map.takes(goal_->place);
  for (const Visit& visit : schedule_->visits(*resources.begin())) {
    const Path& path = schedule_->path(visit.robot);
    if (visit.robot == self_ || path.goal == NONE || policy_.window) continue;
    const Waypoint& theirs = path.waypoints[path.goal];
    if (theirs.place != goal_->place || agents_[visit.robot].goal.rank < goal_->rank) continue;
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

Time Router::to_go(const Node& node) {
  if (!node.is_past_goal) return goal_->cost->at(node.place, node.heading);
  return parks_ ? std::min<Time>(to_parking_->at(node.place, NAN), UNPARKED_PENALTY) : 0;
}

Time Router::earliest_arrival(const Node& parent, int place, Time to_go) const {
  if (parent.is_past_goal) return -NEVER;
  Time earliest = place == goal_->place ? goal_order_ : -NEVER;
  if (waits_afar_ && to_go < WAITING_DISTANCE)
    earliest = std::max(earliest, goal_turn_ - to_go - EARLY);
  return earliest;
}

// Adds a node, unless one in its safe interval is as early and as cheap.
void Router::push(Node node, Time to_go) {
  Time cost = node.ready + node.toll + to_go;
  if (node.is_past_goal && goal_->place != NONE)
    cost = node.base + (cost + node.penalty) / TAIL_SHARE;
  else if (node.is_past_goal)
    cost += node.penalty;
  else
    cost = std::max(cost, goal_turn_) + node.penalty + (is_greedy_ ? to_go / GREED_SHARE : 0);
  if (!node.is_past_goal && cost > ceiling_) return;
  if (node.kind != Kind::end && !node.is_off_centre) {
    const Motion& motion = schedule_->roadmap().motion();
    int& newest = newest_[2 * size_t(node.place) + node.is_past_goal];
    if (size_t(newest) >= nodes_.size() || nodes_[newest].place != node.place ||
        nodes_[newest].is_past_goal != node.is_past_goal || nodes_[newest].sibling == -2)
      newest = NONE;
    const auto beats = [](const Node& a, const Node& b, Time turn) {
      const Time lead = b.ready - a.ready - turn;
      return lead >= 0 && a.toll + a.penalty - b.toll - b.penalty <= lead &&
             a.base <= b.base + lead;
    };
    for (int index = newest; index != NONE; index = nodes_[index].sibling) {
      Node& other = nodes_[index];
      if (other.until != node.until || other.is_stale) continue;
      const Time turn = motion.turn(other.heading, node.heading);
      if (beats(other, node, turn)) return;
      other.is_stale = beats(node, other, turn);
    }
    node.sibling = std::exchange(newest, int(nodes_.size()));
  } else {
    node.sibling = -2;
  }
  // Among equals: past the goal first, then the nearest to it, then by chance.
  const uint32_t nearness = uint32_t(std::min<Time>(to_go / 16, (1 << 22) - 1)) << 8;
  const uint32_t minor = node.kind == Kind::end ? 0 : (!node.is_past_goal << 30) + nearness + 1;
  open_.push(key(cost), minor + (minor ? random_.next() & 0x7f : 0), int(nodes_.size()));
  nodes_.push_back(node);
}

// Drives one lane, for a robot that starts and stops at once.
void Router::drive(int index, int number) {
  const Roadmap& map = schedule_->roadmap();
  const Lane& lane = map.lane(number);
  const Node from = nodes_[index];
  const Time margin = schedule_->rules().margin;
  Node node = from;
  node.kind = Kind::run, node.parent = index, node.place = lane.target;
  node.lane = number, node.lanes = 1, node.heading = lane.heading;
  const Time rest = to_go(node);
  if (rest == CostToGo::UNREACHABLE) return;
  if (!from.is_past_goal) node.toll += goal_->cost->toll(lane);
  const Time latest = std::min(from.until - margin, horizon_) - lane.duration;
  Time time = std::max(from.ready + map.motion().turn(from.heading, lane.heading),
                       earliest_arrival(from, lane.target, rest) - lane.duration);
  while ((time = schedule_->rounded_up(time)) <= latest) {
    const SafeInterval free = free_on_all(map.takes(lane.target), time);
    if (free.from > latest) return;
    time = free.from;
    SafeInterval way{time, NEVER, NONE, NONE, 0};
    if (map.passes(number).size()) {
      way = free_on_all(map.passes(number), time);
      if (way.from > time || way.until < time + lane.duration + margin) {
        time = way.from > time ? way.from : way.until;
        continue;
      }
    }
    const bool swaps = margin < 0 && free.before != NONE && free.before == from.after &&
                       time + lane.duration + margin == from.until;
    if (!swaps && time + lane.duration + margin < free.until) {
      node.departure = time, node.arrival = node.ready = time + lane.duration;
      node.until = free.until, node.after = free.after;
      node.slack = std::min(latest, way.until - lane.duration - margin) - time;
      if (margin < 0) node.slack = std::max<Time>(node.slack - STEP, 0);
      node.penalty = from.penalty + std::max(free.penalty, way.penalty);
      push(node, rest);
    }
    time = free.until;
  }
}

// Keeps of the times at which a run could begin those that find a lane and its end free.
void Router::narrow(std::vector<Window>& windows, int number, Time enter, Time leave) {
  const Roadmap& map = schedule_->roadmap();
  for (const Span resources : {map.takes(map.lane(number).target), map.passes(number)}) {
    if (!resources.size()) continue;
    narrowed_.clear();
    for (const Window& window : windows)
      for (Time time = window.first + enter; time <= window.last + enter && time < NEVER / 2;) {
        const SafeInterval free = free_on_all(resources, time);
        const Time first = free.from - enter, last = std::min(window.last, free.until - leave);
        if (first <= last && free.from < NEVER)
          narrowed_.push_back({first, last, window.penalty + free.penalty});
        time = free.until;
      }
    windows.swap(narrowed_);
  }
}

// Drives straight to each stop along a lane and those that follow it, as in SIPP with interval
// projection (Ali and Yakovlev, 2023). The run has `along` metres behind it, and begins between
// `first` and `last`.
void Router::run(int index, int number, double along, Time first, Time last) {
  const Roadmap& map = schedule_->roadmap();
  const Motion& motion = map.motion();
  const Node from = nodes_[index];
  const Time margin = schedule_->rules().margin;
  const double speed = map.lane(number).speed, braking = motion.braking_distance(speed);
  const Time alone = to_go(from), passed = motion.time_to(along, ENDLESS, speed);
  // A timed robot that is under way cannot stop at once.
  const double shortest = along + (schedule_->rules().gated ? 0 : std::min(braking, along)) - 1e-4;
  windows_.assign(1, {first, last, 0});
  run_lanes_.clear(), run_along_.assign(1, along);
  const auto enter_time = [&](int j, double length) {
    return std::max<Time>(motion.time_to(run_along_[j], length, speed) - (j ? motion.lead : 0),
                          passed);
  };
  const auto pass = [&](std::vector<Window>& windows, int j, double length) {
    narrow(windows, run_lanes_[j], enter_time(j, length),
           motion.time_to(run_along_[j + 2], length, speed) + margin);
  };
  int settled = 0, toll = from.toll;
  for (; number != NONE && !windows_.empty(); number = map.lane(number).straight, ++work_) {
    const Lane& lane = map.lane(number);
    run_lanes_.push_back(number), run_along_.push_back(run_along_.back() + lane.length);
    const int count = int(run_lanes_.size());
    const double length = run_along_.back();
    if (!from.is_past_goal) toll += goal_->cost->toll(lane);
    for (; settled < count - 1 && run_along_[settled + 2] <= length - braking; ++settled)
      pass(windows_, settled, ENDLESS);
    const Time cruise = motion.time_to(length, ENDLESS, speed) - passed;
    if (length > shortest + lane.length) {
      const Time rest = from.is_past_goal ? 0 : goal_->cost->after(number);
      if (cruise + rest + toll - from.toll > (from.is_past_goal ? 0 : alone) + LONGEST_OVERSHOOT)
        break;
    }
    if (length < shortest) continue;

    Node node = from;
    node.kind = Kind::run, node.parent = index, node.place = lane.target, node.toll = toll;
    node.lane = run_lanes_[0], node.lanes = count, node.heading = lane.heading, node.slack = 0;
    const Time rest = to_go(node), took = motion.time_to(length, length, speed);
    if (rest == CostToGo::UNREACHABLE) break;
    trial_ = windows_;
    for (int j = settled; j < count - 1 && !trial_.empty(); ++j) pass(trial_, j, length);
    const Time enter = enter_time(count - 1, length);
    narrow(trial_, number, enter, took + margin + 1);
    const Time latest = from.until - margin - motion.time_to(run_along_[1], length, speed);
    const Time earliest = earliest_arrival(from, lane.target, rest) - took;
    for (const Window& window : trial_) {
      const Time begins = std::max(window.first, earliest);
      if (begins > std::min(window.last, latest)) continue;
      node.departure = begins, node.arrival = node.ready = begins + took;
      node.until = free_on_all(map.takes(lane.target), begins + enter).until;
      node.penalty = from.penalty + window.penalty;
      push(node, rest);
    }
  }
}

// From the goal's place: to the exact point and the heading, and then the dwell.
void Router::reach_goal(int index) {
  const Motion& motion = schedule_->roadmap().motion();
  const Node from = nodes_[index];
  const Time margin = schedule_->rules().margin;
  Node node = from;
  node.kind = Kind::goal, node.parent = index, node.is_past_goal = true, node.lanes = 0;
  node.toll = node.penalty = 0, node.is_exact = true;
  const auto add = [&](Time ready, Time penalty) {
    // A waypoint that is kept also keeps its yaw, so a turn there is a waypoint of its own.
    const bool is_kept = from.kind == Kind::start && !node.lanes && is_start_fixed_;
    const double yaw = goal_->yaw.value_or(0);
    const bool faces = is_kept && start_->faces && angle_between(start_->yaw, yaw) < 0.01;
    const Time turn = motion.turn(node.heading, yaw);
    node.lane = goal_->yaw && !faces && (is_kept || turn > 0);
    node.arrival = ready + (node.lane ? (motion.whole_steps ? STEP : std::max<Time>(turn, 1)) : 0);
    node.ready =
        node.arrival + schedule_->rounded_up(std::max<Time>(goal_->dwell, policy_.least_dwell));
    const Time until = std::min(node.until, node.offset_until);
    if (until != NEVER && (!goal_->moves_on || node.ready + margin >= until)) return;
    const Time cost = std::max(node.arrival + from.toll, goal_turn_) + from.penalty + penalty;
    node.base = cost - node.ready / TAIL_SHARE;
    node.slack = from.penalty;
    Node turned = node;
    if (goal_->yaw) turned.heading = yaw;
    push(turned, 0);
  };
  if (from.is_off_centre) return add(from.ready, 0);
  if (!goal_->offset || !has_room_) return node.is_exact = !goal_->offset, add(from.ready, 0);

  node.is_exact = false;
  add(from.ready, INEXACT_PENALTY);
  const Roadmap& map = schedule_->roadmap();
  const double dx = goal_->offset->x - map.x(from.place), dy = goal_->offset->y - map.y(from.place);
  const Time took = motion.run(std::hypot(dx, dy));
  const std::vector<int>& beside = goal_->offset->resources;
  node.is_exact = node.is_off_centre = true, node.lanes = 1, node.heading = std::atan2(dy, dx);
  for (Time time = from.ready + motion.turn(from.heading, node.heading);
       time < from.ready + INEXACT_PENALTY;) {
    const SafeInterval free =
        free_on_all({beside.data(), beside.data() + beside.size()}, time, false);
    if (free.from >= NEVER) return;
    // Even a robot that could follow waits, as it may cross the other's way.
    node.departure = free.from - (free.before == NONE ? 0 : std::min<Time>(margin, 0));
    node.offset_until = free.until;
    add(node.departure + took, 0);
    time = free.until;
  }
}

// Ends the path on a node where the robot can stay, if that serves.
void Router::finish(int index) {
  Node node = nodes_[index];
  if (node.until != NEVER || (node.is_off_centre && node.offset_until != NEVER)) return;
  Time rest = 0;
  if (!node.is_past_goal && policy_.window) {
    rest = to_go(node) + std::max<Time>(horizon_ - node.ready, 0);
  } else if (!node.is_past_goal) {
    rest = to_go(node);
    const Time nearest = std::min(goal_->wait_within, 3 * STEP);
    if (!must_stop_short_ || rest > goal_->wait_within || wanted_[node.place]) return;
    if (node.kind != Kind::start && rest < nearest) return;
  } else if (node.kind != Kind::goal && node.kind != Kind::start) {
    if (parks_ && !std::binary_search(parking_.begin(), parking_.end(), node.place))
      rest = UNPARKED_PENALTY;
    if (wanted_[node.place]) rest += WANTED_PENALTY;
  }
  node.kind = Kind::end, node.parent = index;
  push(node, rest);
}

void Router::expand(int index) {
  const Roadmap& map = schedule_->roadmap();
  const Motion& motion = map.motion();
  const Node from = nodes_[index];
  const Time margin = schedule_->rules().margin;
  finish(index);
  if (!from.is_past_goal && from.place == goal_->place && !must_stop_short_) {
    const bool is_there = from.is_off_centre && goal_->offset &&
                          std::hypot(goal_->offset->x - start_->offset->x,
                                     goal_->offset->y - start_->offset->y) < 1e-3;
    if (is_there || !from.is_off_centre) reach_goal(index);
  }
  if (from.is_off_centre) {
    Waypoint beside;
    beside.place = from.place, beside.heading = from.heading;
    beside.offset = from.kind == Kind::start || !from.lanes ? start_->offset : goal_->offset;
    const Waypoint centre = schedule_->centre_after(beside, from.ready);
    if (centre.arrival + std::max<Time>(margin, 0) > std::min(from.until, from.offset_until))
      return;
    Node node = from;
    node.kind = Kind::centre, node.parent = index, node.is_off_centre = false;
    node.departure = beside.departure, node.arrival = node.ready = centre.arrival;
    node.heading = centre.heading, node.offset_until = NEVER, node.slack = 0;
    return push(node, to_go(node));
  }
  for (int number : map.out(from.place)) {
    if (motion.acceleration > 0)
      // A stop always lasts a tick, so that it shows in the stamps.
      run(index, number, 0,
          from.ready + std::max<Time>(motion.turn(from.heading, map.lane(number).heading), 1),
          from.until - margin);
    else
      drive(index, number);
  }
}

std::optional<Path> Router::search(int robot, bool to_goal, bool from_end, bool just_in_time,
                                   bool is_greedy) {
  static const Goal ANYWHERE;
  const Schedule& schedule = *schedule_;
  const Roadmap& map = schedule.roadmap();
  const Motion& motion = map.motion();
  const Path& path = schedule.path(robot);
  const int kept = from_end ? path.last() : schedule.committed(robot);
  const Waypoint& start = path.waypoints[kept];
  self_ = robot, start_ = &start, goal_ = to_goal ? &agents_[robot].goal : &ANYWHERE;
  is_start_fixed_ = start.sequence != UNNUMBERED || kept <= schedule.committed(robot);
  const bool has_goal = goal_->place != NONE;
  must_stop_short_ = goal_->wait_within > 0, waits_afar_ = false, parks_ = false;
  is_greedy_ = is_greedy;
  goal_turn_ = goal_order_ = -NEVER, horizon_ = policy_.window ? horizon() : NEVER;
  nodes_.clear(), open_.clear();

  Node node{};
  node.place = start.place, node.parent = NONE, node.after = NONE, node.kind = Kind::start;
  node.heading = start.faces && start.is_goal ? start.yaw : start.heading;
  node.is_past_goal = !has_goal, node.is_off_centre = bool(start.offset);
  node.arrival = start.arrival, node.until = node.offset_until = NEVER;
  const bool dwells = (!has_goal && start.is_goal) || start.dwell_binds;
  node.ready = std::max(dwells ? schedule.free_at(start) : start.arrival, schedule.commit_time());
  for (int r : map.takes(start.place)) {
    const Time until = until_at_start(start, r);
    if (until >= node.until) continue;
    node.until = until;
    for (const Visit& visit : schedule.visits(r))
      if (visit.from == until && visit.robot != robot) node.after = visit.robot;
  }
  if (start.offset)
    for (int r : start.offset->resources)
      node.offset_until = std::min(node.offset_until, until_at_start(start, r));

  if (has_goal) {
    const Time alone = goal_->cost->at(start.place, NAN);
    if (alone == CostToGo::UNREACHABLE) return std::nullopt;
    if (!must_stop_short_ && !policy_.window && start.place != goal_->place) {
      // An eighth of the cost is taken to be tolls.
      const Time soonest = node.ready + schedule.rounded_up(alone * 7 / 8);
      goal_turn_ = first_turn_at_goal(soonest);
      if (goal_turn_ >= NEVER) return std::nullopt;
      waits_afar_ = just_in_time && goal_turn_ > node.ready + alone + 3 * STEP;
      if (goal_turn_ <= soonest) goal_turn_ = -NEVER;
    }
    has_room_ = true;
    if (goal_->offset)
      for (int r : goal_->offset->resources)
        for (const Visit& visit : schedule.visits(r))
          has_room_ &= visit.robot == robot || visit.to != NEVER || map.capacity(r) > 1;
  } else if (path.reached == path.last() && start.dwell_end <= schedule.now() - STEP) {
    parks_ = std::any_of(parking_.begin(), parking_.end(), [&](int place) {
      const auto& visits = schedule.visits(*map.takes(place).begin());
      return !wanted_[place] && std::none_of(visits.begin(), visits.end(),
                                             [](const Visit& visit) { return visit.to == NEVER; });
    });
  }

  if (start.rests || schedule.rules().gated) {
    // A gated robot can always stop at the end of what is released, and is then later there.
    if (!start.rests)
      node.ready += motion.time_to(start.along, start.along, motion.speed) -
                    motion.time_to(start.along, ENDLESS, motion.speed);
    push(node, to_go(node));
  } else {
    node.sibling = -2;
    nodes_.push_back(node);
  }
  if (!start.rests && kept > 0 && !nodes_.empty()) {
    const int lane = map.between(path.waypoints[kept - 1].place, start.place);
    if (lane != NONE && map.lane(lane).straight != NONE) {
      const Time began = start.arrival - motion.time_to(start.along, ENDLESS, map.lane(lane).speed);
      run(0, map.lane(lane).straight, start.along, began, began);
    }
  }
  const bool may_hurry = has_goal && !is_greedy && motion.has_headings() && ceiling_ == NEVER;
  for (const int64_t began = work_; !open_.empty() && work_ < work_limit_; ++work_) {
    if (may_hurry && work_ - began > EXACT_WORK)
      return search(robot, to_goal, from_end, just_in_time, true);
    const int index = open_.pop();
    if (nodes_[index].kind == Kind::end) return trace(nodes_[index].parent, kept);
    if (!nodes_[index].is_stale) expand(index);
  }
  return std::nullopt;
}

}  // namespace mapf::fleet
