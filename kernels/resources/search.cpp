#include "search.hpp"

namespace mapf::resources {
namespace {

// A list for each of many numbers, few of which have one. Clearing costs only as much as those.
template <class Item>
class SparseLists {
 public:
  void reset(int size) {
    for (int number : used_) slots_[number] = 0;
    used_.clear();
    if (slots_.size() < size_t(size)) slots_.resize(size);
  }
  std::vector<Item>& at(int number) {
    if (!slots_[number]) {
      used_.push_back(number), slots_[number] = int(used_.size());
      if (lists_.size() < used_.size()) lists_.emplace_back();
      lists_[used_.size() - 1].clear();
    }
    return lists_[slots_[number] - 1];
  }
  const std::vector<Item>* find(int number) const {
    return slots_[number] ? &lists_[slots_[number] - 1] : nullptr;
  }
  bool empty() const { return used_.empty(); }

 private:
  std::vector<int> slots_, used_;
  std::vector<std::vector<Item>> lists_;
};

// What taking a lane within a window does to a node's bits, or that it is barred.
struct Rule {
  enum Kind { bars, sets, clears, bars_if_set } kind;
  uint64_t bit;
  Time from = -NEVER, to = NEVER;
};

// A resource that must be entered before a time, unless the bit is set or the robot is on it.
struct Deadline {
  uint64_t bit;
  int resource;
  Time before;
  Time earliest_end;  // No path that still has to do so ends sooner.
};

struct Node : Stop {
  enum Kind : uint8_t { start, rolling, run, centre, end } kind;
  bool is_stale, is_off_centre, has_leg;
  bool is_yielding;  // Its moves go around the table. Each node gets a twin whose moves do not.
  int parent, sibling, conflicts;
  uint64_t bits;
  Run via;
  Time to_go, clear_until;  // `until`, with the table's paths too
  int clear_after;
  Band band;

  // A robot that rolls on may be anywhere sooner than one that stops.
  Time first_estimate() const { return kind == rolling ? -NEVER / 1024 : to_go; }
};

struct Workspace {
  std::vector<Node> nodes;
  std::vector<int> newest;
  OpenList open;
  Moves moves;
  SparseLists<Visit> bans;
  SparseLists<Rule> rules;  // By lane. The last is the leg to the exact goal.
  std::vector<std::pair<Time, Rule>> met;
  std::vector<Time> begins;
};

class Search {
 public:
  Search(const Trip& trip, const Table* table, bool reserved, Time most, double weight,
         Workspace& space)
      : trip_(trip),
        network_(*trip.network),
        map_(*network_.profile),
        hard_(table && reserved ? table->visits() : network_.reserved()),
        soft_(table && !reserved ? &table->visits() : nullptr),
        latest_end_(network_.start + most),
        weight_(weight),
        space_(space),
        nodes_(space.nodes) {
    if (trip.goal_offset) leg_ = Leg::out(map_, trip.goal, *trip.goal_offset);
    nodes_.clear(), space.open.clear();
    if (space.newest.size() < size_t(map_.places())) space.newest.resize(map_.places(), NONE);
    space.moves.reset(map_, network_.margin, network_.can_stop, trip.cost.get());
  }

  void obey(const Constraints& constraints);
  PathPtr run(Budget& budget);

 private:
  static constexpr int UNLISTED = -2;

  bool leg_enters(int r) const {
    return trip_.goal_offset && has(span_of(trip_.goal_offset->resources), r) &&
           !has(map_.takes(trip_.goal), r);
  }
  void add_rule(int resource, const Rule& rule);
  SafeInterval free_on(const Visits& visits, int resource, Time from) const;
  SafeInterval free_on(const Visits& visits, Span resources, Time from) const {
    return free_on_all(resources, from, [&](int r, Time t) { return free_on(visits, r, t); });
  }
  SafeInterval free_at_start(const Visits& visits, Span resources) const;
  std::optional<Time> earliest_end(const Node& node, Time to_go) const;
  void open(int index, Time to_go);
  void push(Node node);
  void push_start();
  template <class Add>
  void each_way(Time first, Time last, uint64_t bits, Add add);
  void add_move(int parent, const Move& move);
  void drive_to_centre(int index);
  void reach_goal(int index);
  void expand(int index);
  PathPtr trace(int index) const;

