#include "pusher.hpp"

#include <queue>
#include <tuple>

namespace mapf::untangling {
namespace {

constexpr int DEEPEST = 4;  // Of pushes that make room for a push.
constexpr int MOST_BLOCKERS = 8, MOST_WAYS = 4;
constexpr int MOVE = 16;  // The cost of a move, to which chance adds a little.
constexpr int CROWDED = 2 * MOVE, CRAMPED = 16 * MOVE, FAILED = 100 * MOVE, STRANDED = 1000 * MOVE;

bool anywhere(int) { return true; }

}  // namespace

Pusher::Pusher(Jam& jam, const Manner& manner)
    : tolls(jam.on.size()),
      jam_(jam),
      may_strand_(manner.may_strand),
      random_(manner.seed),
      hindrance_(2 << random_.below(manner.may_strand ? 6 : 2)),
      locked_(jam.room.size()),
      came_by_(jam.on.size()) {}

bool Pusher::clear(int lane) { return make_room(lane, anywhere, 0); }

bool Pusher::drive_on(int lane, int next) {
  const size_t before = lanes.size();
  drive(lane);
  if (clear(next)) return true;
  // One that is in the way may need the place that robot 0 has just taken, so let it out first.
  undo(before);
  clear_ahead(next, anywhere);
  if (lanes.size() > before && clear(lane)) {
    drive(lane);
    if (clear(next)) return true;
  }
  undo(before);
  return false;
}

void Pusher::clear_ahead(int lane, const Test& is_end) {
  lock(jam_.at[0], 1);
  push_off(lane, is_end, 0);
  lock(jam_.at[0], -1);
}

bool Pusher::push(int place, const Test& is_end, int depth) {
  if (!depth) lock(jam_.at[0], 1);
  const size_t before = lanes.size();
  Numbers failed;
  bool is_done = false;
  while (!is_done && int(failed.size()) < (depth < 2 ? MOST_WAYS : 1)) {
    const Numbers way = way_from(place, is_end, failed);
    if (way.empty()) break;
    const int lane = move_up(way, is_end, depth);
    if (lane != NONE && depth < 2) {
      // As in `drive_on`, those in the way may have to leave first.
      undo(before);
      if (push_off(lane, is_end, depth + 1) && move_up(way, is_end, depth) == NONE) {
        is_done = true;
        break;
      }
    }
    if (!(is_done = lane == NONE)) undo(before), failed.push_back(lane);
  }
  if (!depth) lock(jam_.at[0], -1);
  return is_done;
}

// The foremost robot on a way drives to its end, the next to where that one stood, and so on.
// Returns the lane on which that fails, or NONE.
int Pusher::move_up(const Numbers& way, const Test& is_end, int depth) {
  for (int end = int(way.size()), first = end - 1; first >= 0; --first) {
    if (jam_.on[jam_.floor.ends[way[first]].first] == NONE) continue;
    for (int step = first; step < end; ++step) {
      if (!make_room(way[step], is_end, depth + 1)) return way[step];
      drive(way[step]);
    }
    end = first;
  }
  return NONE;
}

// Lets the robot at the start of a lane drive it. Those in its way end where `is_end` says, if they
// can.
bool Pusher::make_room(int lane, const Test& is_end, int depth) {
  if (jam_.can_drive(lane)) return true;
  const int source = jam_.floor.ends[lane].first;
  lock(source, 1);
  const bool is_done = push_off(lane, is_end, depth);
  lock(source, -1);
  return is_done;
}

bool Pusher::push_off(int lane, const Test& is_end, int depth) {
  if (depth > DEEPEST) return false;
  const Test is_aside = [&](int place) { return is_off(place, lane); };
  const Test is_both = [&](int place) { return is_aside(place) && is_end(place); };
  for (int count = 0; count < MOST_BLOCKERS && !jam_.can_drive(lane); ++count) {
    const int place = blocker(lane);
    if (place == NONE) break;
    if (!push(place, is_both, depth + 1) && !(depth && push(place, is_aside, depth + 1))) break;
  }
  return jam_.can_drive(lane);
}

// The place of a random one of the robots that fill a resource of a lane and may be pushed.
int Pusher::blocker(int lane) {
  int chosen = NONE, count = 0;
  for (int r : jam_.floor.enters[lane]) {
    if (jam_.load[r] < jam_.room[r]) continue;
    jam_.spend(8 + jam_.floor.takers[r].size() / 2);
    for (int place : jam_.floor.takers[r])
      if (jam_.on[place] != NONE && !locked_[place] && !random_.below(++count)) chosen = place;
  }
  return chosen;
}

bool Pusher::is_off(int place, int lane) const {
  for (int r : jam_.floor.takes[place])
    if (jam_.floor.enters[lane].has(r) && jam_.load[r] + 1 >= jam_.room[r]) return false;
  return true;
}

// The cheapest lanes to a vacant end, through all robots but the locked ones.
Numbers Pusher::way_from(int start, const Test& is_end, const Numbers& failed) {
  const Passages& floor = jam_.floor;
  using Entry =
      std::tuple<int64_t, int, bool>;  // The cost, the last lane, and whether it ends there.
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> open;
  const auto expand = [&](int place, int64_t cost) {
    for (int lane : floor.out[place]) {
      const int target = floor.ends[lane].second;
      bool is_shut = came_by_[target] != NONE || (floor.strands(lane) && !may_strand_);
      bool is_crowded = false;
      for (int r : floor.enters[lane]) {
        is_shut |= locked_[r] >= jam_.room[r];
        is_crowded |= jam_.load[r] >= jam_.room[r];
      }
      jam_.spend(is_shut ? 3 : 10);
      if (is_shut) continue;
      const int toll = CROWDED * is_crowded + STRANDED * floor.strands(lane) +
                       FAILED * int(std::count(failed.begin(), failed.end(), lane));
      open.push({cost + MOVE + toll + random_.below(MOVE / 2), lane, false});
    }
  };
  jam_.spend(32);
  came_by_.clear(), came_by_.set(start, FOREVER);
  for (expand(start, 0); !open.empty();) {
    const auto [cost, lane, ends] = open.top();
    open.pop();
    int place = floor.ends[lane].second;
    if (ends) {
      Numbers way;
      for (; place != start; place = floor.ends[way.back()].first) way.push_back(came_by_[place]);
      return {way.rbegin(), way.rend()};
    }
    if (came_by_[place] != NONE) continue;
    came_by_.set(place, lane);
    if (jam_.on[place] == NONE && is_end(place)) {
      jam_.spend(8);
      bool is_cramped = false;
      for (int r : floor.takes[place])
        is_cramped |= jam_.load[r] - floor.takes[start].has(r) >= jam_.room[r];
      // On a place that shares a resource, a robot hinders lanes other than its own.
      const int toll = tolls[place] + (floor.takes[place].size() > 1 ? hindrance_ : 0);
      open.push({cost + MOVE * toll + CRAMPED * is_cramped, lane, true});
    }
    expand(place, cost);
  }
  return {};
}

void Pusher::drive(int lane) {
  const auto [source, target] = jam_.floor.ends[lane];
  jam_.move(jam_.on[source], target);
  lanes.push_back(lane);
  jam_.spend(8);
}

void Pusher::undo(size_t kept) {
  for (; lanes.size() > kept; lanes.pop_back()) {
    const auto [source, target] = jam_.floor.ends[lanes.back()];
    jam_.move(jam_.on[target], source);
  }
}

void Pusher::lock(int place, int change) {
  for (int r : jam_.floor.takes[place]) locked_[r] += change;
}

}  // namespace mapf::untangling
