// How one type of robot uses a roadmap: the lanes that it may drive, how long each takes, and the
// resources that it takes on the way.
#pragma once

#include "roadmap.hpp"

namespace mapf::fleet {

// Metres, radians and ticks. With `whole_steps`, every move and turn takes whole steps.
struct Motion {
  bool whole_steps = true;
  double speed = 1, acceleration = 0, turn_rate = 0;
  Time lead = 0;  // How long before it gets there a moving robot needs the floor ahead.

  bool has_headings() const { return acceleration > 0 || turn_rate > 0; }
  Time rounded_down(Time t) const { return whole_steps ? t - ((t % STEP) + STEP) % STEP : t; }
  Time rounded_up(Time t) const { return -rounded_down(-t); }
  Time turn(double from, double to) const {
    if (!(turn_rate > 0)) return 0;
    return rounded_up(Time(std::min(1e9, angle_between(from, to) / turn_rate + 0.5)));
  }
  // From coming to rest until driving on. A stop lasts a tick, so that it shows in the stamps.
  Time stop(double from, double to) const {
    return std::max<Time>(turn(from, to), acceleration > 0);
  }
  double braking_distance(double limit) const {
    return acceleration > 0 ? limit * limit / (2 * acceleration) : 0;
  }
  // What a lane takes at its full speed.
  int duration(double length, double limit) const;
  // When the quickest run of some length, from rest to rest, is `along` metres from its start.
  Time time_to(double along, double length, double limit) const;
  // The same for a run that has yet to brake.
  Time time_to(double along, double limit) const { return time_to(along, 1e9, limit); }
  Time run(double length, double limit) const {
    return whole_steps ? duration(length, limit)
                       : std::max<Time>(time_to(length, length, limit), 1);
  }
  Time run(double length) const { return run(length, speed); }
  // How much later a robot is `along` metres into a run if it stops there.
  Time braking_delay(double along) const { return run(along) - time_to(along, speed); }
};

struct Lane : Segment {
  int duration;  // At full speed. NONE if the lane is closed.
  int toll;      // A soft cost, which takes no time.
  int straight;  // The lane that a run goes on along, or NONE.
  int behind;    // A lane from which a run goes on along this one, or NONE.
  int ramps;     // What starting and stopping add to a run that reaches the lane's speed.
  int alone;     // What a run of just this lane takes.
  double speed;
};

// A lane as the search from a goal needs it, small enough to stay in the cache.
struct Inbound {
  int source, duration, toll;
};

// On a square grid: which of the four ways a lane runs, and where its start is along that way and
// across it, in cells.
struct Bearing {
  int way, along, across;
};

class Profile {
 public:
  // `takes` holds (place, resource). `passes` holds (lane, resource) for what a lane takes beyond
  // its two ends. A speed of 0 closes a lane.
  Profile(std::shared_ptr<Roadmap> roadmap, const std::vector<double>& speeds,
          const std::vector<int>& tolls, const std::vector<int>& takes,
          const std::vector<int>& passes, Motion motion);

  const Roadmap& roadmap() const { return *roadmap_; }
  const Motion& motion() const { return motion_; }
  int places() const { return roadmap_->places(); }
  int lanes() const { return int(lanes_.size()); }
  const Lane& lane(int number) const { return lanes_[number]; }
  // The open lanes from a place, and to it.
  Span out(int place) const { return out_[place]; }
  Span in(int place) const { return in_[place]; }
  // The lanes of in(place), in the same order.
  const Inbound* inbound(int place) const { return &inbound_[in_.offset(place)]; }
  Span takes(int place) const { return takes_[place]; }
  Span passes(int lane) const { return passes_[lane]; }
  // On a square grid, what the quickest lane takes. Otherwise 0.
  Time cell_time() const { return cell_time_; }
  // On a square grid, for a robot with headings.
  const Bearing& bearing(int lane) const { return bearings_[lane]; }
  Bearing bearing(int place, int way) const;
  // The least that starting and stopping add to a run.
  Time least_stop() const { return least_stop_; }
  // No robot gets from one place to another sooner, and no lane changes this by more than it takes.
  int least_time(int a, int b) const {
    if (cell_time_) {
      const auto [columns, rows] = roadmap_->cells_to(a, b);
      return int(std::min<Time>(cell_time_ * (std::abs(columns) + std::abs(rows)), 1 << 28));
    }
    if (motion_.whole_steps) return 0;
    const double dx = roadmap_->x(a) - roadmap_->x(b), dy = roadmap_->y(a) - roadmap_->y(b);
    return int(std::min(least_pace_ * std::sqrt(dx * dx + dy * dy), 1e8));
  }

 private:
  std::shared_ptr<Roadmap> roadmap_;
  Motion motion_;
  std::vector<Lane> lanes_;
  std::vector<Inbound> inbound_;
  Lists out_, in_, takes_, passes_;
  std::vector<Bearing> bearings_;
  Time cell_time_ = 0, least_stop_ = NEVER;
  double least_pace_ = 1e8;  // Ticks a metre
};

}  // namespace mapf::fleet