  const Trip& trip_;
  const Network& network_;
  const Profile& map_;
  const Visits &hard_, *soft_;
  const Time latest_end_;
  const double weight_;
  Workspace& space_;
  std::vector<Node>& nodes_;
  Leg leg_{0, 0};
  uint64_t landmarks_ = 0;
  std::vector<Deadline> deadlines_;
};

void Search::add_rule(int resource, const Rule& rule) {
  map_.roadmap().check_resource(resource);
  for (int lane : network_.entering(resource)) space_.rules.at(lane).push_back(rule);
  if (leg_enters(resource)) space_.rules.at(map_.lanes()).push_back(rule);
}

void Search::obey(const Constraints& constraints) {
  const Roadmap& roadmap = map_.roadmap();
  space_.bans.reset(roadmap.resources()), space_.rules.reset(map_.lanes() + 1);
  const auto on_lane = [&](int lane) -> std::vector<Rule>& {
    require(0 <= lane && lane < map_.lanes(), "no such lane");
    return space_.rules.at(lane);
  };
  for (const auto& [r, from, to] : constraints.not_on) {
    roadmap.check_resource(r);
    auto& bans = space_.bans.at(r);
    const auto later = [&, from = from](const Visit& ban) { return ban.from > from; };
    bans.insert(std::find_if(bans.begin(), bans.end(), later), {from, to, NONE, NONE, NONE, true});
  }
  for (const auto& [lane, from, to] : constraints.not_taking)
    on_lane(lane).push_back({Rule::bars, 0, from, to});
  for (const auto& [r, from, to] : constraints.not_entering) {
    add_rule(r, {Rule::bars, 0, from, to});
    if (to == NEVER && has(map_.takes(trip_.goal), r)) deadlines_.push_back({0, r, from, -NEVER});
  }
  uint64_t bit = 1;
  for (const auto& [r, from, to] : constraints.landmarks) {
    add_rule(r, {Rule::sets, bit, from, to});
    Time rest = leg_enters(r) ? 0 : NEVER;
    for (int lane : network_.entering(r))
      rest = std::min(rest, Time(trip_.cost->after(lane)) + map_.lane(lane).duration);
    deadlines_.push_back({bit, r, to, from + rest + leg_.takes});
    landmarks_ |= bit, bit <<= 1;
  }
  for (const auto& [first, last] : constraints.corridors) {
    on_lane(first.subject).push_back({Rule::sets, bit, first.from, first.to});
    const Lane& lane = map_.lane(first.subject);
    if (const int back = roadmap.between(lane.target, lane.source); back != NONE)
      on_lane(back).push_back({Rule::clears, bit});
    on_lane(last).push_back({Rule::bars_if_set, bit});
    bit <<= 1;
  }
}

SafeInterval Search::free_on(const Visits& visits, int resource, Time from) const {
  const auto end_of = [](const Visit& visit) { return visit.to; };
  const auto* bans = space_.bans.find(resource);
  const auto free_of = [&](bool are_bans, Time time) {
    return are_bans ? free_among(*bans, 1, trip_.agent, time, end_of)
                    : free_among(visits[resource], network_.capacity(resource), trip_.agent, time,
                                 end_of);
  };
  return bans ? free_on_all(std::array{false, true}, from, free_of) : free_of(false, from);
}

SafeInterval Search::free_at_start(const Visits& visits, Span resources) const {
  SafeInterval all{trip_.start.arrival};
  for (int r : resources) {
    const Time since = trip_.since(r);
    const int capacity = network_.capacity(r);
    const Time from = since == -NEVER ? std::min(all.from, network_.start) : since;
    SafeInterval free = fleet::free_at_start(visits[r], capacity, trip_.agent, from);
    if (free.until < all.until) all.until = free.until, all.after = free.after;
    if (const auto* bans = space_.bans.find(r))
      free = fleet::free_at_start(*bans, 1, trip_.agent, since);
    if (free.until < all.until) all.until = free.until, all.after = NONE;
  }
  return all;
}

// No path through a node ends sooner. Nothing, if none can meet its deadlines.
std::optional<Time> Search::earliest_end(const Node& node, Time to_go) const {
  if (node.kind == Node::end) return node.ready;
  Time end = node.ready + to_go + (node.is_off_centre ? 0 : leg_.takes);
  for (const Deadline& deadline : deadlines_) {
    if (deadline.bit ? node.bits & deadline.bit : has(map_.takes(node.place), deadline.resource))
      continue;
    end = std::max(end, deadline.earliest_end);
    if (deadline.before == NEVER || node.kind == Node::rolling || node.is_off_centre) continue;
    Time way = leg_enters(deadline.resource) ? std::min<Time>(network_.margin, 0) : NEVER;
    for (int lane : network_.entering(deadline.resource))
      way = std::min<Time>(way, map_.least_time(node.place, map_.lane(lane).source));
    if (node.ready + way - map_.motion().lead >= deadline.before) return std::nullopt;
  }
  return end;
}

void Search::open(int index, Time to_go) {
  const Node& node = nodes_[index];
  const std::optional<Time> end = earliest_end(node, to_go);
  if (!end || *end > latest_end_) return;
  const Time estimate = *end - network_.start + Time((weight_ - 1) * to_go);
  const uint64_t order = uint64_t(std::min(node.conflicts, 1 << 20)) << 42;
  space_.open.push(order + std::clamp<Time>(estimate, 0, (Time(1) << 42) - 1),
                   uint32_t(node.kind == Node::end ? 0 : 1 + std::clamp<Time>(to_go, 0, INT32_MAX)),
                   index);
}

// Adds a node, unless one in its safe interval is as early and has as few conflicts.
void Search::push(Node node) {
  const Motion& motion = map_.motion();
  node.sibling = UNLISTED, node.is_stale = false, node.is_yielding = soft_;
  node.band = Band::first(motion);
  if (node.kind != Node::end && node.kind != Node::rolling && !node.is_off_centre) {
    int& newest = space_.newest[node.place];
    if (size_t(newest) >= nodes_.size() || nodes_[newest].place != node.place ||
        nodes_[newest].sibling == UNLISTED)
      newest = NONE;
    for (int index = newest; index != NONE; index = nodes_[index].sibling) {
      Node& other = nodes_[index];
      if (other.until != node.until || other.clear_until != node.clear_until ||
          other.bits != node.bits || other.is_stale)
        continue;
      // Two turns may be rounded to a tick less than one.
      const bool turns = motion.turn_rate > 0 && other.heading != node.heading;
      const Time turn = turns ? motion.turn(other.heading, node.heading) + 1 : 0;
      if (other.ready + turn <= node.ready && other.conflicts <= node.conflicts) return;
      other.is_stale = node.ready + turn <= other.ready && node.conflicts <= other.conflicts;
    }
    node.sibling = std::exchange(newest, int(nodes_.size()));
  }
  nodes_.push_back(node);
  open(int(nodes_.size()) - 1, node.first_estimate());
}

void Search::push_start() {
  const Waypoint& start = trip_.start;
  Node node{};
  node.kind = Node::start, node.parent = NONE, node.is_off_centre = bool(start.offset);
  node.place = start.place, node.heading = start.heading, node.ready = trip_.ready;
  node.to_go = trip_.cost->at(start.place, start.offset ? NAN : start.heading);
  if (node.to_go == CostToGo::UNREACHABLE) return;
  const SafeInterval hard = free_at_start(hard_, map_.takes(start.place));
  const SafeInterval soft = soft_ ? free_at_start(*soft_, map_.takes(start.place)) : hard;
  node.until = hard.until, node.after = hard.after;
  node.clear_until = soft.until, node.clear_after = soft.after;
  if (start.rests || network_.can_stop) push(node);
  node.kind = Node::rolling;
  if (!start.rests && start.arrival >= network_.start) push(node);
}

// Calls `add(begins, bits)` for the earliest time of each outcome that the rules `met` can have.
template <class Add>
void Search::each_way(Time first, Time last, uint64_t bits, Add add) {
  auto& begins = space_.begins;
  begins.assign(1, first);
  for (const auto& [after, rule] : space_.met) {
    const Time edge =
        map_.motion().rounded_up((rule.bit & landmarks_ ? rule.from : rule.to) - after);
    if (first < edge && edge <= last && edge < NEVER / 2) begins.push_back(edge);
  }
  for (const Time time : begins) {
    uint64_t outcome = bits;
    bool is_barred = false;
    for (const auto& [after, rule] : space_.met) {
      if (time + after < rule.from || time + after >= rule.to) continue;
      is_barred |=
          rule.kind == Rule::bars || (rule.kind == Rule::bars_if_set && outcome & rule.bit);
      if (rule.kind == Rule::sets) outcome |= rule.bit;
      if (rule.kind == Rule::clears) outcome &= ~rule.bit;
    }
    if (!is_barred) add(time, outcome);
  }
}

void Search::add_move(int parent, const Move& move) {
  const Node from = nodes_[parent];
  space_.met.clear();
  if (!space_.rules.empty())
    space_.moves.each_lane(move, [&](int lane, Time after) {
      if (const auto* rules = space_.rules.find(lane))
        for (const Rule& rule : *rules) space_.met.emplace_back(after, rule);
    });
  each_way(move.run.begins, move.latest, from.bits, [&](Time begins, uint64_t bits) {
    Node node = from;
    node.kind = Node::run, node.parent = parent, node.bits = bits;
    node.via = move.run, node.via.begins = begins;
    node.place = move.place, node.heading = move.heading;
    node.ready = begins + move.takes, node.to_go = move.to_go;
    node.until = node.clear_until = move.until, node.after = node.clear_after = move.after;
    if (soft_) {
      const Time time = node.ready + std::min<Time>(network_.margin, 0);
      const SafeInterval other =
          free_on(from.is_yielding ? hard_ : *soft_, map_.takes(node.place), time);
      if (from.is_yielding)
        node.until = other.until, node.after = other.after;
      else
        node.clear_until = other.from > time ? -NEVER : other.until, node.clear_after = other.after;
    }
    push(node);
  });
}

void Search::drive_to_centre(int index) {
  Node node = nodes_[index];
  const Offset& offset = *trip_.start.offset;
  const Leg leg = Leg::in(map_, node.place, offset, node.heading);
  if (!leg.is_open()) return;
  node.via.begins = node.ready + map_.motion().stop(node.heading, leg.heading);
  node.ready = node.via.begins + leg.takes;
  const Time until =
      free_at_start(node.is_yielding ? *soft_ : hard_, span_of(offset.resources)).until;
  if (node.ready + std::max<Time>(network_.margin, 0) > until) return;
  node.kind = Node::centre, node.parent = index, node.is_off_centre = false;
  node.heading = leg.heading, node.to_go = trip_.cost->at(node.place, node.heading);
  push(node);
}

// From the goal's place: to the exact point and the heading, to stay for good.
void Search::reach_goal(int index) {
  const Node from = nodes_[index];
  const Motion& motion = map_.motion();
  const Visits& visits = from.is_yielding ? *soft_ : hard_;
  if ((from.is_yielding ? from.clear_until : from.until) != NEVER) return;
  Node node = from;
  node.kind = Node::end, node.parent = index, node.to_go = 0;
  const auto end = [&](Time ready, uint64_t bits) {
    node.ready = ready + (trip_.yaw ? motion.turn(node.heading, *trip_.yaw) : 0);
    if ((bits & landmarks_) == landmarks_) push(node);
  };
  if (!trip_.goal_offset) return from.is_off_centre ? void() : end(from.ready, from.bits);
  const Offset& goal = *trip_.goal_offset;
  if (from.is_off_centre) {
    const Offset& start = *trip_.start.offset;
    if (goal.is_at(start) && free_at_start(visits, span_of(start.resources)).until == NEVER)
      end(from.ready, from.bits);
    return;
  }
  // Even a robot that could follow waits, as it may cross the other's way.
  const Time after = std::min<Time>(network_.margin, 0);
  SafeInterval free{NEVER, from.ready + motion.stop(from.heading, leg_.heading) + after};
  do free = free_on(visits, span_of(goal.resources), free.until);
  while (free.until != NEVER && free.from < NEVER / 2);
  if (free.from >= NEVER / 2) return;
  space_.met.clear();
  if (const auto* rules = space_.rules.find(map_.lanes()))
    for (const Rule& rule : *rules) space_.met.emplace_back(after, rule);
  node.has_leg = true, node.heading = leg_.heading;
  each_way(free.from - after, NEVER, from.bits, [&](Time begins, uint64_t bits) {
    node.via.begins = begins;
    end(begins + leg_.takes, bits);
  });
}

void Search::expand(int index) {
  const Node from = nodes_[index];
  if (from.band.least == -NEVER) {
    if (from.is_yielding) {
      Node& twin = nodes_.emplace_back(from);
      twin.is_yielding = false, twin.sibling = UNLISTED, ++twin.conflicts;
      open(int(nodes_.size()) - 1, from.first_estimate());
    }
    if (from.place == trip_.goal && from.kind != Node::rolling) reach_goal(index);
    if (from.is_off_centre) return drive_to_centre(index);
  }
  Stop stop = from;
  if (from.is_yielding) stop.until = from.clear_until, stop.after = from.clear_after;
  const Visits& visits = from.is_yielding ? *soft_ : hard_;
  const auto free = [&](int r, Time time) { return free_on(visits, r, time); };
  const auto add = [&](const Move& move) { add_move(index, move); };
  Moves& moves = space_.moves;
  if (!(from.kind == Node::rolling
            ? moves.rolling(stop, trip_.start, from.to_go, from.band, free, add)
            : moves.from_rest(stop, from.to_go, from.band, free, add)))
    return;
  nodes_[index].band = from.band.next();
  open(index, from.to_go + from.band.most);
}

PathPtr Search::trace(int last) const {
  std::vector<Run> runs;
  std::array<std::optional<Time>, 2> legs;
  for (int index = last; index != NONE; index = nodes_[index].parent) {
    const Node& node = nodes_[index];
    if (node.kind == Node::run) runs.push_back(node.via);
    if (node.kind == Node::centre) legs[0] = node.via.begins;
    if (node.has_leg) legs[1] = node.via.begins;
  }
  std::reverse(runs.begin(), runs.end());
  return std::make_shared<Path>(trip_, std::move(runs), legs, nodes_[last].ready);
}

PathPtr Search::run(Budget& budget) {
  int64_t settled = trip_.cost->work();
  push_start();
  while (!space_.open.empty()) {
    const int index = space_.open.pop();
    if (nodes_[index].kind == Node::end) return trace(index);
    if (!nodes_[index].is_stale) expand(index);
    const int64_t states = (trip_.cost->work() - settled) / 4;
    settled += 4 * states;
    budget.spend(1 + space_.moves.take_work() + states);
  }
  return nullptr;
}

}  // namespace

Constraints Constraints::merged(const Constraints& more) const {
  Constraints all = *this;
  const auto add = [](auto& list, const auto& items, size_t most) {
    for (const auto& item : items)
      if (list.size() < most) list.push_back(item);
  };
  add(all.not_on, more.not_on, SIZE_MAX);
  add(all.not_entering, more.not_entering, SIZE_MAX);
  add(all.not_taking, more.not_taking, SIZE_MAX);
  add(all.landmarks, more.landmarks, MAX_LANDMARKS);
  add(all.corridors, more.corridors, MAX_CORRIDORS);
  return all;
}

bool Constraints::avoided_by(const Path& path) const {
  for (const auto& [r, from, to] : not_on)
    for (const Stay& stay : path.stays)
      if (stay.resource == r && stay.from < to && from < stay.to) return false;
  return true;
}

PathPtr find_path(const Trip& trip, const Constraints& constraints, const Table* table,
                  bool reserved, Time most, double weight, Budget& budget) {
  require(!table || table->network == trip.network, "the table is on another network");
  require(1 <= weight && weight <= 100, "weight out of range");
  thread_local Workspace space;
  Search search(trip, table, reserved, most, weight, space);
  search.obey(constraints);
  return search.run(budget);
}

}  // namespace mapf::resources
