// A* over the positions of several agents at once, with or without operator decomposition
// (Standley, 2010). Only standard states, in which every agent has moved, are in the closed list.
#pragma once

#include <deque>

#include "search.hpp"

namespace mapf {

enum class Objective { soc, makespan, fuel };

class JointSearch {
 public:
  // `options.self` and `options.fuel` are not read. The agents must not be in `avoid`.
  JointSearch(std::vector<TaskPtr> tasks, Objective objective, bool decompose,
              std::shared_ptr<PathTable> avoid, SearchOptions options);

  // Searches for about `work` units. True once the search has ended, with paths or without.
  bool run(Budget& budget, int64_t work);

  const std::vector<PathPtr>& paths() const { return paths_; }
  int lower_bound() const { return lower_bound_; }
  int64_t expanded() const { return expanded_; }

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
  int next_mover(int agent) const;
  int steps_left(int agent, int vertex, int time) const;
  void add_standard(Score score, int parent, int time, Budget& budget);
  void add(const Node& node, Budget& budget);
  int& slot_of(const std::vector<int>& state, uint32_t hash);
  void trace(int index);
  int state_at(int state, int offset) const { return states_[size_t(state) * stride_ + offset]; }

  std::vector<TaskPtr> tasks_;
  Objective objective_;
  bool decompose_, started_ = false, ended_ = false;
  std::shared_ptr<PathTable> avoid_;
  SearchOptions options_;
  int count_, robustness_, stride_, horizon_, last_distinct_, lower_bound_ = 0;
  int64_t expanded_ = 0;
  std::vector<int> stops_, now_, next_, scratch_;
  std::deque<Node> nodes_;
  std::deque<int> states_;
  std::vector<std::pair<uint32_t, int>> closed_;  // (hash, node), by open addressing.
  size_t state_count_ = 0;
  OpenList open_;
  std::vector<PathPtr> paths_;
};

}  // namespace mapf
