#include "sweeps.hpp"

#include <cstring>

#include "detours.hpp"

namespace mapf {
namespace {

constexpr int WIDTH = 8, LANES = 2 * WIDTH, MAX_PASSES = 10, MAX_CELLS = 1 << 20;
constexpr int16_t UNSEEN = 0x7ffe;  // One more still fits.

using Vector = int16_t __attribute__((vector_size(2 * WIDTH)));

// One cell's distance to each of the goals.
struct Cell {
  Vector low, high;
  void relax(const Cell& next) {
    const Vector a = next.low + 1, b = next.high + 1;
    low = a < low ? a : low;
    high = b < high ? b : high;
  }
};

using Square = std::array<Vector, WIDTH>;

// Three times over, this transposes the square.
inline Square interleaved(const Square& rows) {
  Square result;
  for (int i = 0; i < WIDTH / 2; ++i) {
    const Vector a = rows[i], b = rows[i + WIDTH / 2];
    result[2 * i] = Vector{a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3]};
    result[2 * i + 1] = Vector{a[4], b[4], a[5], b[5], a[6], b[6], a[7], b[7]};
  }
  return result;
}

enum Side { LEFT = 1, ABOVE = 2, RIGHT = 4, BELOW = 8 };

class Sweeps {
 public:
  explicit Sweeps(const Graph& graph) : width_(graph.width()), size_(graph.size()), exits_(size_) {
    cells_.resize((size_ + WIDTH - 1) / WIDTH * WIDTH);
    for (int v = 0; v < size_; ++v) {
      const auto [left, above, right, below] = graph.four_in(v);
      if (left != v) exits_[left] |= RIGHT;
      if (right != v) exits_[right] |= LEFT;
      if (above != v) exits_[above] |= BELOW;
      if (below != v) exits_[below] |= ABOVE;
    }
  }

  // False if the distances to these goals, at most LANES, do not settle soon or grow too long.
  bool run(const int* goals, int count) {
    const Vector unseen = Vector{} + UNSEEN;
    std::fill(cells_.begin(), cells_.end(), Cell{unseen, unseen});
    for (int lane = 0; lane < count; ++lane) {
      // Under its sanitizers, g++ 12 loses a write to an element of a conditional expression.
      Vector& distances = lane < WIDTH ? cells_[goals[lane]].low : cells_[goals[lane]].high;
      distances[lane % WIDTH] = 0;
    }
    for (int passes = 0; passes < MAX_PASSES; ++passes)
      if (!pass(passes % 2 == 0, passes == 0) && passes > 0) return !is_cut_short();
    return false;
  }

  std::vector<std::vector<uint16_t>> tables(int count) const {
    std::vector<std::vector<uint16_t>> tables(count);
    for (auto& table : tables) table.resize(cells_.size());
    for (size_t first = 0; first < cells_.size(); first += WIDTH) {
      for (int lane = 0; lane < count; lane += WIDTH) {
        Square square;
        for (int i = 0; i < WIDTH; ++i) {
          const Vector distances = lane ? cells_[first + i].high : cells_[first + i].low;
          square[i] = distances | (distances == UNSEEN);  // All ones is UNREACHABLE.
        }
        square = interleaved(interleaved(interleaved(square)));
        for (int i = 0; i < WIDTH && lane + i < count; ++i)
          std::memcpy(&tables[lane + i][first], &square[i], sizeof(Vector));
      }
    }
    return tables;
  }

 private:
  // Tells whether any row gained from the one before it. One that did not is settled already.
  bool pass(bool downwards, bool is_first) {
    const int rows = size_ / width_, back = downwards ? -width_ : width_;
    const uint8_t side = downwards ? ABOVE : BELOW;
    bool changed = false;
    for (int i = 0; i < rows; ++i) {
      const int first = (downwards ? i : rows - 1 - i) * width_;
      Cell* row = cells_.data() + first;
      const uint8_t* exits = exits_.data() + first;
      Vector gains{};
      for (int x = 0; x < width_; ++x) {
        if (!(exits[x] & side)) continue;
        const Cell before = row[x];
        row[x].relax(row[x + back]);
        gains |= (before.low ^ row[x].low) | (before.high ^ row[x].high);
      }
      if (!any(gains) && !is_first) continue;
      changed = true;
      scan(row, exits, 1, LEFT);
      scan(row + width_ - 1, exits + width_ - 1, -1, RIGHT);
    }
    return changed;
  }

  void scan(Cell* row, const uint8_t* exits, int stride, uint8_t side) const {
    Cell previous = row[0];
    for (int x = stride, end = stride * width_; x != end; x += stride) {
      Cell cell = row[x];
      if (exits[x] & side) cell.relax(previous);
      row[x] = previous = cell;
    }
  }

  bool is_cut_short() const {
    Vector longest{};
    if (size_ >= UNSEEN)
      for (const Cell& cell : cells_)
        longest |= (cell.low == UNSEEN - 1) | (cell.high == UNSEEN - 1);
    return any(longest);
  }

  static bool any(Vector flags) {
    uint64_t halves[2];
    std::memcpy(halves, &flags, sizeof flags);
    return halves[0] | halves[1];
  }

  int width_, size_;
  std::vector<uint8_t> exits_;  // Per cell, the sides by which it can be left.
  std::vector<Cell> cells_;
};

}  // namespace

std::vector<std::shared_ptr<Distances>> exact_distances(std::shared_ptr<Graph> graph,
                                                        const std::vector<int>& goals) {
  for (int goal : goals) graph->check(goal);
  std::vector<std::shared_ptr<Distances>> found;
  const auto left = [&] { return int(std::min<size_t>(goals.size() - found.size(), LANES)); };
  if (Detours::suit(*graph) && left() == LANES) {
    Detours detours(*graph);
    for (const int goal : goals) {
      std::vector<uint64_t> table = detours.to(goal);
      if (table.empty()) break;
      found.push_back(std::make_shared<Distances>(graph, goal, std::move(table)));
    }
  }
  if (graph->width() > 1 && graph->size() % graph->width() == 0 && graph->size() <= MAX_CELLS &&
      left() == LANES) {
    Sweeps sweeps(*graph);
    while (left() >= LANES / 2 && sweeps.run(&goals[found.size()], left()))
      for (auto& table : sweeps.tables(left()))
        found.push_back(std::make_shared<Distances>(graph, goals[found.size()], std::move(table)));
  }
  while (left() > 0)
    found.push_back(
        std::make_shared<Distances>(graph, std::vector{goals[found.size()]}, std::vector<int>()));
  return found;
}

}  // namespace mapf
