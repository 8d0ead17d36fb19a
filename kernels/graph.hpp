// A directed graph, and distances to a goal on it.
#pragma once

#include <array>
#include <cstdlib>

#include "common.hpp"

namespace mapf {

struct Span {
  const int *first, *last;
  const int* begin() const { return first; }
  const int* end() const { return last; }
  int size() const { return int(last - first); }
  // What a loop over these costs beyond one unit of work. Nothing on a grid.
  int extra_work() const { return size() / 8; }
};

class Graph {
 public:
  // `edges` holds (from, to) pairs. A `width` above 0 says that vertex y * width + x is a cell.
  Graph(int size, const std::vector<int>& edges, int width);

  int size() const { return size_; }
  int width() const { return width_; }
  bool is_grid() const { return width_ > 0; }
  Span out(int v) const { return forward_.of(v); }
  Span in(int v) const { return backward_.of(v); }
  // On a grid: the vertex that leads to v from each side, or else v itself.
  const std::array<int, 4>& four_in(int v) const { return four_in_[v]; }
  // Where an agent on v can be a step later: v itself, then out(v).
  Span options(int v) const { return {out(v).first - 1, out(v).last}; }
  // Numbers an edge by its target, which must be a reference into out().
  size_t edge_number(const int& target) const { return &target - forward_.vertices.data(); }
  size_t edge_numbers() const { return forward_.vertices.size(); }
  void check(int v) const { require(0 <= v && v < size_, "no such vertex"); }

  int manhattan(int a, int b) const {
    return width_ ? std::abs(a % width_ - b % width_) + std::abs(a / width_ - b / width_) : 0;
  }

 private:
  struct Adjacency {
    std::vector<int> offsets, vertices;  // Each vertex's run starts with the vertex itself.
    void build(int size, const std::vector<int>& edges, int side);
    Span of(int v) const {
      return {vertices.data() + offsets[v] + 1, vertices.data() + offsets[v + 1]};
    }
  };
  int size_, width_;
  Adjacency forward_, backward_;
  std::vector<std::array<int, 4>> four_in_;
};

enum class Heuristic { exact, resumable, manhattan };

// A consistent lower bound on the steps to the nearest goal, 0 only on a goal.
// Distances too long for 16 bits saturate, which keeps them consistent.
class Distances {
 public:
  static constexpr int UNREACHABLE = 0xffff;

  // Exact, by breadth-first search backwards from the goals and around the `closed` vertices.
  Distances(std::shared_ptr<Graph> graph, const std::vector<int>& goals,
            const std::vector<int>& closed);
  // Exact, from a table that was worked out elsewhere.
  Distances(std::shared_ptr<Graph> graph, int goal, std::vector<uint16_t> table)
      : graph_(std::move(graph)), kind_(Heuristic::exact), goals_{goal}, table_(std::move(table)) {}
  // Manhattan, or exact on demand by Reverse Resumable A* (Silver, 2005) heading for `start`.
  Distances(std::shared_ptr<Graph> graph, int goal, int start, Heuristic kind);

  int at(int v) { return kind_ == Heuristic::exact ? table_[v] : estimate(v); }
  const uint16_t* table() const { return kind_ == Heuristic::exact ? table_.data() : nullptr; }
  const std::shared_ptr<Graph>& graph() const { return graph_; }
  const std::vector<int>& goals() const { return goals_; }
  int goal() const { return goals_.size() == 1 ? goals_[0] : NONE; }

 private:
  static constexpr int FARTHEST = UNREACHABLE - 1;
  int estimate(int v);

  std::shared_ptr<Graph> graph_;
  Heuristic kind_;
  std::vector<int> goals_;
  int start_ = NONE;
  std::vector<uint16_t> table_;
  std::vector<bool> settled_;
  OpenList open_;
};

}  // namespace mapf
