#include "jam.hpp"

#include <numeric>

namespace mapf::untangling {

Rows::Rows(int keys, const Pairs& pairs, bool by_second) : starts_(keys + 1), items_(pairs.size()) {
  for (auto [a, b] : pairs) ++starts_[(by_second ? b : a) + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  Numbers next = starts_;
  for (auto [a, b] : pairs) items_[next[by_second ? b : a]++] = by_second ? a : b;
}

Passages::Passages(Numbers parts_, const Pairs& ends_, const Pairs& taken, const Pairs& passed,
                   Numbers capacities_)
    : parts(std::move(parts_)), capacities(std::move(capacities_)), ends(ends_) {
  const int lanes = int(ends.size()), resources = int(capacities.size());
  const auto check_pairs = [](const Pairs& pairs, int firsts, int seconds, const char* fault) {
    for (auto [a, b] : pairs) require(0 <= a && a < firsts && 0 <= b && b < seconds, fault);
  };
  check_pairs(ends, size(), size(), "no such place");
  check_pairs(taken, size(), resources, "no such place or resource");
  check_pairs(passed, lanes, resources, "no such lane or resource");
  for (int capacity : capacities) require(capacity > 0, "a capacity must be above 0");
  takes = Rows(size(), taken), takers = Rows(resources, taken, true);
  for (int place = 0; place < size(); ++place)
    require(takes[place].has(place) && capacities[place] == 1,
            "a place must be a resource for one");

  const Rows passes(lanes, passed);
  Pairs sources, targets, entered;
  for (int lane = 0; lane < lanes; ++lane) {
    const auto [source, target] = ends[lane];
    require(source != target, "a lane must join two places");
    sources.push_back({source, lane}), targets.push_back({target, lane});
    for (const Rows::Row row : {takes[target], passes[lane]})
      for (int r : row)
        if (!takes[source].has(r)) entered.push_back({lane, r});
  }
  out = Rows(size(), sources), in = Rows(size(), targets);
  enters = Rows(lanes, entered), entering = Rows(resources, entered, true);
}

Jam::Jam(const Passages& floor, const Numbers& kept, const Numbers& places, int goal,
         Budget& budget)
    : floor(floor),
      goal(goal),
      at(places),
      on(floor.size(), NONE),
      room(floor.capacities),
      load(room.size()),
      closed(floor.ends.size()),
      budget_(budget),
      distances_(floor.size(), NONE),
      reached_{goal} {
  require(!places.empty(), "a jam needs a robot");
  floor.check(goal);
  distances_[goal] = 0;

  for (int robot = 0; robot < int(places.size()); ++robot) {
    floor.check(places[robot]);
    require(on[places[robot]] == NONE, "two robots are on one place");
    put(robot, places[robot]);
  }
  for (int r : kept) {
    require(0 <= r && r < int(room.size()), "no such resource");
    keep(r);
  }
  budget.spend(50 + (kept.size() + places.size()) / 4 + room.size() / 64);
}

void Jam::keep(int r) {
  if (--room[r] != 0) return;
  for (int lane : floor.entering[r]) closed[lane] = true;
  // Only a robot that is already on the resource could leave it.
  if (!load[r])
    for (int place : floor.takers[r])
      for (int lane : floor.out[place]) closed[lane] = true;
}

bool Jam::can_drive(int lane) const {
  for (int r : floor.enters[lane])
    if (load[r] >= room[r]) return false;
  return on[floor.ends[lane].second] == NONE;
}

void Jam::lift(int robot) {
  for (int r : floor.takes[at[robot]]) --load[r];
  on[at[robot]] = NONE;
}

void Jam::put(int robot, int place) {
  for (int r : floor.takes[place]) ++load[r];
  at[robot] = place, on[place] = robot;
}

int Jam::distance(int place) {
  while (distances_[place] == NONE && expanded_ < reached_.size()) {
    spend(3);
    const int target = reached_[expanded_++];
    for (int lane : floor.in[target]) {
      const int source = floor.ends[lane].first;
      if (closed[lane] || distances_[source] != NONE) continue;
      distances_[source] = distances_[target] + 1;
      reached_.push_back(source);
    }
  }
  return distances_[place];
}

Numbers Jam::route(int place) {
  Numbers lanes;
  while (place != goal) {
    const int left = distance(place) - 1;
    const Rows::Row out = floor.out[place];
    lanes.push_back(*std::find_if(out.begin(), out.end(), [&](int lane) {
      return !closed[lane] && distances_[floor.ends[lane].second] == left;
    }));
    place = floor.ends[lanes.back()].second;
  }
  return lanes;
}

int Jam::onward(int lane) {
  const auto [source, target] = floor.ends[lane];
  spend(8);
  if (target == goal || !is_in_corridor(source) || !is_in_corridor(target)) return NONE;
  for (int next : floor.out[target]) {
    const int place = floor.ends[next].second;
    if (place != source && !closed[next] && distance(place) != NONE) return next;
  }
  return NONE;
}

// Whether a place has at most two neighbours, and a robot on it hinders only its own lanes.
bool Jam::is_in_corridor(int place) const {
  if (floor.takes[place].size() > 1 || floor.takers[place].size() > 1 ||
      floor.entering[place].size() > floor.in[place].size())
    return false;
  int one = NONE, other = NONE;
  bool is_narrow = true;
  each_link(place, [&](int lane, int neighbour) {
    if (closed[lane] || neighbour == one || neighbour == other) return;
    is_narrow &= other == NONE;
    other = std::exchange(one, neighbour);
  });
  return is_narrow;
}

Pairs moves_along(const Passages& floor, const Numbers& starts, const Numbers& lanes) {
  Numbers on(floor.size());
  for (int robot = 0; robot < int(starts.size()); ++robot) on[starts[robot]] = robot;
  Pairs moves;
  for (int lane : lanes) {
    const auto [source, target] = floor.ends[lane];
    moves.push_back({on[target] = on[source], target});
  }
  return moves;
}

Surroundings surroundings(Jam& jam, const Numbers& from) {
  Surroundings found;
  std::vector<char> has_place(jam.on.size()), has_resource(jam.room.size());
  const auto reach = [&](int place) {
    if (!std::exchange(has_place[place], true)) found.places.push_back(place);
  };
  for (int place : from) reach(place);
  for (size_t next = 0; next < found.places.size(); ++next) {
    jam.spend(4);
    jam.each_link(found.places[next], [&](int lane, int neighbour) {
      if (!jam.closed[lane]) return reach(neighbour);
      for (int r : jam.floor.enters[lane])
        if (jam.room[r] <= 0 && !std::exchange(has_resource[r], true)) found.resources.push_back(r);
    });
  }
  return found;
}

}  // namespace mapf::untangling
