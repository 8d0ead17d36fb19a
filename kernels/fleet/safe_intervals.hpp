// When resources are free for a robot, given the visits of others.
#pragma once

#include <queue>

#include "path.hpp"

namespace mapf::fleet {

// A stretch of time in which some resources are free, and the robots that bound it.
struct SafeInterval {
  Time from, until = NEVER;
  int before = NONE, after = NONE;
  int penalty = 0;  // For a robot that would have to make way.
};

// The first safe interval from a time on. `visits` are by `from`, and each lasts until `end_of` it.
template <class EndOf>
SafeInterval free_among(const std::vector<Visit>& visits, size_t capacity, int self, Time from,
                        EndOf end_of) {
  SafeInterval free{from};
  if (capacity == 1) {
    for (const Visit& visit : visits) {
      if (visit.robot == self) continue;
      if (visit.from > free.from) {
        free.until = visit.from, free.after = visit.robot;
        break;
      }
      if (const Time to = end_of(visit); to >= free.from) free.from = to, free.before = visit.robot;
    }
    return free;
  }
  std::priority_queue<Time, std::vector<Time>, std::greater<>> ends;
  for (const Visit& visit : visits) {
    if (visit.robot == self) continue;
    while (!ends.empty() && ends.top() <= std::max(visit.from, free.from)) ends.pop();
    const Time to = end_of(visit);
    if (to <= free.from) continue;
    ends.push(to);
    if (ends.size() < capacity) continue;
    if (visit.from > free.from) {
      free.until = visit.from;
      break;
    }
    free.from = ends.top();
  }
  return free;
}

// The first interval that is safe for each of some things. `free_on(thing, from)` tells for one.
template <class Things, class FreeOn>
SafeInterval free_on_all(const Things& things, Time from, FreeOn free_on) {
  if (things.size() == 1) return free_on(*things.begin(), from);
  SafeInterval all{from};
  for (bool has_moved = true; has_moved && all.from < NEVER;) {
    has_moved = false, all.until = NEVER, all.penalty = 0;
    for (const auto& thing : things) {
      const SafeInterval one = free_on(thing, all.from);
      if (one.before != NONE || one.from > all.from) all.before = one.before;
      has_moved |= one.from > all.from;
      all.from = one.from, all.penalty = std::max(all.penalty, one.penalty);
      if (one.until < all.until) all.until = one.until, all.after = one.after;
    }
  }
  return all;
}

// Until when a robot that has been on a resource since some time may stay. It was there first, so
// those that are there already do not count.
inline SafeInterval free_at_start(const std::vector<Visit>& visits, size_t capacity, int self,
                                  Time since) {
  if (capacity > 1)
    return free_among(visits, capacity, self, since, [](const Visit& visit) { return visit.to; });
  for (const Visit& visit : visits)
    if (visit.robot != self && visit.from != -NEVER && visit.to > since)
      return {since, visit.from, NONE, visit.robot};
  return {since};
}

}  // namespace mapf::fleet
