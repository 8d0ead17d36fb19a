// Paths in continuous time, their conflicts, and a table of them.
#pragma once

#include "network.hpp"

namespace mapf::continuous {

struct ZoneVisit {
  int zone, agent;
  Span span;
};

// Moves and waits without a gap, from time 0. The last action is a wait that never ends.
class Path {
 public:
  Path(std::shared_ptr<Network> network, int start, const std::vector<Action>& moves,
       double last_turn);

  const std::shared_ptr<Network> network;
  std::vector<Action> actions;
  std::vector<ZoneVisit> visits;  // Those of one zone are apart, and in order.
  double cost;                    // When it stands on its goal, with the goal's heading.

  double arrival() const { return actions.back().start; }
};
using PathPtr = std::shared_ptr<Path>;

// Two actions, by index, during which their robots overlap. Each `delay` is how much later that
// action would have to start to be clear of the other, and 0 for a wait.
struct Conflict {
  int first, second;
  double first_delay, second_delay;
};
std::vector<Conflict> find_conflicts(const Path& a, const Path& b);

// One robot more than a zone holds, all in it during `span`.
struct Crowd {
  int zone;
  Span span;
  std::vector<int> agents;
};

// The paths of some agents by place. It is the reservation table and the conflict avoidance table.
class Table {
 public:
  struct Entry {
    Span span;
    int agent;
    const Action* action;
  };

  explicit Table(std::shared_ptr<Network> network);

  const std::shared_ptr<Network> network;

  void set(int agent, PathPtr path);
  const std::vector<Entry>& on(int place) const { return entries_[place]; }
  // The other agents whose robots overlap one that follows `path`.
  std::vector<int> colliding(int agent, const Path& path) const;
  std::vector<Crowd> crowds(const std::vector<int>& among) const;
  // When the others leave `agent` no room in a zone.
  std::vector<Span> full(int zone, int agent) const;

 private:
  template <class Visit>
  void each_place(const Path& path, Visit visit) const;

  std::vector<PathPtr> paths_;
  std::vector<std::vector<Entry>> entries_;
  std::vector<std::vector<ZoneVisit>> visits_;
};

}  // namespace mapf::continuous
