// A best-first search for robot 0's moves, with the others pushed out of its way.
//
// In a node robot 0 is ready to drive a lane. It then drives it and clears the next, or first has
// one robot change sides. Nodes with the same lane and as many robots on each side count as one.
#include <queue>
#include <set>
#include <tuple>

#include "pusher.hpp"
#include "sides.hpp"

namespace mapf::untangling {
namespace {

// In moves: to leave a robot on the way ahead or where it is unwanted, and to shut one in.
constexpr int ON_THE_WAY = 6, UNWANTED = 4, SHUT_IN = 4;

class Search {
 public:
  Search(Jam& jam, const Manner& manner)
      : jam_(jam),
        manner_(manner),
        starts_(jam.at),
        pusher_(jam, manner),
        finder_(jam),
        painted_(jam.on.size()) {}

  std::optional<Pairs> run() {
    set_tolls();
    nodes_.push_back({NONE, NONE, 0, {}, {}});
    offer_lanes(manner_.clears_way ? clear_way() : 0, jam_.at[0], 0);
    try {
      while (!open_.empty() && !is_perfect_) {
        const Step step = open_.top();
        open_.pop();
        restore(nodes_[step.node]);
        const int lane =
            step.from == NONE ? advance(nodes_[step.node].lane, step.lane) : change_sides(step);
        if (lane != NONE) add_node(step.node, lane);
      }
    } catch (const OutOfBudget&) {
      if (arrival_ == NONE) throw;
    }
    return arrival_ == NONE ? std::nullopt : std::optional(moves_to(arrival_));
  }

 private:
  struct Node {
    int parent, lane, moves;
    Numbers driven;   // The lanes driven since the parent.
    Pairs displaced;  // The robots that are off their starts, and their places.
  };
  // Clear `lane`, or with `from` and `to` have a robot change sides.
  struct Step {
    int64_t cost;
    int node, lane, from, to;
    bool operator<(const Step& other) const {
      return std::tie(other.cost, node, lane, from, to) <
             std::tie(cost, other.node, other.lane, other.from, other.to);
    }
  };

  void set_tolls() {
    const Passages& floor = jam_.floor;
    for (int lane : jam_.route(jam_.at[0]))
      for (int r : floor.enters[lane])
        if (jam_.room[r] == 1)
          for (int taker : floor.takers[r]) pusher_.tolls[taker] = ON_THE_WAY;
    for (int place : manner_.keep_clear) pusher_.tolls[place] += UNWANTED;
    for (auto [robot, goal] : manner_.waiting) pusher_.tolls[goal] += UNWANTED;
  }

  // Returns a node in which robots have left the whole way, before robot 0 can shut them in.
  int clear_way() {
    const auto is_aside = [&](int place) { return pusher_.tolls[place] < ON_THE_WAY; };
    for (int lane : jam_.route(jam_.at[0])) pusher_.clear_ahead(lane, is_aside);
    return store(0, NONE);
  }

  void offer_lanes(int node, int place, int64_t cost) {
    for (int lane : jam_.floor.out[place]) {
      const int distance = jam_.closed[lane] ? NONE : jam_.distance(jam_.floor.ends[lane].second);
      if (distance != NONE)
        open_.push({cost + int64_t(manner_.greed) * distance, node, lane, NONE, NONE});
    }
  }

  // Drives one lane and clears the next, and so on to the end of a corridor. Returns the last lane
  // that is cleared, or NONE.
  int advance(int ready, int lane) {
    if (ready == NONE ? !pusher_.clear(lane) : !pusher_.drive_on(ready, lane)) return NONE;
    for (int next; (next = jam_.onward(lane)) != NONE && pusher_.drive_on(lane, next);) lane = next;
    return lane;
  }

  int change_sides(const Step& step) {
    const auto sides = finder_.on_lane(step.lane);
    paint(*sides);
    const int place = nearest_robot(*sides, step.from);
    const auto is_end = [&](int end) { return side_of(*sides, end) == step.to; };
    return place != NONE && pusher_.push(place, is_end) && pusher_.clear(step.lane) ? step.lane
                                                                                    : NONE;
  }

  void add_node(int parent, int lane) {
    const auto [source, target] = jam_.floor.ends[lane];
    const auto sides = finder_.on_lane(lane);
    paint(*sides);
    Numbers key(sides->count());
    for (int side = 0; side < sides->rest(); ++side)
      for (int place : sides->places[side]) key[side] += jam_.on[place] != NONE;
    for (auto [robot, goal] : manner_.waiting) key.push_back(side_of(*sides, jam_.at[robot]));
    key.push_back(lane);
    jam_.spend(96 + 2 * key.size());
    if (!seen_.insert(key).second) return;

    const int node = store(parent, lane);
    const int distance = jam_.distance(target), ahead = side_of(*sides, jam_.goal);
    // Robots that the goal's side cannot hold beside the way will have to get past robot 0.
    int shut_in = 0;
    if (ahead != NONE && ahead != sides->rest())
      shut_in = std::max(key[ahead] + distance - int(sides->places[ahead].size()), 0);
    const int64_t cost = nodes_[node].moves + int64_t(manner_.greed) * SHUT_IN * shut_in;
    offer_lanes(node, target, cost);
    const auto before = finder_.on_place(source);
    Numbers outer;
    for (const Numbers& places : sides->places) outer.push_back(before->of(places[0]));
    for (int from = 0; from < sides->count(); ++from)
      for (int to = 0; to < sides->count(); ++to)
        if (from != to && outer[from] == outer[to] && (key[from] || from == sides->rest()))
          jam_.spend(16),
              open_.push({cost + int64_t(manner_.greed) * distance + 1, node, lane, from, to});
    if (target == jam_.goal) arrive(node);
  }

