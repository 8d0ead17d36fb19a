// The router's search for one robot's path. A node is a robot at rest on a place, in a safe
// interval. The path leads to the goal, and past it to a place where the robot can stay.
#include "router.hpp"

namespace mapf::fleet {
namespace {

// With headings, a search for a first path hurries after this much work: it goes on as weighted A*,
// with a weight that rises whenever its work has doubled. Neighbourhood search can still improve
// the path.
constexpr int EXACT_WORK = 1'200;
constexpr double FIRST_HURRY = 0.08, HURRY_GROWTH = 2.2;
constexpr int UNLISTED = -2;

}  // namespace

Time Router::to_go(const Node& node) {
  if (!node.is_past_goal && node.is_off_centre && starts_on_goal_) return 0;
  if (!node.is_past_goal) return goal_->cost->at(node.place, node.heading);
  return parks_ ? std::min<Time>(to_parking_->at(node.place, NAN), UNPARKED_PENALTY) : 0;
}

// Puts a node on the open list, unless it cannot come under the ceiling.
void Router::open(int index, Time to_go) {
  Node& node = nodes_[index];
  node.estimate = to_go;
  Time cost = node.ready + node.toll + to_go;
  if (node.is_past_goal && goal_->place != NONE)
    cost = node.base + (cost + node.penalty) / TAIL_SHARE;
  else if (node.is_past_goal)
    cost += node.penalty;
  else
    cost = std::max(cost, goal_turn_) + node.penalty;
  if (!node.is_past_goal && cost > ceiling_) return;
  if (!node.is_past_goal) cost += Time(hurry_ * to_go);
  // Among equals: past the goal first, then the nearest to it, then by chance.
  const uint32_t nearness = uint32_t(std::min<Time>(to_go / 16, (1 << 22) - 1)) << 8;
  const uint32_t minor = node.kind == Kind::end ? 0 : (!node.is_past_goal << 30) + nearness + 1;
  open_.push(uint64_t(cost + NEVER), minor + (minor ? random_.next() & 0x7f : 0), index);
}

void Router::hurry() {
  hurry_ = std::clamp(HURRY_GROWTH * hurry_, FIRST_HURRY, 4.0);
  std::vector<int> waiting;
  while (!open_.empty()) waiting.push_back(open_.pop());
  for (int index : waiting) open(index, nodes_[index].estimate);
}

// Adds a node, unless one in its safe interval is as early and as cheap.
void Router::push(Node node, Time to_go) {
  const Motion& motion = schedule_->profile().motion();
  node.sibling = UNLISTED, node.to_go = to_go, node.band = Band::first(motion);
  if (node.kind != Kind::end && !node.is_off_centre) {
    int& newest = newest_[2 * size_t(node.place) + node.is_past_goal];
    if (size_t(newest) >= nodes_.size() || nodes_[newest].place != node.place ||
        nodes_[newest].is_past_goal != node.is_past_goal || nodes_[newest].sibling == UNLISTED)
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
  }
  nodes_.push_back(node);
  open(int(nodes_.size()) - 1, to_go);
}

void Router::add_move(int parent, const Move& move) {
  Node node = nodes_[parent];
  const Time earliest = earliest_arrival(node, move.place, move.to_go) - move.takes;
  node.run = move.run, node.run.begins = schedule_->rounded_up(std::max(move.run.begins, earliest));
  if (node.run.begins > move.latest) return;
  node.kind = Kind::run, node.parent = parent, node.is_stale = false;
  node.place = move.place, node.heading = move.heading;
  node.arrival = node.ready = node.run.begins + move.takes;
  node.until = move.until, node.after = move.after;
  node.toll += move.toll, node.penalty += move.penalty;
  // A robot that leaves at the last moment could swap places with one that follows.
  node.slack = std::max<Time>(schedule_->rounded_up(move.latest) - node.run.begins +
                                  std::min<Time>(schedule_->rules().margin, 0),
                              0);
  push(node, node.is_past_goal ? to_go(node) : move.to_go);
}

// Makes the moves of a node's band, and has the node wait for its next.
void Router::drive_on(int index) {
  const Rules& rules = schedule_->rules();
  const Node from = nodes_[index];
  Stop stop = from;
  if (horizon_ != NEVER && horizon_ + rules.margin < stop.until)
    stop.until = horizon_ + rules.margin, stop.after = NONE;
  moves_.reset(schedule_->profile(), rules.margin, rules.gated,
               from.is_past_goal ? nullptr : goal_->cost.get());
  const auto free = [&](int r, Time time) {
    return free_on(r, time, !(policy_.window && suits_pibt()));
  };
  const auto add = [&](const Move& move) { add_move(index, move); };
  const Time to_go = from.is_past_goal ? 0 : from.to_go;
  const bool has_more = from.kind == Kind::rolling
                            ? moves_.rolling(stop, *start_, to_go, from.band, free, add)
                            : moves_.from_rest(stop, to_go, from.band, free, add);
  work_ += moves_.take_work();
  if (!has_more) return;
  nodes_[index].band = from.band.next();
  open(index, std::max(from.to_go, to_go + from.band.most));
}

void Router::drive_to_centre(int index) {
  const Profile& map = schedule_->profile();
  Node node = nodes_[index];
  const Offset& offset = node.has_leg ? *goal_->offset : *start_->offset;
  const Leg leg = Leg::in(map, node.place, offset, node.heading);
  if (!leg.is_open()) return;
  node.run.begins = node.ready + map.motion().stop(node.heading, leg.heading);
  node.arrival = node.ready = node.run.begins + leg.takes;
  const Time leaves = node.arrival + std::max<Time>(schedule_->rules().margin, 0);
  if (leaves > std::min(node.until, node.offset_until)) return;
  node.kind = Kind::centre, node.parent = index, node.is_off_centre = false;
  node.heading = leg.heading, node.offset_until = NEVER, node.slack = 0;
  push(node, to_go(node));
}

// From the goal's place: to the exact point and the heading, and then the dwell.
void Router::reach_goal(int index) {
  const Motion& motion = schedule_->profile().motion();
  const Node from = nodes_[index];
  const Time margin = schedule_->rules().margin;
  Node node = from;
  node.kind = Kind::goal, node.parent = index, node.is_past_goal = true, node.has_leg = false;
  node.toll = node.penalty = 0;
  const auto add = [&](Time ready) {
    // A waypoint that is kept also keeps its yaw, so a turn there is a waypoint of its own.
    const bool is_kept = from.kind == Kind::start && !node.has_leg && is_start_fixed_;
    const double yaw = goal_->yaw.value_or(0);
    const bool faces = is_kept && start_->faces && angle_between(start_->yaw, yaw) < 0.01;
    const Time turn = motion.turn(node.heading, yaw);
    node.has_turn = goal_->yaw && !faces && (is_kept || turn > 0);
    node.arrival = ready + (node.has_turn ? std::max<Time>(turn, motion.rounded_up(1)) : 0);
    node.ready =
        node.arrival + schedule_->rounded_up(std::max<Time>(goal_->dwell, policy_.least_dwell));
    const Time until = std::min(node.until, node.offset_until);
    if (until != NEVER && (!goal_->moves_on || node.ready + margin >= until)) return;
    const Time cost = std::max(node.arrival + from.toll, goal_turn_) + from.penalty + node.penalty;
    node.base = cost - node.ready / TAIL_SHARE;
    node.slack = from.penalty + node.penalty;
    Node turned = node;
    turned.penalty = 0;
    if (goal_->yaw) turned.heading = yaw;
    push(turned, 0);
  };
  if (from.is_off_centre || !goal_->offset) return add(from.ready);

  const Offset& offset = *goal_->offset;
  const Leg leg = Leg::out(schedule_->profile(), from.place, offset);
  if (!leg.is_open()) return;
  node.is_off_centre = node.has_leg = true, node.heading = leg.heading;
  for (Time time = from.ready + motion.stop(from.heading, node.heading); time < from.until;) {
    const SafeInterval free = free_on_all(span_of(offset.resources), time);
    if (free.from >= std::min(from.until, NEVER / 2)) return;
    // Even a robot that could follow waits, as it may cross the other's way.
    node.run.begins = free.from - (free.before == NONE ? 0 : std::min<Time>(margin, 0));
    node.offset_until = std::min(free.until, from.until), node.penalty = free.penalty;
    if (offset.exit != NONE) {
      const SafeInterval onward = free_on_all(schedule_->profile().takes(offset.exit), free.from);
      node.place = offset.exit, node.until = onward.until, node.after = onward.after;
    }
    add(node.run.begins + leg.takes);
    time = free.until;
  }
}

void Router::expand(int index) {
  Node node = nodes_[index];
  if (node.band.least != -NEVER) return drive_on(index);
  const bool is_there = node.is_off_centre ? starts_on_goal_ : node.place == goal_->place;
  if (is_there && !node.is_past_goal && !must_stop_short_) reach_goal(index);
  node.is_off_centre ? drive_to_centre(index) : drive_on(index);
  if (const std::optional<Time> rest = cost_of_staying(node)) {
    node.kind = Kind::end, node.parent = index;
    push(node, *rest);
  }
}

Router::Node Router::start_node(bool has_goal) const {
  const Schedule& schedule = *schedule_;
  const Waypoint& start = *start_;
  Node node{};
  node.place = start.place, node.parent = NONE, node.after = NONE, node.kind = Kind::start;
  node.heading = start.last_heading(), node.sibling = UNLISTED;
  node.is_past_goal = !has_goal, node.is_off_centre = bool(start.offset);
  node.arrival = start.arrival, node.until = node.offset_until = NEVER;
  const bool dwells = (!has_goal && start.is_goal) || start.dwell_binds;
  node.ready = std::max(dwells ? schedule.free_at(start) : start.arrival, schedule.commit_time());
  const auto free_at = [&](int r) {
    const int capacity = schedule.roadmap().capacity(r);
    const Time now = std::max(start.arrival, schedule.rounded_down(schedule.now()));
    const Time since = capacity > 1 ? std::min(now, start.departure) : start.arrival;
    return free_at_start(schedule.visits(r), capacity, self_, since);
  };
  for (int r : schedule.profile().takes(start.place))
    if (const SafeInterval free = free_at(r); free.until < node.until)
      node.until = free.until, node.after = free.after;
  if (start.offset)
    for (int r : start.offset->resources)
      node.offset_until = std::min(node.offset_until, free_at(r).until);
  // A gated robot can always stop at the end of what is released, and is then later there.
  if (!start.rests) node.ready += schedule.profile().motion().braking_delay(start.along);
  return node;
}

std::optional<Path> Router::search(int robot, bool to_goal, bool from_end, bool just_in_time) {
  static const Goal ANYWHERE;
  const Schedule& schedule = *schedule_;
  const Path& path = schedule.path(robot);
  const int kept = from_end ? path.last() : schedule.committed(robot);
  const Waypoint& start = path.waypoints[kept];
  self_ = robot, start_ = &start, goal_ = to_goal ? &agents_[robot].goal : &ANYWHERE;
  is_start_fixed_ = start.sequence != UNNUMBERED || kept <= schedule.committed(robot);
  const bool has_goal = goal_->place != NONE;
  starts_on_goal_ = start.offset && goal_->offset && start.offset->is_at(*goal_->offset);
  must_stop_short_ = goal_->wait_within > 0, waits_afar_ = false;
  hurry_ = 0, is_from_end_ = from_end;
  goal_turn_ = goal_order_ = -NEVER, horizon_ = policy_.window && !from_end ? horizon() : NEVER;
  parks_ = !has_goal && path.reached == path.last() && start.dwell_end <= schedule.now() - STEP &&
           has_free_parking();
  nodes_.clear(), open_.clear();

  Node node = start_node(has_goal);
  if (has_goal && (to_go(node) == CostToGo::UNREACHABLE || !join_queue(node, just_in_time)))
    return std::nullopt;

  if (start.rests || schedule.rules().gated) push(node, to_go(node));
  if (!start.rests) {
    node.kind = Kind::rolling, node.to_go = to_go(node);
    node.band = Band::first(schedule.profile().motion());
    nodes_.push_back(node);
    drive_on(int(nodes_.size()) - 1);
  }
  const bool may_hurry = has_goal && schedule.profile().motion().has_headings() &&
                         ceiling_ == NEVER && !policy_.window;
  int64_t patience = EXACT_WORK;
  for (const int64_t began = work_; !open_.empty() && work_ < work_limit_; ++work_) {
    if (may_hurry && work_ - began > patience) hurry(), patience *= 2;
    const int index = open_.pop();
    if (nodes_[index].kind == Kind::end) return trace(nodes_[index].parent, kept);
    if (!nodes_[index].is_stale) expand(index);
  }
  return std::nullopt;
}

}  // namespace mapf::fleet
