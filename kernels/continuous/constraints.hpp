// What one robot's path must keep to, in continuous time.
#pragma once

#include "paths.hpp"

namespace mapf::continuous {

// A move, and the starts from `begin` up to but not including `end`.
struct Window {
  Move move;
  double begin, end;
  bool has(double start) const { return begin - ROUNDING <= start && start < end - ROUNDING; }
};

// Another robot performs `action`, or the same up to `spread` seconds later. What collides with
// both the earliest and the latest of those collides with all of them, and is barred.
struct Claim {
  Action action;
  double spread;

  // When no other robot may stand on a point. The robot is also still near it for a while after
  // the action, and was so before, since it is no faster than the network's top speed.
  Span bars(Vec point, const Network& network) const;
  double first_clear_start(const Move& move, double start, double reach) const;
};

// No drive through a corridor, from its first lane to its last, may begin in the window.
struct CorridorBan {
  Window entry;
  int last_lane;
};

struct Constraints {
  // The search has a bit for each landmark and each corridor ban.
  static constexpr size_t MAX_LANDMARKS = 39, MAX_CORRIDORS = 24;

  std::vector<Window> bans;
  std::vector<Window> landmarks;  // Moves that must start within their windows.
  std::vector<Claim> claims;
  std::vector<CorridorBan> corridors;
  std::vector<ZoneVisit> zone_bans;
  double earliest = 0, latest = NEVER;  // For the last arrival on the goal.

  // Landmarks past the limit are left out. They only keep the branches of a split disjoint.
  Constraints merged(const Constraints& more) const;
  // Whether a path keeps clear of the claims.
  bool avoided_by(const Path& path) const;
};

// The two sides of a split on whether an action starts within `seconds` of when it now does.
// `seconds` is cut short, if rounding needs it, until the claim bars the action of the other path.
struct MoveSplit {
  Constraints ban, landmark, claim;
};
MoveSplit split_on_move(const Path& path, int action, double seconds, const Path& other,
                        int other_action);

}  // namespace mapf::continuous
