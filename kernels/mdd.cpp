#include "mdd.hpp"

namespace mapf {

std::shared_ptr<Mdd> Mdd::build(const Task& task, int bound, int max_nodes,
                                        Budget& budget) {
  require(task.start_time == 0 && bound < MAX_SPAN, "MDDs start at step 0");
  const Graph& graph = task.graph();
  bound = std::min(bound, task.constraints.arrival().last);
  if (task.earliest_stop(task.goal()) > bound || task.distances->at(task.start) > bound ||
      !task.allows(task.start, task.start, 0))
    return nullptr;

  // Forwards: every node that can be reached and is not too far from the goal.
  struct Workspace {
    std::vector<int> levels, vertices, offsets, children, node_of, place;
  };
  static thread_local Workspace shared;
  auto& [levels, vertices, offsets, children, node_of, place] = shared;
  levels = {0, 1};
  vertices = {task.start};
  offsets = {0};
  children.clear();
  if (node_of.size() < size_t(graph.size())) node_of.resize(graph.size());
  for (int t = 1; t <= bound; ++t) {
    for (int node = levels[t - 1]; node < levels[t]; ++node) {
      const int u = vertices[node];
      if (const int work = graph.out(u).extra_work()) budget.spend(work);
      for (int v : graph.options(u)) {
        if (t + task.distances->at(v) > bound || !task.allows(u, v, t)) continue;
        int& child = node_of[v];
        if (child < levels[t] || size_t(child) >= vertices.size() || vertices[child] != v) {
          child = int(vertices.size());
          vertices.push_back(v);
        }
        children.push_back(child);
      }
      offsets.push_back(int(children.size()));
    }
    levels.push_back(int(vertices.size()));
    budget.spend((levels[t + 1] - levels[t]) / 4 + 1);
    if (levels[t + 1] == levels[t] || levels[t + 1] > max_nodes) return nullptr;
  }

  // Backwards: number within their level the nodes that lead to the goal.
  place.assign(vertices.size(), NONE);
  place.back() = 0;
  int kept = 1;
  for (int t = bound - 1; t >= 0; --t) {
    int count = 0;
    for (int node = levels[t]; node < levels[t + 1]; ++node)
      for (int e = offsets[node]; e < offsets[node + 1] && place[node] == NONE; ++e)
        if (place[children[e]] != NONE) place[node] = count++;
    kept += count;
  }

  auto mdd = std::make_shared<Mdd>();
  mdd->graph_ = task.distances->graph();
  mdd->vertices_.reserve(kept);
  mdd->offsets_.reserve(kept + 1);
  mdd->offsets_.push_back(0);
  mdd->levels_.reserve(bound + 2);
  size_t edges = 0;
  for (int t = 0; t <= bound; ++t) {
    mdd->levels_.push_back(mdd->size());
    for (int node = levels[t]; node < levels[t + 1]; ++node) {
      if (place[node] == NONE) continue;
      mdd->vertices_.push_back(vertices[node]);
      if (t == bound) {
        children.resize(edges);
        children.push_back(0);
        ++edges;
      } else {
        for (int e = offsets[node]; e < offsets[node + 1]; ++e)
          if (place[children[e]] != NONE) children[edges++] = place[children[e]];
      }
      mdd->offsets_.push_back(int(edges));
    }
  }
  mdd->levels_.push_back(mdd->size());
  mdd->children_ = children;
  return mdd;
}

bool Mdd::contains(int v, int t) const {
  return t >= 0 && std::find(level(t).begin(), level(t).end(), v) != level(t).end();
}

bool Mdd::survives(const Constraints& constraints) const {
  const int start = vertices_.front(), goal = vertices_.back();
  bool can_stay = constraints.arrival().first <= bound();
  constraints.each_ban(goal, bound(), FOREVER, [&](const Ban& ban) {
    can_stay &= ban.soft || ban.source != NONE || ban.last < bound();
  });
  if (!can_stay || !constraints.allows(start, start, 0)) return false;
  std::vector<char> now{1}, next;
  for (int t = 0; t < bound(); ++t) {
    const Span from = level(t), to = level(t + 1);
    next.assign(to.size(), 0);
    bool any = false;
    for (int i = 0; i < from.size(); ++i) {
      if (!now[i]) continue;
      for (int j : children(t, i))
        any |= next[j] = next[j] || constraints.allows(from.first[i], to.first[j], t + 1);
    }
    if (!any) return false;
    now.swap(next);
  }
  return true;
}

}  // namespace mapf
