// One step of priority inheritance with backtracking (Okumura et al., 2022), with the swap of
// LaCAM* (Okumura, 2023), which gets two agents past each other in a one-cell aisle.
//
// Of its own accord an agent enters a zone only if there is room even when nobody leaves. Those on
// their way through a zone move first, so that the queue outside cannot shut them in.
#pragma once

#include "task.hpp"

namespace mapf {

// Where every agent is. `phase` is the step, for as long as anything depends on it.
struct Configuration {
  std::vector<int> vertices;
  std::vector<int> order;  // Agents by falling priority.
  int phase = 0;
  bool finished = false;
  uint64_t hash = 0;
  bool operator==(const Configuration& other) const {
    return phase == other.phase && vertices == other.vertices;
  }
};
using ConfigurationPtr = std::shared_ptr<Configuration>;

class Pibt {
 public:
  // Without `rotations`, no ring of agents moves at once, so the plan can be spaced out in time.
  // `guides` may hold a route per agent, which it then prefers to its shortest path.
  Pibt(std::vector<TaskPtr> tasks, bool rotations, std::vector<PathPtr> guides, uint64_t seed);

  ConfigurationPtr first();
  // The next configuration, in which the agents of highest priority go to the `forced` vertices,
  // or null if that fails.
  ConfigurationPtr step(const Configuration& from, const std::vector<int>& forced, Budget& budget);
  // Where the agent of the given rank could go, in random order.
  std::vector<int> options(const Configuration& from, int rank);

 private:
  // An agent's options on a vertex, as far as they do not depend on the other agents.
  struct Outlook {
    int vertex = NONE, count = 0;  // The count is 0 where there are too many to keep.
    std::array<uint64_t, 5> choices{};
  };

  void rank_options(int agent, uint64_t* choices) const;
  void update_outlooks();
  void check(const Configuration& configuration) const;
  ConfigurationPtr make(std::vector<int> vertices, std::vector<int> order, int phase) const;
  bool push(int agent, int pusher);
  bool may_enter(int agent, int v) const;
  bool is_free(int agent, int v) const;
  bool has_room(int agent, int v) const;
  void assign(int agent, int v);
  bool fits_zones(const std::vector<int>& vertices, int step, bool for_good) const;
  int swap_partner(int agent, int wanted) const;
  bool must_swap(int pusher, int other, int behind, int ahead) const;
  bool can_swap(int behind, int ahead) const;
  int exits(int v, int entry, int& exit) const;
  int distance(int agent, int v) const { return tables_[agent][v]; }
  bool is_home(int agent, int v) const {
    return goals_[agent] == NONE ? distance(agent, v) == 0 : v == goals_[agent];
  }
  int guided(int agent, int v) const;

  std::vector<TaskPtr> tasks_;
  const Graph* graph_;
  const Zones* zones_;
  std::vector<int> room_;  // Per zone: for how many more agents in this step.
  std::vector<ExactDistances> tables_;
  std::vector<std::vector<std::pair<int, int>>> guides_;  // Per agent, sorted (vertex, next).
  std::vector<int> goals_, now_, next_, here_, coming_;
  std::vector<uint64_t> choices_;  // A stack, which the recursion shares.
  size_t stacked_ = 0;
  std::vector<Outlook> outlooks_;
  std::vector<char> is_goal_;
  std::vector<int> aisle_sizes_;  // Per vertex: 0 on a junction, FOREVER near a dead end.
  bool rotations_, timed_ = false;
  int horizon_ = 0, time_ = 0;
  Random random_;
};

std::vector<PathPtr> to_paths(const std::vector<ConfigurationPtr>& configurations);

}  // namespace mapf
