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

// A grid is cut into upright strips, whose rows are numbered down one strip after the other. So the
// cells around a cell are mostly in rows with nearby numbers.
struct StripCell {
  static constexpr int WIDTH = 16;
  uint16_t x, y;
  uint32_t row;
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
  // By vertex. Empty unless the graph is a grid of whole rows, with no side longer than 30,000.
  const std::vector<StripCell>& strip_cells() const { return strip_cells_; }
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
  std::vector<StripCell> strip_cells_;
};

// A view of the exact distances to a goal, in either of the two ways in which they are stored.
//
// On a grid a distance is the Manhattan distance plus twice the *detour*: the number of steps that
// lead away from the goal. If all detours are short, four bits a cell hold them. A word then holds
// a row of a strip, with bit b of the detour in column x at position 16 b + x.
class ExactDistances {
 public:
  static constexpr int UNREACHABLE = 0xffff, NO_DETOUR = 15;
  static constexpr uint64_t FIRST_COLUMN = 0x0001'0001'0001'0001;

  ExactDistances() = default;
  explicit ExactDistances(const uint16_t* steps) : steps_(steps) {}
  ExactDistances(const uint64_t* detours, const StripCell* cells, int goal)
      : detours_(detours), cells_(cells), x_(cells[goal].x), y_(cells[goal].y) {}

  int operator[](int v) const {
    if (steps_) return steps_[v];
    const StripCell cell = cells_[v];
    // The product brings the column's four bits together.
    const uint64_t column = detours_[cell.row] >> cell.x % StripCell::WIDTH & FIRST_COLUMN;
    const int detour = int(column * 0x0001'0002'0004'0008 >> 48);
    const int steps = std::abs(cell.x - x_) + std::abs(cell.y - y_) + 2 * detour;
    return detour == NO_DETOUR ? UNREACHABLE : steps;
  }
  const void* address(int v) const {
    return steps_ ? static_cast<const void*>(steps_ + v) : detours_ + cells_[v].row;
  }

 private:
  const uint16_t* steps_ = nullptr;
  const uint64_t* detours_ = nullptr;
  const StripCell* cells_ = nullptr;
  int x_ = 0, y_ = 0;
};

enum class Heuristic { exact, resumable, manhattan };

// A consistent lower bound on the steps to the nearest goal, 0 only on a goal.
// Distances too long for 16 bits saturate, which keeps them consistent.
class Distances {
 public:
  static constexpr int UNREACHABLE = ExactDistances::UNREACHABLE;

  // Exact, by breadth-first search backwards from the goals and around the `closed` vertices.
  Distances(std::shared_ptr<Graph> graph, const std::vector<int>& goals,
            const std::vector<int>& closed);
  // Exact, from steps or detours that were worked out elsewhere.
  Distances(std::shared_ptr<Graph> graph, int goal, std::vector<uint16_t> table);
  Distances(std::shared_ptr<Graph> graph, int goal, std::vector<uint64_t> detours);
  // Manhattan, or exact on demand by Reverse Resumable A* (Silver, 2005) heading for `start`.
  Distances(std::shared_ptr<Graph> graph, int goal, int start, Heuristic kind);
  Distances(const Distances&) = delete;

  int at(int v) { return kind_ == Heuristic::exact ? exact_[v] : estimate(v); }
  const ExactDistances* exact() const { return kind_ == Heuristic::exact ? &exact_ : nullptr; }
  const std::shared_ptr<Graph>& graph() const { return graph_; }
  const std::vector<int>& goals() const { return goals_; }
  int goal() const { return goals_.size() == 1 ? goals_[0] : NONE; }

 private:
  static constexpr int FARTHEST = UNREACHABLE - 1;
  int estimate(int v);

  std::shared_ptr<Graph> graph_;
  Heuristic kind_;
  ExactDistances exact_;
  std::vector<int> goals_;
  int start_ = NONE;
  std::vector<uint16_t> table_;
  std::vector<uint64_t> detours_;
  std::vector<bool> settled_;
  OpenList open_;
};

}  // namespace mapf
