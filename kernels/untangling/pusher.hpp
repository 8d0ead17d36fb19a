// Gets robots off resources, as the push of Push and Swap (Luna and Bekris, 2011) does off
// vertices.
#pragma once

#include "jam.hpp"

namespace mapf::untangling {

class Pusher {
 public:
  using Test = std::function<bool(int)>;

  Pusher(Jam& jam, const Manner& manner);

  // Pushes others until robot 0 can drive a lane. After a failure they may stand anywhere.
  bool clear(int lane);
  // Has robot 0 drive a lane that is clear, and clears the next. If that fails, nothing has moved.
  bool drive_on(int lane, int next);
  // Pushes robots off a lane ahead of robot 0, as far as that can be done.
  void clear_ahead(int lane, const Test& is_end);
  // Empties a place and fills one that passes `is_end`, by moving up the robots between the two.
  bool push(int place, const Test& is_end, int depth = 0);
  // Whether a robot on a place leaves room for another on a lane.
  bool is_off(int place, int lane) const;
  void drive(int lane);
  void undo(size_t kept);

  Numbers lanes;  // Those that have been driven, in order.
  Numbers tolls;  // What it costs to leave a robot on each place, in moves.

 private:
  Numbers way_from(int place, const Test& is_end, const Numbers& failed);
  int move_up(const Numbers& way, const Test& is_end, int depth);
  bool make_room(int lane, const Test& is_end, int depth);
  bool push_off(int lane, const Test& is_end, int depth);
  int blocker(int lane);
  void lock(int place, int change);

  Jam& jam_;
  const bool may_strand_;
  Random random_;
  const int hindrance_;  // In moves. It varies, so that tries with other seeds fail in other ways.
  Numbers locked_;       // For each resource, the robots on it that may not be pushed.
  Marks came_by_;
};

}  // namespace mapf::untangling
