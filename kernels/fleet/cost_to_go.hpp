// The least time and tolls to some goals, for a robot that is alone. It is Reverse Resumable A*
// (Silver, 2005) towards the first place asked for, so a short trip costs little on a large floor.
#pragma once

#include <array>

#include "profile.hpp"

namespace mapf::fleet {

class CostToGo {
 public:
  static constexpr int UNREACHABLE = INT32_MAX;

  // Each toll counts `toll_percent` hundredths.
  CostToGo(std::shared_ptr<Profile> profile, std::vector<int> goals, int toll_percent,
           bool counts_turns = true);

  // For a robot at rest. A `heading` of NaN is the most favourable one. A cost above `limit` is
  // not worked out: the answer is then some number above the limit.
  int at(int place, double heading, Time limit = NEVER) {
    return by_lane_ ? from_rest(place, heading, limit) : settled(place, limit);
  }
  // For a robot that has just driven a lane, and may drive on.
  int after(int lane, Time limit = NEVER) {
    return settled(by_lane_ ? driven(lane) : profile_->lane(lane).target, limit);
  }
  int toll(const Lane& lane) const { return lane.toll * toll_percent_ / 100; }
  size_t bytes() const { return used_pages_ * PAGE * sizeof(int) + pages_.size() * 8; }
  // The states that have been settled so far.
  int64_t work() const { return work_; }
  const std::shared_ptr<Profile>& profile() const { return profile_; }

 private:
  static constexpr int PAGE = 64;
  // A state is a place. With `by_lane_`, it is a robot that has just driven a lane, or one that is
  // at rest before a lane and faces along it.
  static int driven(int lane) { return 2 * lane; }
  static int facing(int lane) { return 2 * lane + 1; }
  int place_of(int state) const {
    if (!by_lane_) return state;
    const Lane& lane = profile_->lane(state / 2);
    return state % 2 ? lane.source : lane.target;
  }
  int known(int state) const {
    const auto& page = pages_[state / PAGE];
    return page ? page[state % PAGE] : UNREACHABLE;
  }
  int settled(int state, Time limit) {
    if (aim_ == NONE) begin(place_of(state));
    const Time rest = to_aim(state);
    for (; known(state) + rest > reached_ && open_count_; expand())
      if (reached_ - rest > limit) return int(reached_ - rest);
    return known(state);
  }
  // No robot gets from the aim to a state sooner. On a grid that counts the turns that it needs.
  int to_aim(int state) const {
    if (!by_lane_ || !profile_->cell_time()) return profile_->least_time(place_of(state), aim_);
    const Bearing &lane = profile_->bearing(state / 2), &aim = aims_[lane.way];
    const bool is_driven = state % 2 == 0;
    const int along = lane.along + is_driven - aim.along, across = lane.across - aim.across;
    const int turns = along < 0 ? 2 : across != 0, runs = (along < 0) + (across != 0) + is_driven;
    const Time cells = std::abs(along) + std::abs(across);
    return int(std::min<Time>(
        profile_->cell_time() * cells + quarter_turn_ * turns + profile_->least_stop() * runs,
        1 << 28));
  }
  void begin(int aim);
  int from_rest(int place, double heading, Time limit);
  void relax(int state, int64_t cost);
  void relax_stop(int lane, int64_t cost);
  void expand();

  std::shared_ptr<Profile> profile_;
  std::vector<int> goals_;
  int toll_percent_, reached_ = 0, aim_ = NONE;
  bool by_lane_;
  std::array<Bearing, 4> aims_{};
  Time quarter_turn_ = 0;
  int64_t work_ = 0;
  std::vector<std::unique_ptr<int[]>> pages_;
  size_t used_pages_ = 0, open_count_ = 0;
  // A radix heap of (estimate, state), by the highest bit in which that differs from `reached_`.
  std::array<std::vector<std::pair<int, int>>, 32> open_;
};

}  // namespace mapf::fleet
