#include "detours.hpp"

namespace mapf {
namespace {

constexpr uint64_t ALL = ~uint64_t(0);

// Adds the `open` cells that join `cells` on the right. A carry runs along each stretch of them.
uint64_t spread_right(uint64_t cells, uint64_t open) {
  const uint64_t first = cells << 1 & open;
  return cells | first | (((open + first) ^ open) & open);
}

// The same on the left, by doubling the reach (Kogge and Stone, 1973).
uint64_t spread_left(uint64_t cells, uint64_t open) {
  if (!(cells >> 1 & open & ~cells)) return cells;
  for (int reach = 1; reach < 64; reach *= 2) {
    cells |= cells >> reach & open;
    open &= open >> reach;
  }
  return cells;
}

// The cells of a run from a column on, which may be outside it.
uint64_t from_column(int column) { return column <= 0 ? ALL : column < 64 ? ALL << column : 0; }

}  // namespace

Detours::Detours(const Graph& graph)
    : graph_(graph),
      height_(graph.size() / graph.width()),
      strips_((graph.width() + StripCell::WIDTH - 1) / StripCell::WIDTH),
      stride_((graph.width() + 63) / 64 + 1),
      runs_((height_ + 2) * stride_) {
  const std::vector<StripCell>& cells = graph.strip_cells();
  for (int v = 0; v < graph.size(); ++v) {
    Run& run = runs_[run_of(cells[v])];
    run.x = cells[v].x / 64 * 64, run.y = cells[v].y;
    const uint64_t bit = uint64_t(1) << cells[v].x % 64;
    for (const int to : graph.out(v))
      (to == v - 1 ? run.left : to == v + 1 ? run.right : to < v ? run.up : run.down) |= bit;
  }
}

std::vector<uint64_t> Detours::to(int goal) {
  std::vector<uint64_t> table(size_t(strips_) * height_, ALL);
  for (Run& run : runs_) run.unseen = ALL;
  goal_ = graph_.strip_cells()[goal];
  next_round_ = {{run_of(goal_), uint64_t(1) << goal_.x % 64}};
  for (int detour = 0; !next_round_.empty(); ++detour) {
    queue_.clear();
    for (const auto& [run, cells] : next_round_) reach(run, cells);
    next_round_.clear();
    for (size_t head = 0; head < queue_.size(); ++head) flood(queue_[head], detour, table.data());
    if (detour == ExactDistances::NO_DETOUR && !queue_.empty()) return {};
  }
  return table;
}

inline void Detours::reach(int index, uint64_t cells) {
  Run& run = runs_[index];
  cells &= run.unseen;
  if (cells && !run.waiting) queue_.push_back(index);
  run.waiting |= cells;
}

// Settles a run's waiting cells and those outwards of them, and passes on to its neighbours.
inline void Detours::flood(int index, int detour, uint64_t* table) {
  Run& run = runs_[index];
  const uint64_t east = from_column(goal_.x + 1 - run.x), west = ~from_column(goal_.x - run.x);
  const uint64_t cells = spread_right(run.waiting, run.left & east & run.unseen) |
                         spread_left(run.waiting, run.right & west & run.unseen);
  run.unseen &= ~cells, run.waiting = 0;

  // The table starts with every bit set, so clear those that this detour lacks.
  const uint64_t lacking = ~(detour * 0x0000'2000'4000'8001) & ExactDistances::FIRST_COLUMN;
  size_t row = size_t(run.x / StripCell::WIDTH) * height_ + run.y;
  for (uint64_t rest = cells; rest; rest >>= StripCell::WIDTH, row += height_)
    table[row] ^= uint16_t(rest) * lacking;

  const auto pass_on = [&](int to, uint64_t reached, bool is_outwards) {
    if (is_outwards) return reach(to, reached);
    if (reached & runs_[to].unseen) next_round_.emplace_back(to, reached);
  };
  pass_on(index, (cells << 1 & run.left) | (cells >> 1 & run.right), false);
  pass_on(index - 1, cells << 63 & runs_[index - 1].right, run.x <= goal_.x);
  pass_on(index + 1, cells >> 63 & runs_[index + 1].left, run.x + 63 >= goal_.x);
  pass_on(index - stride_, cells & runs_[index - stride_].down, run.y <= goal_.y);
  pass_on(index + stride_, cells & runs_[index + stride_].up, run.y >= goal_.y);
}

}  // namespace mapf
