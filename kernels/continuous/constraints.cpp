#include "constraints.hpp"

namespace mapf::continuous {
namespace {

bool bars(const Claim& claim, const Action& action, const Network& network) {
  const double reach = network.width - CONSTRAINT_OVERLAP;
  if (!action.move.is_wait())
    return claim.first_clear_start(action.move, action.start, reach) > action.start;
  const Span barred = claim.bars(action.move.from, network);
  return !barred.empty() && barred.begin + ROUNDING < action.end &&
         action.start < barred.end - ROUNDING;
}

}  // namespace

Span Claim::bars(Vec point, const Network& network) const {
  const double reach = network.width - CONSTRAINT_OVERLAP;
  Span span = action.near(point, reach);
  if (span.empty() || action.move.is_wait()) return span;
  span.begin -= std::max(reach - norm(action.move.from - point), 0.0) / network.top_speed;
  span.end += std::max(reach - norm(action.move.to() - point), 0.0) / network.top_speed;
  return {span.begin + spread, span.end};
}

double Claim::first_clear_start(const Move& move, double start, double reach) const {
  const double clear = continuous::first_clear_start(move, start, action, reach);
  if (clear == start || spread == 0) return clear;
  const Action latest{action.move, action.start + spread, action.end + spread};
  return continuous::first_clear_start(move, start, latest, reach) == start ? start : clear;
}

Constraints Constraints::merged(const Constraints& more) const {
  Constraints all = *this;
  const auto append = [](auto& to, const auto& from) {
    to.insert(to.end(), from.begin(), from.end());
  };
  append(all.bans, more.bans);
  append(all.claims, more.claims);
  append(all.corridors, more.corridors);
  append(all.zone_bans, more.zone_bans);
  if (landmarks.size() + more.landmarks.size() <= MAX_LANDMARKS)
    append(all.landmarks, more.landmarks);
  require(all.corridors.size() <= MAX_CORRIDORS, "too many corridor bans");
  all.earliest = std::max(earliest, more.earliest);
  all.latest = std::min(latest, more.latest);
  return all;
}

bool Constraints::avoided_by(const Path& path) const {
  const double margin = path.network->width / path.network->top_speed;
  for (const Claim& claim : claims)
    for (const Action& action : path.actions)
      if (action.end >= claim.action.start - margin && action.start <= claim.action.end + margin &&
          bars(claim, action, *path.network))
        return false;
  return true;
}

MoveSplit split_on_move(const Path& path, int index, double seconds, const Path& other,
                        int other_index) {
  const Action &action = path.actions.at(index), &barred = other.actions.at(other_index);
  require(!action.move.is_wait() && 0 < seconds && seconds < NEVER, "no move to split on");
  Claim claim{action, seconds};
  for (double cut = 4 * ROUNDING; !bars(claim, barred, *path.network) && claim.spread > ROUNDING;
       cut *= 4)
    claim.spread = std::max(seconds - cut, claim.spread / 2);
  MoveSplit split;
  split.ban.bans =
      split.landmark.landmarks = {{action.move, action.start, action.start + claim.spread}};
  split.claim.claims = {claim};
  return split;
}

}  // namespace mapf::continuous
