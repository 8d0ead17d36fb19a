// Proves that robot 0 cannot get through, from how many robots are on each of its sides.
//
// The others are taken to move freely within a side, so a state is robot 0's place and a count for
// each side. That is exact for pebbles on an undirected graph (Papadimitriou, Raghavan, Sudan and
// Tamaki, 1994). With one-way lanes and shared resources it allows more than can be done, never
// less.
#include <numeric>
#include <queue>
#include <set>

#include "sides.hpp"

namespace mapf::untangling {
namespace {

// The places that a robot can get to from one.
Numbers downstream(Jam& jam, int from) {
  Numbers places{from};
  std::vector<char> is_seen(jam.on.size());
  is_seen[from] = true;
  for (size_t next = 0; next < places.size(); ++next) {
    jam.spend(6);
    for (int lane : jam.floor.out[places[next]]) {
      const int target = jam.floor.ends[lane].second;
      if (!jam.closed[lane] && !std::exchange(is_seen[target], true)) places.push_back(target);
    }
  }
  return places;
}

// Fixes the robots that wait for each other in a circle, or for those. True if robot 0 is one.
bool fix_gridlock(Jam& jam) {
  Numbers stuck(jam.at.size()), free;
  std::iota(stuck.begin(), stuck.end(), 0);
  const auto lift_if_free = [&](int robot) {
    jam.spend(4);
    const Rows::Row out = jam.floor.out[jam.at[robot]];
    if (std::none_of(out.begin(), out.end(), [&](int lane) { return jam.can_drive(lane); }))
      return false;
    jam.lift(robot), free.push_back(robot);
    return true;
  };
  for (size_t count = 0; std::exchange(count, stuck.size()) != stuck.size();)
    stuck.erase(std::remove_if(stuck.begin(), stuck.end(), lift_if_free), stuck.end());
  if (!stuck.empty() && stuck[0] == 0) return true;
  for (int robot : free) jam.put(robot, jam.at[robot]);
  for (int robot : stuck) jam.lift(robot);
  for (int robot : stuck)
    for (int r : jam.floor.takes[jam.at[robot]]) jam.keep(r);
  return false;
}

class Counting {
 public:
  // Robots on `places` must be unable to leave them. All other robots are left out.
  Counting(Jam& jam, const Numbers& places)
      : jam_(jam), places_(places), finder_(jam, &places_), uncovered_(jam.on.size()) {}

  bool run() {
    reach(jam_.at[0], first_counts());
    while (!open_.empty()) {
      const State& state = *states_[open_.top().second];
      open_.pop();
      if (state.first == jam_.goal) return true;
      for (int lane : jam_.floor.out[state.first])
        if (!jam_.closed[lane] && !skip_corridor(lane, state.second)) drive(lane, state.second);
    }
    return false;
  }

 private:
  using State = std::pair<int, Numbers>;

  // Robots that overlap are left out too.
  Numbers first_counts() {
    const auto sides = finder_.on_place(jam_.at[0]);
    Numbers counts(sides->count());
    for (int place : places_) {
      const Rows::Row takes = jam_.floor.takes[place];
      const auto has_room = [&](int r) { return jam_.load[r] <= jam_.room[r]; };
      if (jam_.on[place] > 0 && std::all_of(takes.begin(), takes.end(), has_room))
        ++counts[sides->of(place)];
    }
    return counts;
  }

  void reach(int place, const Numbers& counts) {
    jam_.spend(32);
    const int distance = jam_.distance(place);
    if (distance == NONE) return;
    const auto [state, is_new] = seen_.insert({place, counts});
    if (!is_new) return;
    jam_.spend(96);
    open_.push({-distance, int(states_.size())});
    states_.push_back(&*state);
  }

  // Along a corridor the robots ahead stay ahead, so only its far end is a state.
  bool skip_corridor(int first, const Numbers& counts) {
    int last = first, next = jam_.onward(first);
    if (next == NONE) return false;
    for (int lane; (lane = jam_.onward(next)) != NONE;) last = std::exchange(next, lane);
    const Pairs& ends = jam_.floor.ends;
    const auto before = finder_.on_place(ends[first].first),
               after = finder_.on_place(ends[last].second);

    const int ahead = counts[before->of(ends[first].second)];
    Numbers moved(after->count());
    moved[after->of(ends[last].first)] += std::accumulate(counts.begin(), counts.end(), -ahead);
    moved[after->of(ends[next].second)] += ahead;
    reach(ends[last].second, moved);
    return true;
  }

