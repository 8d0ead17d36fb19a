// The moves of safe-interval path planning (SIPP; Phillips and Likhachev, 2011): where a robot at
// rest can come to rest next, and when. Every search of the fleet makes its moves here. What they
// are for, and what else they must keep to, is the search's own business.
#pragma once

#include <optional>

#include "cost_to_go.hpp"
#include "safe_intervals.hpp"

namespace mapf::fleet {

// A robot on a place, which it may leave from `ready` and must have left by `until`.
struct Stop {
  int place;
  double heading;
  Time ready, until;
  int after;  // The robot that is due then.
};

// A run that may begin at any time up to `latest`, and the stop that it then ends in.
struct Move {
  Run run;
  Time latest, takes;
  int place;
  double heading;
  Time until;
  int after, penalty;
  int toll;    // Of its lanes
  Time to_go;  // From its end
};

// Partial expansion (Yoshizumi et al., 2000). Most moves of a robot that turns lose time, by a
// detour or a wait, and finding out how much is what costs. So a search asks for the moves that
// lose more than `least` and at most `most`, and comes back for the next band only if it has to.
struct Band {
  Time least = -NEVER, most = NEVER;

  static Band first(const Motion& motion) {
    return {-NEVER, motion.has_headings() ? STEP / 2 : NEVER};
  }
  Band next() const {
    return {most, most < 1000 * STEP ? std::max(3 * most / 2, 7 * STEP / 2) : NEVER};
  }
};

class Moves {
 public:
  // `cost` guides the search. Without it, all the time that a move takes counts as lost.
  // A robot that `can_stop` may end a run that it is on anywhere, and is then merely late.
  void reset(const Profile& profile, Time margin, bool can_stop, CostToGo* cost) {
    profile_ = &profile, margin_ = margin, can_stop_ = can_stop, cost_ = cost;
  }
  // The lanes looked at beyond the first of each run, since the last call.
  int take_work() { return std::exchange(work_, 0); }

  // Calls `add(move)` for each move of a band. `to_go` is the cost from the stop, and
  // `free_on(resource, from)` gives safe intervals. Returns whether later bands have more.
  template <class FreeOn, class Add>
  bool from_rest(const Stop& from, Time to_go, Band band, FreeOn free_on, Add add) {
    const Motion& motion = profile_->motion();
    has_more_ = false;
    for (int number : profile_->out(from.place)) {
      const Time turn = motion.stop(from.heading, profile_->lane(number).heading);
      const Band left{band.least + to_go - turn, band.most + to_go - turn};
      if (motion.acceleration > 0)
        run(number, 0, from.ready + turn, from.until - margin_, from.until, left, free_on, add);
      else
        drive(from, number, from.ready + turn, left, free_on, add);
    }
    return has_more_;
  }

  // The same for a robot that passes a waypoint without stopping.
  template <class FreeOn, class Add>
  bool rolling(const Stop& from, const Waypoint& through, Time to_go, Band band, FreeOn free_on,
               Add add) {
    const int next = through.lane == NONE ? NONE : profile_->lane(through.lane).straight;
    if (next == NONE) return false;
    const Time began =
        through.arrival - profile_->motion().time_to(through.along, profile_->lane(next).speed);
    to_go += from.ready - began, has_more_ = false;
    run(next, through.along, began, began, from.until, {band.least + to_go, band.most + to_go},
        free_on, add);
    return has_more_;
  }

  // Within `add`: calls `visit(lane, time)` for each lane of the move, with how long after the run
  // begins the robot takes its resources.
  template <class Visitor>
  void each_lane(const Move& move, Visitor visit) const {
    if (!(profile_->motion().acceleration > 0)) return visit(move.run.lane, Time(0));
    for (int j = 0; j < move.run.lanes; ++j) visit(lanes_[j], enters(j, along_.back()));
  }

 private:
  static constexpr double ENDLESS = 1e9;
  struct Window {
    Time first, last;
    int penalty;
  };

  // The cost to go from the end of a move, unless that and what the move `spends` are past a band.
  std::optional<Time> to_go_after(const Lane& last, Time spends, Band band) {
    const Time to_go = cost_ ? cost_->at(last.target, last.heading, band.most - spends) : 0;
    if (to_go == CostToGo::UNREACHABLE) return std::nullopt;
    if (spends + to_go <= band.most) return to_go;
    has_more_ = true;
    return std::nullopt;
  }

  // Drives one lane, for a robot that starts and stops at once.
  template <class FreeOn, class Add>
  void drive(const Stop& from, int number, Time time, Band band, FreeOn& free_on, Add& add) {
    const Profile& map = *profile_;
    const Lane& lane = map.lane(number);
    const int toll = cost_ ? cost_->toll(lane) : 0;
    const auto to_go = to_go_after(lane, lane.duration + toll, band);
    if (!to_go || lane.duration + toll + *to_go <= band.least) return;
    const Time holds = lane.duration + margin_, latest = from.until - holds;
    while (time <= latest && time < NEVER / 2) {
      const SafeInterval free = free_on_all(map.takes(lane.target), time, free_on);
      if (free.from > latest || free.from >= NEVER / 2) return;
      time = free.from;
      SafeInterval way{time};
      if (map.passes(number).size()) way = free_on_all(map.passes(number), time, free_on);
      if (way.from > time || way.until < time + holds) {
        time = way.from > time ? way.from : way.until;
        continue;
      }
      const bool swaps = margin_ < 0 && free.before != NONE && free.before == from.after &&
                         time + holds == from.until;
      const Time last = std::min({latest, way.until - holds, free.until - holds - 1});
      if (!swaps && time <= last)
        add(Move{{time, number, 1},
                 last,
                 lane.duration,
                 lane.target,
                 lane.heading,
                 free.until,
                 free.after,
                 std::max(free.penalty, way.penalty),
                 toll,
                 *to_go});
      time = std::min(free.until, way.until);
    }
  }

