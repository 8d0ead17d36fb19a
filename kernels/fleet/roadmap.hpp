// The live fleet's picture of the floor, and the cost from anywhere on it to a goal.
#pragma once

#include <cmath>

#include "../graph.hpp"

namespace mapf::fleet {

using Time = int64_t;  // Ticks
constexpr Time STEP = 1000;
constexpr Time NEVER = Time(1) << 60;

inline double angle_between(double a, double b) {
  return std::abs(std::remainder(a - b, 2 * M_PI));
}

// Metres, radians and ticks. With `whole_steps`, every move takes one step.
struct Motion {
  bool whole_steps = true;
  double speed = 1, acceleration = 0, turn_rate = 0;
  Time lead = 0;  // How long before it gets there a moving robot needs the floor ahead.

  bool has_headings() const { return acceleration > 0 || turn_rate > 0; }
  Time turn(double from, double to) const {
    return turn_rate > 0 ? Time(angle_between(from, to) / turn_rate + 0.5) : 0;
  }
  double braking_distance(double limit) const {
    return acceleration > 0 ? limit * limit / (2 * acceleration) : 0;
  }
  // When the quickest run of some length, from rest to rest, is `along` metres from its start.
  Time time_to(double along, double length, double limit) const;
  Time run(double length) const {
    return whole_steps ? STEP : std::max<Time>(time_to(length, length, speed), 1);
  }
};

// A list of numbers for each of many items.
class Lists {
 public:
  Lists() = default;
  // `pairs` holds (item, number).
  Lists(int items, const std::vector<int>& pairs);
  Span operator[](int item) const {
    return {values_.data() + offsets_[item], values_.data() + offsets_[item + 1]};
  }
  int offset(int item) const { return offsets_[item]; }

 private:
  std::vector<int> offsets_, values_;
};

struct Lane {
  int source, target;
  int duration;  // At full speed. NONE if the lane is closed.
  int toll;      // A soft cost, which takes no time.
  int straight;  // The lane that a run goes on along, or NONE.
  double heading;
  double length, speed;
};

// A lane as the search from a goal needs it, small enough to stay in the cache.
struct Inbound {
  int source, duration, toll;
};

class Roadmap {
 public:
  // `takes` holds (place, resource). `passes` holds (lane, resource) for what a lane takes beyond
  // its two ends. A speed of 0 closes a lane.
  Roadmap(std::vector<double> points, const std::vector<int>& ends,
          const std::vector<double>& speeds, const std::vector<int>& tolls,
          const std::vector<int>& takes, const std::vector<int>& passes,
          std::vector<int> capacities, Motion motion);

  int places() const { return int(points_.size() / 2); }
  int resources() const { return int(capacities_.size()); }
  int lanes() const { return int(lanes_.size()); }
  double x(int place) const { return points_[2 * place]; }
  double y(int place) const { return points_[2 * place + 1]; }
  const Lane& lane(int number) const { return lanes_[number]; }
  Span out(int place) const { return out_[place]; }
  Span in(int place) const { return in_[place]; }
  // The lanes of in(place), in the same order.
  const Inbound* inbound(int place) const { return &inbound_[in_.offset(place)]; }
  // No robot gets from one place to another sooner, and no lane changes this by more than it takes.
  int least_time(int a, int b) const {
    if (!cells_.empty()) return int(std::min<Time>(cell_time_ * cells_apart(a, b), 1 << 29));
    if (motion_.whole_steps) return 0;
    const double dx = x(a) - x(b), dy = y(a) - y(b);
    return int(std::min(0.999 * std::sqrt(dx * dx + dy * dy) / motion_.speed, 1e8));
  }
  Span takes(int place) const { return takes_[place]; }
  Span passes(int lane) const { return passes_[lane]; }
  int capacity(int resource) const { return capacities_[resource]; }
  const Motion& motion() const { return motion_; }
  // The lane from one place to another, open or not, or NONE.
  int between(int source, int target) const {
    if (source != NONE)
      for (int number : all_out_[source])
        if (lanes_[number].target == target) return number;
    return NONE;
  }
  void check_place(int place) const { require(0 <= place && place < places(), "no such place"); }
  void check_resource(int r) const { require(0 <= r && r < resources(), "no such resource"); }