  // The first arrival counts, unless a later one cuts no waiting robot off from its goal.
  void arrive(int node) {
    const auto sides = finder_.on_place(jam_.goal);
    bool is_perfect = true;
    for (auto [robot, goal] : manner_.waiting)
      is_perfect &= sides->of(goal) == NONE || sides->of(goal) == sides->of(jam_.at[robot]);
    if (!is_perfect && arrival_ != NONE) return;
    pusher_.lanes.clear();
    pusher_.drive(nodes_[node].lane);
    arrival_ = store(node, NONE), is_perfect_ = is_perfect;
    leave_unwanted_places();
    arrival_ = store(arrival_, NONE);
  }

  void leave_unwanted_places() {
    pusher_.lanes.clear();
    painted_.clear();
    for (int place : manner_.keep_clear) painted_.set(place, 0);
    Numbers before = jam_.at;
    for (auto [robot, goal] : manner_.waiting) before[robot] = starts_[robot];
    for (size_t robot = 1; robot < before.size(); ++robot) {
      if (before[robot] == starts_[robot] || painted_[jam_.at[robot]] == NONE) continue;
      const int part = jam_.floor.parts[jam_.at[robot]];
      pusher_.push(jam_.at[robot],
                   [&](int end) { return painted_[end] == NONE && jam_.floor.parts[end] == part; });
    }
  }

  int store(int parent, int lane) {
    Node node{parent, lane, nodes_[parent].moves + int(pusher_.lanes.size()), pusher_.lanes, {}};
    for (int robot = 0; robot < int(starts_.size()); ++robot)
      if (jam_.at[robot] != starts_[robot]) node.displaced.push_back({robot, jam_.at[robot]});
    jam_.spend(160 + starts_.size() / 4 + 8 * node.displaced.size());
    nodes_.push_back(std::move(node));
    return int(nodes_.size()) - 1;
  }

  void restore(const Node& node) {
    wanted_ = starts_;
    for (auto [robot, place] : node.displaced) wanted_[robot] = place;
    changed_.clear();
    for (int robot = 0; robot < int(wanted_.size()); ++robot)
      if (jam_.at[robot] != wanted_[robot]) jam_.lift(robot), changed_.push_back(robot);
    for (int robot : changed_) jam_.put(robot, wanted_[robot]);
    pusher_.lanes.clear();
    jam_.spend(48 + wanted_.size() / 4 + 3 * changed_.size());
  }

  // Makes `side_of` quick for these sides.
  void paint(const Sides& sides) {
    painted_.clear();
    for (int place : sides.blocked) painted_.set(place, sides.count());
    for (int side = 0; side < sides.rest(); ++side) {
      for (int place : sides.places[side]) painted_.set(place, side);
      jam_.spend(sides.places[side].size() / 2);
    }
  }

  int side_of(const Sides& sides, int place) const {
    const int side = painted_[place];
    return side == NONE ? sides.rest() : side == sides.count() ? NONE : side;
  }

  // The place of the robot on a side that is nearest to robot 0, or NONE.
  int nearest_robot(const Sides& sides, int side) {
    Numbers queue{sides.places[side][0]};
    std::set<int> seen{queue[0]};
    for (size_t next = 0; next < queue.size(); ++next) {
      if (jam_.on[queue[next]] != NONE) return queue[next];
      jam_.spend(24);
      jam_.each_link(queue[next], [&](int lane, int place) {
        if (!jam_.closed[lane] && side_of(sides, place) == side && seen.insert(place).second)
          queue.push_back(place);
      });
    }
    return NONE;
  }

  Pairs moves_to(int last) {
    Numbers lanes;
    for (int node = last; node != NONE; node = nodes_[node].parent)
      lanes.insert(lanes.end(), nodes_[node].driven.rbegin(), nodes_[node].driven.rend());
    std::reverse(lanes.begin(), lanes.end());
    return moves_along(jam_.floor, starts_, lanes);
  }

  Jam& jam_;
  const Manner& manner_;
  const Numbers starts_;
  Pusher pusher_;
  SideFinder finder_;
  Marks painted_;
  Numbers wanted_, changed_;
  std::vector<Node> nodes_;
  std::set<Numbers> seen_;
  std::priority_queue<Step> open_;
  int arrival_ = NONE;
  bool is_perfect_ = false;
};

}  // namespace

std::optional<Pairs> push_through(Jam& jam, const Manner& manner) {
  require(0 < manner.greed && manner.greed <= 1000, "greed out of range");
  for (int place : manner.keep_clear) jam.floor.check(place);
  for (auto [robot, goal] : manner.waiting) {
    require(0 < robot && robot < int(jam.at.size()), "no such robot");
    jam.floor.check(goal);
  }
  if (jam.at[0] == jam.goal) return Pairs();
  if (jam.distance(jam.at[0]) == NONE) return std::nullopt;
  return Search(jam, manner).run();
}

}  // namespace mapf::untangling
