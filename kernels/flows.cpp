#include "flows.hpp"

namespace mapf {
namespace {

constexpr int STEP = 100;
constexpr int GREED = 160;  // Overrating the distance left trades a little cost for much speed.

}  // namespace

Flows::Flows(std::vector<TaskPtr> tasks, Tolls tolls) : tasks_(std::move(tasks)), tolls_(tolls) {
  require_alike(tasks_);
  require(tasks_.size() <= 10000, "too many tasks");
  for (int toll : {tolls.oncoming_in_aisle, tolls.oncoming, tolls.crowd, tolls.parked})
    require(0 <= toll && toll <= 10000, "toll out of range");
  const Graph& graph = tasks_[0]->graph();
  routes_.resize(tasks_.size());
  edge_tolls_.resize(graph.edge_numbers());
  labels_.resize(graph.size());
  home_since_.assign(graph.size(), FOREVER);
  for (const TaskPtr& task : tasks_)
    if (task->distances->goal() != NONE)
      home_since_[task->goal()] = task->distances->at(task->start);
}

void Flows::count(const Path& route, int change) {
  const Graph& graph = tasks_[0]->graph();
  for (size_t i = 1; i < route.vertices.size(); ++i) {
    const int u = route.vertices[i - 1], v = route.vertices[i];
    const bool aisle = graph.out(u).size() <= 2 || graph.out(v).size() <= 2;
    for (const int& w : graph.out(v))
      edge_tolls_[graph.edge_number(w)] +=
          change * (tolls_.crowd + (w != u  ? 0
                                    : aisle ? tolls_.oncoming_in_aisle
                                            : tolls_.oncoming));
  }
}

void Flows::reroute(int agent, Budget& budget) {
  require(0 <= agent && size_t(agent) < tasks_.size(), "no such agent");
  const Task& task = *tasks_[agent];
  const Graph& graph = task.graph();
  Distances& distances = *task.distances;
  if (routes_[agent]) count(*routes_[agent], -1);
  routes_[agent] = nullptr;
  const int search = ++searches_;
  labels_[task.start] = {search, 0, 0, NONE, false};
  open_.clear();
  open_.push(0, 0, task.start);
  while (!open_.empty()) {
    const int u = open_.pop();
    Label& label = labels_[u];
    if (label.closed) continue;
    label.closed = true;
    budget.spend(1 + graph.out(u).extra_work());
    if (distances.at(u) == 0) {
      if (label.steps >= MAX_SPAN) return;
      std::vector<int> vertices(label.steps + 1);
      for (int v = u; v != NONE; v = labels_[v].parent) vertices[labels_[v].steps] = v;
      routes_[agent] = std::make_shared<Path>(std::move(vertices), 0, true);
      if (distances.goal() != NONE) home_since_[u] = label.steps;
      return count(*routes_[agent], 1);
    }
    for (const int& v : graph.out(u)) {
      const int distance = distances.at(v);
      Label& next = labels_[v];
      if (distance == Distances::UNREACHABLE || (next.search == search && next.closed)) continue;
      const int64_t parked = distance ? std::max(label.steps - home_since_[v], 0) : 0;
      const int64_t toll = edge_tolls_[graph.edge_number(v)] + parked * tolls_.parked;
      const int cost = int(std::min<int64_t>(label.cost + STEP + toll, FOREVER));
      if (next.search == search && next.cost <= cost) continue;
      next = {search, cost, label.steps + 1, u, false};
      open_.push(cost + GREED * distance, distance, v);
    }
  }
}

}  // namespace mapf