 private:
  void find_cells();
  Time cells_apart(int a, int b) const {
    return Time(std::abs(cells_[a].first - cells_[b].first)) +
           std::abs(cells_[a].second - cells_[b].second);
  }

  std::vector<double> points_;
  std::vector<Lane> lanes_;
  std::vector<Inbound> inbound_;
  std::vector<std::pair<int, int>> cells_;  // If the places make a square grid.
  Time cell_time_ = STEP;                   // No lane of that grid takes less.
  std::vector<int> capacities_;
  Lists out_, in_, all_out_, takes_, passes_;
  Motion motion_;
};

// The least time and tolls to some goals, for a robot that is alone. It is Reverse Resumable A*
// (Silver, 2005) towards the first place asked for, so a short trip costs little on a large floor.
class CostToGo {
 public:
  static constexpr int UNREACHABLE = INT32_MAX;

  // Each toll counts `toll_percent` hundredths.
  CostToGo(std::shared_ptr<Roadmap> roadmap, std::vector<int> goals, int toll_percent,
           bool counts_turns = true);

  // For a robot at rest. A `heading` of NaN is the most favourable one.
  int at(int place, double heading) {
    return by_lane_ ? from_rest(place, heading) : settled(place);
  }
  // For a robot that has just driven a lane, and may drive on.
  int after(int lane) { return settled(by_lane_ ? driven(lane) : roadmap_->lane(lane).target); }
  int toll(const Lane& lane) const { return lane.toll * toll_percent_ / 100; }
  // What starting and stopping add to a run that reaches the lane's speed.
  int stop_cost(const Lane& lane) const {
    const double acceleration = roadmap_->motion().acceleration;
    return acceleration > 0 ? int(std::min(lane.speed / acceleration, 1e7)) : 0;
  }
  size_t bytes() const { return used_pages_ * PAGE * sizeof(int) + pages_.size() * 8; }
  const std::shared_ptr<Roadmap>& roadmap() const { return roadmap_; }

 private:
  static constexpr int PAGE = 64;
  // A state is a place. With `by_lane_`, it is a robot that has just driven a lane, or one that is
  // at rest before a lane and faces along it.
  static int driven(int lane) { return 2 * lane; }
  static int facing(int lane) { return 2 * lane + 1; }
  int place_of(int state) const {
    if (!by_lane_) return state;
    const Lane& lane = roadmap_->lane(state / 2);
    return state % 2 ? lane.source : lane.target;
  }
  int known(int state) const {
    const auto& page = pages_[state / PAGE];
    return page ? page[state % PAGE] : UNREACHABLE;
  }
  int settled(int state) {
    if (aim_ == NONE) begin(state);
    const int64_t rest = to_aim(state);
    while (known(state) + rest > reached_ && open_count_) expand();
    return known(state);
  }
  int to_aim(int state) const { return roadmap_->least_time(place_of(state), aim_); }
  void begin(int state);
  int from_rest(int place, double heading);
  void relax(int state, int64_t cost);
  void relax_stop(int lane, int64_t cost);
  void expand();

  std::shared_ptr<Roadmap> roadmap_;
  std::vector<int> goals_;
  int toll_percent_, reached_ = 0, aim_ = NONE;
  bool by_lane_;
  std::vector<std::unique_ptr<int[]>> pages_;
  size_t used_pages_ = 0, open_count_ = 0;
  // A radix heap of (estimate, state), by the highest bit in which that differs from `reached_`.
  std::array<std::vector<std::pair<int, int>>, 32> open_;
};

}  // namespace mapf::fleet
