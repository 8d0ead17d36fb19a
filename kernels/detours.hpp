// Tables of detours on a grid, as `ExactDistances` reads them.
//
// The search floods backwards from the goal, 64 cells of a row at a time. Whatever it reaches by
// going only outwards has no detour. One step inwards and any more outwards give a detour of one,
// and so on. A hall or a warehouse is covered in a few such rounds.
#pragma once

#include "graph.hpp"

namespace mapf {

class Detours {
 public:
  // On a small grid plain tables stay in the cache, and are quicker to read.
  static bool suit(const Graph& graph) {
    return graph.strip_cells().size() >= 8192 && graph.width() >= StripCell::WIDTH;
  }

  explicit Detours(const Graph& graph);

  // Empty if some detour is too long for the table.
  std::vector<uint64_t> to(int goal);

 private:
  // 64 cells of a row, a bit each. A border of runs without cells surrounds the grid.
  struct Run {
    uint64_t left = 0, right = 0, up = 0, down = 0;  // The cells that can be left that way.
    uint64_t unseen = 0, waiting = 0;
    int x = 0, y = 0;
  };

  int run_of(StripCell cell) const { return (cell.y + 1) * stride_ + cell.x / 64 + 1; }
  void reach(int run, uint64_t cells);
  void flood(int run, int detour, uint64_t* table);

  const Graph& graph_;
  const int height_, strips_, stride_;
  StripCell goal_{};
  std::vector<Run> runs_;
  std::vector<int> queue_;                            // The runs with waiting cells.
  std::vector<std::pair<int, uint64_t>> next_round_;  // Runs, and cells of them.
};

}  // namespace mapf
