#include "graph.hpp"

#include <numeric>

namespace mapf {

void Graph::Adjacency::build(int size, const std::vector<int>& edges, int side) {
  offsets.assign(size + 1, 1);
  offsets[0] = 0;
  for (size_t e = 0; e < edges.size(); e += 2) ++offsets[edges[e + side] + 1];
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  vertices.resize(offsets.back());
  std::vector<int> next(offsets);
  for (int v = 0; v < size; ++v) vertices[next[v]++] = v;
  for (size_t e = 0; e < edges.size(); e += 2)
    vertices[next[edges[e + side]]++] = edges[e + 1 - side];
}

Graph::Graph(int size, const std::vector<int>& edges, int width) : size_(size), width_(width) {
  require(0 < size && size <= 1 << 24 && width >= 0, "graph size out of range");
  require(edges.size() % 2 == 0 && edges.size() < size_t(FOREVER), "edges must be pairs");
  for (size_t e = 0; e < edges.size(); e += 2) {
    check(edges[e]);
    check(edges[e + 1]);
    require(edges[e] != edges[e + 1], "an edge joins two different vertices");
    const auto [low, high] = std::minmax(edges[e], edges[e + 1]);
    require(!is_grid() || high - low == width || (high - low == 1 && high % width != 0),
            "a grid's edges join adjacent cells");
  }
  forward_.build(size, edges, 0);
  backward_.build(size, edges, 1);
  four_in_.reserve(is_grid() ? size : 0);
  for (int v = 0; v < size && is_grid(); ++v) {
    four_in_.push_back({v, v, v, v});
    for (int u : in(v)) four_in_.back()[2 * (u > v) + (std::abs(u - v) > 1)] = u;
  }
  if (!is_grid() || size % width != 0 || std::max(width, size / width) > 30'000) return;
  strip_cells_.reserve(size);
  for (int y = 0, height = size / width; y < height; ++y)
    for (int x = 0; x < width; ++x)
      strip_cells_.push_back(
          {uint16_t(x), uint16_t(y), uint32_t(x / StripCell::WIDTH * height + y)});
}

Distances::Distances(std::shared_ptr<Graph> graph, const std::vector<int>& goals,
                     const std::vector<int>& closed)
    : graph_(std::move(graph)),
      kind_(Heuristic::exact),
      goals_(goals),
      table_(graph_->size(), UNREACHABLE) {
  const Graph& g = *graph_;
  for (int v : closed) g.check(v);
  for (int v : goals) g.check(v);
  for (int v : closed) table_[v] = FARTHEST;
  std::unique_ptr<int[]> queue(new int[g.size()]);
  uint16_t* table = table_.data();
  int tail = 0;
  for (int v : goals)
    if (table[v] != 0) table[queue[tail++] = v] = 0;
  for (int head = 0; head < tail; ++head) {
    const int v = queue[head];
    const auto next = uint16_t(std::min(table[v] + 1, FARTHEST));
    const auto visit = [&](int u) {
      if (table[u] == UNREACHABLE) table[queue[tail++] = u] = next;
    };
    if (g.is_grid()) {
      // A branch per side is predicted well, which makes this twice as fast as the loop.
      const auto [left, above, right, below] = g.four_in(v);
      visit(left), visit(above), visit(right), visit(below);
    } else {
      for (int u : g.in(v)) visit(u);
    }
  }
  for (int v : closed)
    if (table[v] != 0) table[v] = UNREACHABLE;
  exact_ = ExactDistances(table);
}

Distances::Distances(std::shared_ptr<Graph> graph, int goal, std::vector<uint16_t> table)
    : graph_(std::move(graph)), kind_(Heuristic::exact), goals_{goal}, table_(std::move(table)) {
  exact_ = ExactDistances(table_.data());
}

Distances::Distances(std::shared_ptr<Graph> graph, int goal, std::vector<uint64_t> detours)
    : graph_(std::move(graph)),
      kind_(Heuristic::exact),
      goals_{goal},
      detours_(std::move(detours)) {
  exact_ = ExactDistances(detours_.data(), graph_->strip_cells().data(), goal);
}

Distances::Distances(std::shared_ptr<Graph> graph, int goal, int start, Heuristic kind)
    : graph_(std::move(graph)), kind_(kind), goals_{goal}, start_(start) {
  graph_->check(goal);
  graph_->check(start);
  require(kind != Heuristic::exact, "exact distances take a list of goals");
  if (kind == Heuristic::manhattan) return;
  table_.assign(graph_->size(), UNREACHABLE);
  settled_.assign(graph_->size(), false);
  table_[goal] = 0;
  open_.push(0, 0, goal);
}

int Distances::estimate(int v) {
  if (kind_ == Heuristic::manhattan)
    return std::clamp(graph_->manhattan(v, goal()), v == goal() ? 0 : 1, FARTHEST);
  while (!settled_[v] && !open_.empty()) {
    const int u = open_.pop();
    if (settled_[u]) continue;
    settled_[u] = true;
    const int next = std::min(table_[u] + 1, FARTHEST);
    for (int w : graph_->in(u)) {
      if (next >= table_[w]) continue;
      table_[w] = uint16_t(next);
      const int rest = graph_->manhattan(w, start_);
      open_.push(next + rest, rest, w);
    }
  }
  return table_[v];
}

}  // namespace mapf