  Time enters(int j, double length) const {
    const Motion& motion = profile_->motion();
    return j ? std::max(motion.time_to(along_[j], length, speed_) - motion.lead, passed_) : passed_;
  }

  // Keeps of the times at which a run could begin those that find some resources free. Windows
  // that open after `cutoff_` belong to a later band.
  template <class FreeOn>
  void narrow(std::vector<Window>& windows, Span resources, Time enter, Time leave,
              FreeOn& free_on) {
    if (!resources.size()) return;
    narrowed_.clear();
    for (const Window& window : windows)
      for (Time time = window.first + enter; time <= window.last + enter && time < NEVER / 2;) {
        const SafeInterval free = free_on_all(resources, time, free_on);
        const Time first = free.from - enter, last = std::min(window.last, free.until - leave);
        if (free.from >= NEVER / 2 || first > window.last) break;
        if (first > cutoff_) {
          has_more_ = true;
          break;
        }
        if (first <= last) narrowed_.push_back({first, last, window.penalty + free.penalty});
        time = free.until;
      }
    windows.swap(narrowed_);
  }

  // The same for lane `j` of a run of some length, and for the place that it leads to.
  template <class FreeOn>
  void narrow(std::vector<Window>& windows, int j, double length, FreeOn& free_on) {
    const Profile& map = *profile_;
    const auto comes_to = [&](int k) { return map.motion().time_to(along_[k], length, speed_); };
    const bool stops = j + 1 == int(lanes_.size());
    const Time enter = enters(j, length), leave = stops ? comes_to(j + 1) + 1 : comes_to(j + 2);
    narrow(windows, map.takes(map.lane(lanes_[j]).target), enter, leave + margin_, free_on);
    if (map.passes(lanes_[j]).size())
      narrow(windows, map.passes(lanes_[j]), enter, comes_to(j + 1) + margin_, free_on);
  }

  // Drives straight to each stop along a lane and those that follow it, as in SIPP with interval
  // projection (Ali and Yakovlev, 2023). The run has `along` metres behind it, and begins between
  // `first` and `last`. The robot must have left the lane's start by `until`.
  template <class FreeOn, class Add>
  void run(int number, double along, Time first, Time last, Time until, Band band, FreeOn& free_on,
           Add& add) {
    const Profile& map = *profile_;
    const Motion& motion = map.motion();
    speed_ = map.lane(number).speed, passed_ = motion.time_to(along, speed_);
    const double braking = motion.braking_distance(speed_);
    const double shortest = along + (can_stop_ ? 0 : std::min(braking, along)) - 1e-4;
    windows_.assign(1, {first, last, 0});
    lanes_.clear(), along_.assign(1, along);
    // The times at the lanes before `settled` are the same wherever the run ends.
    int settled = 0, toll = 0;
    for (; number != NONE; number = map.lane(number).straight) {
      const Lane& lane = map.lane(number);
      const double length = along_.back() + lane.length;
      lanes_.push_back(number), along_.push_back(length);
      toll += cost_ ? cost_->toll(lane) : 0;
      const int count = int(lanes_.size());
      const Time takes = motion.time_to(length, length, speed_);
      work_ += count > 1;
      // No stop from here on spends less than this, and the cost to go from it.
      const Time least = takes + toll;
      const Time rest = cost_ ? cost_->after(number, band.most - least) : 0;
      if (rest == CostToGo::UNREACHABLE) return;
      if (least + rest > band.most) return void(has_more_ = true);
      cutoff_ = first + band.most - least - rest;
      for (; settled < count - 1 && along_[settled + 2] <= length - braking; ++settled)
        narrow(windows_, settled, ENDLESS, free_on);
      if (windows_.empty()) return;
      if (length < shortest) continue;
      const auto to_go = to_go_after(lane, least + windows_[0].first - first, band);
      if (!to_go) continue;

      cutoff_ = first + band.most - least - *to_go;
      trial_ = windows_;
      for (int j = settled; j < count && !trial_.empty(); ++j) narrow(trial_, j, length, free_on);
      const Time latest = until - margin_ - motion.time_to(along_[1], length, speed_);
      for (const Window& window : trial_) {
        if (window.first > latest) break;
        if (window.first - first + least + *to_go <= band.least) continue;
        const Time enter = window.first + enters(count - 1, length);
        const SafeInterval free = free_on_all(map.takes(lane.target), enter, free_on);
        add(Move{{window.first, lanes_[0], count},
                 std::min(window.last, latest),
                 takes,
                 lane.target,
                 lane.heading,
                 free.until,
                 NONE,
                 window.penalty,
                 toll,
                 *to_go});
      }
    }
  }

  const Profile* profile_ = nullptr;
  CostToGo* cost_ = nullptr;
  Time margin_ = 0;
  bool can_stop_ = false, has_more_ = false;
  int work_ = 0;
  // The run under way.
  double speed_ = 0;
  Time passed_ = 0, cutoff_ = 0;
  std::vector<int> lanes_;
  std::vector<double> along_;
  std::vector<Window> windows_, trial_, narrowed_;
};

}  // namespace mapf::fleet
