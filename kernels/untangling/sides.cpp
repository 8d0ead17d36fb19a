#include "sides.hpp"

#include <numeric>

namespace mapf::untangling {
namespace {

constexpr int BLOCKED = -2;
constexpr size_t MOST_STORED = 1 << 23;

bool has(const Numbers& numbers, int one) {
  return std::find(numbers.begin(), numbers.end(), one) != numbers.end();
}

}  // namespace

int Sides::of(int place) const {
  if (has(blocked, place)) return NONE;
  for (int side = 0; side < rest(); ++side)
    if (has(places[side], place)) return side;
  return rest();
}

SideFinder::SideFinder(Jam& jam, const Numbers* within)
    : jam_(jam),
      within_(within),
      is_within_(jam.on.size(), !within),
      is_shut_(jam.closed),
      groups_(jam.on.size()) {
  if (within) {
    for (int place : *within) is_within_[place] = true;
    for (int place : *within)
      for (int lane : jam.floor.in[place])
        is_shut_[lane] |= !is_within_[jam.floor.ends[lane].first];
  }
  is_cut_ = is_shut_;
}

std::shared_ptr<Sides> SideFinder::on_place(int place) {
  const Rows::Row row = jam_.floor.takes[place];
  return around({row.begin(), row.end()});
}

std::shared_ptr<Sides> SideFinder::on_lane(int lane) {
  const Rows::Row held = jam_.floor.takes[jam_.floor.ends[lane].first];
  Numbers taken(held.begin(), held.end());
  for (int r : jam_.floor.enters[lane]) taken.push_back(r);
  return around(std::move(taken));
}

std::shared_ptr<Sides> SideFinder::around(Numbers taken) {
  jam_.spend(24);
  std::sort(taken.begin(), taken.end());
  if (const auto found = known_.find(taken); found != known_.end()) return found->second;
  if (stored_ > MOST_STORED) known_.clear(), stored_ = 0;
  const auto sides = std::make_shared<Sides>();
  sides->taken = taken;
  flood(*sides, block(*sides));
  for (int r : taken)
    for (int lane : jam_.floor.entering[r]) is_cut_[lane] = is_shut_[lane];
  sides->rooms.assign(sides->count(), NONE);
  return known_[std::move(taken)] = sides;
}

// Closes what robot 0 leaves no room on. Returns the places next to that, each as its own group.
Numbers SideFinder::block(Sides& sides) {
  const Passages& floor = jam_.floor;
  Numbers seeds;
  const auto seed = [&](int place) {
    if (!is_within_[place] || groups_[place] != NONE) return;
    groups_.set(place, int(seeds.size()));
    seeds.push_back(place);
  };
  groups_.clear();
  for (int r : sides.taken)
    if (jam_.room[r] <= 1)
      for (int place : floor.takers[r])
        if (groups_[place] == NONE) groups_.set(place, BLOCKED), sides.blocked.push_back(place);
  for (int place : sides.blocked)
    jam_.each_link(place, [&](int lane, int neighbour) {
      if (!jam_.closed[lane]) seed(neighbour);
    });
  for (int r : sides.taken)
    if (jam_.room[r] <= 1)
      for (int lane : floor.entering[r])
        if (!std::exchange(is_cut_[lane], true))
          seed(floor.ends[lane].first), seed(floor.ends[lane].second);
  if (seeds.empty() && within_) seed(within_->front());
  return seeds;
}

// Grows all groups at once and joins those that meet, until only one can still grow.
void SideFinder::flood(Sides& sides, Numbers queue) {
  int growing = int(queue.size());
  Numbers leaders(growing), pending(growing, 1), side_of(growing, NONE);
  std::iota(leaders.begin(), leaders.end(), 0);
  const auto leader = [&](int group) {
    while (leaders[group] != group) group = leaders[group] = leaders[leaders[group]];
    return group;
  };
  for (size_t next = 0; growing > 1; ++next) {
    const int group = leader(groups_[queue[next]]);
    jam_.each_link(queue[next], [&](int lane, int neighbour) {
      const int met = groups_[neighbour];
      if (met == group || met == BLOCKED || is_cut_[lane]) return;
      if (met == NONE) {
        groups_.set(neighbour, group), queue.push_back(neighbour), ++pending[group];
      } else if (const int other = leader(met); other != group) {
        leaders[other] = group, pending[group] += std::exchange(pending[other], 0), --growing;
      }
    });
    if (--pending[group] == 0)
      --growing, side_of[group] = sides.count(), sides.places.push_back({});
  }
  if (growing) sides.places.push_back({});
  for (int place : queue) {
    const int side = side_of[leader(groups_[place])];
    if (side != NONE || sides.places.back().empty())
      sides.places[side == NONE ? sides.rest() : side].push_back(place);
  }
  for (const Numbers& places : sides.places) stored_ += places.size() + 32;
  stored_ += sides.blocked.size();
  jam_.spend(160 + 2 * queue.size() + 8 * sides.blocked.size());
}

}  // namespace mapf::untangling
