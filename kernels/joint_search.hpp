// A* over the positions of several agents at once, with or without operator decomposition
// (Standley, 2010). Only standard nodes, in which every agent has moved, are in the closed list.
//
// Intermediate nodes below different standard nodes can still be alike: they differ only in where
// the agents that have moved came from. Duplicate detection keeps the better of two such nodes,
// unless that difference could bar a move of an agent that is still to move. It looks them up in a
// cache of bounded size, since missing a duplicate only costs time.
#pragma once

#include <deque>

#include "search.hpp"

namespace mapf {

enum class Objective { soc, makespan, fuel };

enum class Decomposition { none, plain, without_duplicates };

class JointSearch {
 public:
  // `options.self` and `options.fuel` are not read. The agents must not be in `avoid`.
  JointSearch(std::vector<TaskPtr> tasks, Objective objective, Decomposition decomposition,
              std::shared_ptr<PathTable> avoid, SearchOptions options);

  // Searches for about `work` units. True once the search has ended, with paths or without.
  bool run(Budget& budget, int64_t work);

  const std::vector<PathPtr>& paths() const { return paths_; }
  int lower_bound() const { return lower_bound_; }
  int64_t expanded() const { return expanded_; }
  int64_t duplicates() const { return duplicates_; }

 private:
  // A place is a vertex times two, plus one once the agent has stopped on its goal for good.
  // A state is the step, each agent's place, and for robustness k the k - 1 vertices before.
  struct Score {
    int estimate, violations, remaining;
  };
  struct Node {
    Score score;
    int parent, time;
    int agent;  // The next to move, or NONE in a standard node.
    int data;   // A standard node's state number; otherwise the place just chosen.
    bool stale;
  };

  void start(int agent, Score score, Budget& budget);
  void expand(int index, Budget& budget);
  void assign(int agent, Score score, int parent, int time, Budget& budget);
  bool is_free(int agent, int vertex) const;
  bool has_room(int agent, int vertex, int time, bool for_good) const;
  int next_mover(const std::vector<int>& state, int agent) const;
  void load(int index, std::vector<int>& now, std::vector<int>& next) const;
  void describe(int mover, int time, const std::vector<int>& now, const std::vector<int>& next,
                std::vector<int>& key) const;
  bool is_no_worse(const Node& rival, Score score, int time) const;
  void add_intermediate(const Node& node, Budget& budget);
  int steps_left(int agent, int vertex, int time) const;
  void add_standard(Score score, int parent, int time, Budget& budget);
  void add(const Node& node, Budget& budget);
  int& slot_of(const std::vector<int>& state, uint32_t hash);
  void trace(int index);
  int state_at(int state, int offset) const { return states_[size_t(state) * stride_ + offset]; }

  std::vector<TaskPtr> tasks_;
  Objective objective_;
  Decomposition decomposition_;
  bool started_ = false, ended_ = false;
  std::shared_ptr<PathTable> avoid_;
  SearchOptions options_;
  int count_, robustness_, stride_, horizon_, last_distinct_, lower_bound_ = 0;
  int64_t expanded_ = 0, duplicates_ = 0;
  std::vector<int> stops_, now_, next_, scratch_, rival_now_, rival_next_, rival_key_;
  std::deque<Node> nodes_;
  std::deque<int> states_;
  std::vector<std::pair<uint32_t, int>> closed_;  // (hash, node), by open addressing.
  std::vector<std::pair<uint32_t, int>> recent_;  // The same for intermediate nodes, one a slot.
  size_t state_count_ = 0;
  OpenList open_;
  std::vector<PathPtr> paths_;
};

}  // namespace mapf
