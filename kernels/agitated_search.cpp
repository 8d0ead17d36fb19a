#include "search.hpp"

namespace mapf {

PathPtr agitated_path(const Task& task, int agitation, uint64_t seed, Budget& budget) {
  require(0 <= agitation && agitation <= 1 << 16, "agitation out of range");
  const Graph& graph = task.graph();
  struct Node {
    int vertex, steps, parent;
  };
  std::vector<Node> nodes{{task.start, 0, NONE}};
  static thread_local StateMap best;
  best.clear();
  best.at(task.start, 0) = 0;
  OpenList open;
  open.push(0, 0, 0);
  Random random(seed);
  while (!open.empty()) {
    const int index = open.pop();
    const auto [u, steps, parent] = nodes[index];
    if (best.at(u, 0) != index) continue;
    budget.spend(1 + graph.out(u).extra_work());
    if (task.distances->at(u) == 0) {
      std::vector<int> vertices(steps + 1);
      for (int n = index; n != NONE; n = nodes[n].parent)
        vertices[nodes[n].steps] = nodes[n].vertex;
      return std::make_shared<Path>(std::move(vertices), task.start_time, true);
    }
    for (int v : graph.out(u)) {
      const int distance = task.distances->at(v);
      if (distance == Distances::UNREACHABLE) continue;
      if (parent == NONE && !task.allows(u, v, task.start_time + 1)) continue;
      int& known = best.at(v, 0);
      // The noise makes the estimate inconsistent, so a better way is only taken when calm.
      if (known != NONE && (agitation > 0 || nodes[known].steps <= steps + 1)) continue;
      known = int(nodes.size());
      nodes.push_back({v, steps + 1, index});
      open.push(steps + 1 + distance + random.below(agitation + 1), distance, known);
    }
  }
  return nullptr;
}

}  // namespace mapf