  // Each side on the lane lies within one side before it and one after it. Tries every way to
  // share the robots of the former among them.
  void drive(int lane, Numbers left) {
    const auto [source, target] = jam_.floor.ends[lane];
    const auto before = finder_.on_place(source), after = finder_.on_place(target);
    const auto during = finder_.on_lane(lane);
    Numbers from, to, counts(after->count());
    for (const Numbers& places : during->places)
      from.push_back(before->of(places[0])), to.push_back(after->of(places[0]));
    jam_.spend(64 + (before->count() > 1 ? before->places[0].size() / 8 : 0));
    const auto share = [&, target = target](const auto& share, int side) -> void {
      jam_.spend(4);
      if (side == during->count()) {
        if (std::accumulate(left.begin(), left.end(), 0) == 0) reach(target, counts);
        return;
      }
      const int all = left[from[side]];
      const bool is_last = std::find(from.begin() + side + 1, from.end(), from[side]) == from.end();
      // The emptiest comes last, and is so tried first.
      for (int count = most(*during, side, all); count >= (is_last ? all : 0); --count) {
        left[from[side]] -= count, counts[to[side]] += count;
        share(share, side + 1);
        left[from[side]] += count, counts[to[side]] -= count;
      }
    };
    share(share, 0);
  }

  // No more than this many of `wanted` robots fit on a side. A wide one is taken to hold them all.
  int most(Sides& sides, int side, int wanted) {
    if (sides.rooms[side] == NONE) {
      int size = int(sides.places[side].size());
      if (side == sides.rest()) {
        size = int(places_.size() - sides.blocked.size());
        for (int other = 0; other < side; ++other) size -= int(sides.places[other].size());
      }
      if (!wanted || size > 3 * wanted + 64) return wanted;
      Numbers places = sides.places[side];
      if (side == sides.rest()) {
        places.clear();
        jam_.spend(places_.size() * (2 + (places_.size() - std::max(size, 0)) / 16));
        for (int place : places_)
          if (sides.of(place) == side) places.push_back(place);
      }
      sides.rooms[side] = std::min(cover(sides, places, 1), cover(sides, places, FOREVER));
    }
    return std::min(wanted, sides.rooms[side]);
  }

  // Covers places with resources that have room for at most `widest`, and adds up that room.
  int cover(const Sides& sides, const Numbers& places, int widest) {
    uncovered_.clear();
    for (int place : places) uncovered_.set(place, 1);
    int total = 0;
    for (auto place = places.rbegin(); place != places.rend(); ++place) {
      if (uncovered_[*place] == NONE) continue;
      int best = *place;
      int64_t best_room = 1, best_count = 0;
      for (int r : jam_.floor.takes[*place]) {
        const bool is_taken = std::binary_search(sides.taken.begin(), sides.taken.end(), r);
        const int room = std::max(jam_.room[r] - is_taken, 0);
        if (room > widest) continue;
        int count = 0;
        for (int taker : jam_.floor.takers[r]) count += uncovered_[taker] != NONE;
        jam_.spend(3 + jam_.floor.takers[r].size() / 2);
        if (count * best_room > best_count * room) best = r, best_room = room, best_count = count;
      }
      total += int(best_room);
      for (int taker : jam_.floor.takers[best]) uncovered_.set(taker, NONE);
    }
    return total;
  }

  Jam& jam_;
  const Numbers& places_;
  SideFinder finder_;
  Marks uncovered_;
  std::set<State> seen_;
  std::vector<const State*> states_;
  std::priority_queue<std::pair<int, int>> open_;
};

}  // namespace

bool counts_allow(Jam& jam) {
  if (jam.at[0] == jam.goal) return true;
  if (fix_gridlock(jam) || jam.distance(jam.at[0]) == NONE) return false;
  // Robots beyond a lane from which nothing leads back have only the room that is there.
  Numbers entrances{jam.at[0]};
  bool has_stranded = false;
  for (int lane : jam.route(jam.at[0]))
    if (!std::exchange(has_stranded, jam.floor.strands(lane)) && has_stranded)
      entrances.push_back(jam.floor.ends[lane].second);
  entrances.push_back(jam.goal);
  size_t size = 0;
  for (auto entrance = entrances.rbegin(); entrance != entrances.rend(); ++entrance) {
    const Numbers places = downstream(jam, *entrance);
    if (std::exchange(size, places.size()) < places.size() && !Counting(jam, places).run())
      return false;
  }
  return true;
}

}  // namespace mapf::untangling
