#include "search.hpp"

namespace mapf {
namespace {

struct Node {
  int vertex, time, cost, violations, parent;
  bool stopped, stale;
};

struct Workspace {
  std::vector<Node> nodes;
  StateMap best;
  OpenList open;
};

PathPtr trace(const std::vector<Node>& nodes, int last, int start_time) {
  std::vector<int> vertices(nodes[last].time - start_time + 1);
  for (int n = last; n != NONE; n = nodes[n].parent)
    vertices[nodes[n].time - start_time] = nodes[n].vertex;
  return std::make_shared<Path>(std::move(vertices), start_time, true);
}

constexpr size_t MAX_NODES = 1 << 24;

}  // namespace

PathPtr find_path(const Task& task, const SearchOptions& options, Budget& budget,
                  int64_t& expanded) {
  const Graph& graph = task.graph();
  const Constraints& constraints = task.constraints;
  const PathTable* avoid = options.avoid;
  require(!avoid || avoid->graph().get() == &graph, "the graphs differ");
  const int goal = task.goal(), stop = task.earliest_stop(goal);
  const int latest = constraints.arrival().last;
  if (stop == FOREVER || stop > latest || !task.allows(task.start, task.start, task.start_time))
    return nullptr;

  // Past the horizon nothing changes, so waiting is useless and a vertex is one state. Under a
  // time limit, though, less fuel does not make up for a later step.
  const int horizon = std::max(task.horizon(), avoid ? avoid->horizon() : 0);
  int last_distinct = horizon;
  if (options.keep_time) last_distinct += graph.size();
  if (options.fuel && latest != FOREVER) last_distinct = std::max(last_distinct, latest);

  static thread_local Workspace shared;
  Workspace& space = shared;
  std::vector<Node>& nodes = space.nodes;
  nodes.clear();
  space.best.clear();
  space.open.clear();

  const auto reach = [&](int u, int v, int t, int cost, int violations, int parent) {
    const int distance = task.distances->at(v);
    if (distance == Distances::UNREACHABLE || t + distance > latest) return;
    const int rest = std::max(distance, stop - t);
    const int estimate = cost + (options.fuel ? distance : rest);
    if (estimate > options.max_cost || !task.allows(u, v, t)) return;
    for (const auto& [step, vertex] : constraints.landmarks())
      if (step > t && graph.manhattan(v, vertex) > step - t) return;
    violations += constraints.penalty(u, v, t);
    if (avoid) violations += avoid->meetings(u, v, t, options.self);
    const auto push = [&](int count, bool stopped) {
      count = std::min(count, MAX_TIME);
      const uint32_t depth = std::min(rest, 0xffff) << 16 | std::min(distance + !stopped, 0xffff);
      space.open.push(uint64_t(std::max(estimate, options.good_enough)) << 32 | uint32_t(count),
                      depth, int(nodes.size()));
      nodes.push_back({v, t, cost, count, parent, stopped, false});
    };
    // Stopping is a state of its own: only a move, not a wait, makes an arrival.
    if (v == goal && t >= stop && (u != v || parent == NONE)) {
      const int later = avoid ? avoid->later_meetings(v, t, options.self) : 0;
      push(violations + later + constraints.later_penalty(v, t), true);
    }
    int& known = space.best.at(v, std::min(t, last_distinct));
    if (known != NONE) {
      Node& rival = nodes[known];
      if (std::tie(rival.cost, rival.violations) <= std::tie(cost, violations)) return;
      rival.stale = true;
    }
    known = int(nodes.size());
    push(violations, false);
  };

  reach(task.start, task.start, task.start_time, 0, 0, NONE);
  while (!space.open.empty()) {
    const int index = space.open.pop();
    const Node node = nodes[index];
    if (node.stale) continue;
    ++expanded;
    if (node.stopped) return trace(nodes, index, task.start_time);
    budget.spend(1 + graph.out(node.vertex).extra_work());
    if (nodes.size() > MAX_NODES || node.time - task.start_time >= MAX_SPAN - 1)
      throw OutOfBudget("the search outgrew its memory limit");
    const int u = node.vertex;
    if (node.time < horizon || options.keep_time)
      reach(u, u, node.time + 1, node.cost + !options.fuel, node.violations, index);
    for (int v : graph.out(u)) reach(u, v, node.time + 1, node.cost + 1, node.violations, index);
  }
  return nullptr;
}

}  // namespace mapf
