// The sides of robot 0: the pieces into which it cuts the floor for the others.
#pragma once

#include <map>

#include "jam.hpp"

namespace mapf::untangling {

// Lanes join places here whichever way they run. The last side reaches farthest, and is "the rest":
// only its first place is listed.
struct Sides {
  int count() const { return int(places.size()); }
  int rest() const { return count() - 1; }
  // The side that a place is on, or NONE if robot 0 blocks it.
  int of(int place) const;

  Numbers taken, blocked;       // The resources of robot 0, and the places that they close.
  std::vector<Numbers> places;  // For each side, nearest first.
  Numbers rooms;                // For each side, the most robots that it holds, or NONE if unknown.
};

class SideFinder {
 public:
  // With `within`, the floor is those places alone. They must hang together, and no lane may leave
  // them.
  explicit SideFinder(Jam& jam, const Numbers* within = nullptr);
  std::shared_ptr<Sides> on_place(int place);
  std::shared_ptr<Sides> on_lane(int lane);

 private:
  std::shared_ptr<Sides> around(Numbers taken);
  Numbers block(Sides& sides);
  void flood(Sides& sides, Numbers queue);

  Jam& jam_;
  const Numbers* within_;
  std::vector<char> is_within_, is_shut_, is_cut_;  // The last two are for lanes.
  Marks groups_;
  std::map<Numbers, std::shared_ptr<Sides>> known_;
  size_t stored_ = 0;
};

}  // namespace mapf::untangling
