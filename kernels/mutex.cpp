// Mutex propagation with bit matrices: bit (i, j) says that node i of one MDD and node j of the
// other can be reached together. A step costs about as much as the two levels have nodes.
#include "mdd.hpp"

namespace mapf {
namespace {

class BitMatrix {
 public:
  void reset(int rows, int columns) {
    rows_ = rows;
    columns_ = columns;
    words_ = (columns + 63) / 64;
    bits_.assign(size_t(rows) * words_, 0);
  }
  void fill() {
    std::fill(bits_.begin(), bits_.end(), ~uint64_t(0));
    if (columns_ % 64)
      for (int i = 0; i < rows_; ++i) word(i, words_ - 1) >>= 64 - columns_ % 64;
  }
  void set(int i, int j) { word(i, j / 64) |= uint64_t(1) << j % 64; }
  bool take(int i, int j) {
    const bool was = word(i, j / 64) >> j % 64 & 1;
    word(i, j / 64) &= ~(uint64_t(1) << j % 64);
    return was;
  }
  bool any() const {
    return std::any_of(bits_.begin(), bits_.end(), [](uint64_t bits) { return bits != 0; });
  }
  size_t words() const { return bits_.size(); }

  // Becomes `source` with its rows moved a step along the MDD.
  void advance(BitMatrix& source, const Mdd& mdd, int t) {
    reset(mdd.level(t + 1).size(), source.columns_);
    for (int i = 0; i < source.rows_; ++i)
      for (int child : mdd.children(t, i))
        for (int w = 0; w < words_; ++w) word(child, w) |= source.word(i, w);
  }

  void transpose(BitMatrix& source) {
    reset(source.columns_, source.rows_);
    for (int i = 0; i < words_; ++i) {
      for (int j = 0; j < source.words_; ++j) {
        const int rows = std::min(64, source.rows_ - 64 * i),
                  columns = std::min(64, rows_ - 64 * j);
        int side = 1;
        while (side < std::max(rows, columns)) side *= 2;
        uint64_t block[64];
        for (int r = 0; r < side; ++r) block[r] = r < rows ? source.word(64 * i + r, j) : 0;
        flip(block, side);
        for (int c = 0; c < columns; ++c) word(64 * j + c, i) = block[c];
      }
    }
  }

 private:
  // Transposes a square of bits by exchanging ever larger off-diagonal blocks.
  static void flip(uint64_t* block, int side) {
    for (int half = 1; half < side; half *= 2) {
      const uint64_t low = ~uint64_t(0) / ((uint64_t(1) << half) + 1);
      for (int base = 0; base < side; base += 2 * half) {
        for (int r = base; r < base + half; ++r) {
          const uint64_t differ = (block[r] >> half ^ block[r + half]) & low;
          block[r] ^= differ << half;
          block[r + half] ^= differ;
        }
      }
    }
  }

  uint64_t& word(int i, int w) { return bits_[size_t(i) * words_ + w]; }
  int rows_ = 0, columns_ = 0, words_ = 0;
  std::vector<uint64_t> bits_;
};

// Finds a vertex's place in one level. Old entries need no clearing: they fail the check.
class Places {
 public:
  void index(Span level, int graph_size) {
    if (places_.size() < size_t(graph_size)) places_.resize(graph_size);
    level_ = level;
    for (int i = 0; i < level.size(); ++i) places_[level.first[i]] = i;
  }
  int of(int v) const {
    const int place = places_[v];
    return place < level_.size() && level_.first[place] == v ? place : NONE;
  }

 private:
  std::vector<int> places_;
  Span level_{};
};

struct Workspace {
  BitMatrix together, moved, turned;
  Places in_a, in_b;
  std::vector<std::pair<int, int>> close;
};

// The first and the last step at which one MDD shares a vertex with the other's same level or
// the one before. Outside these the agents cannot disturb each other.
Interval contact(const Mdd& a, const Mdd& b, Places& in_a) {
  Interval steps{FOREVER, NONE};
  for (int t = 0, end = std::max(a.bound(), b.bound()); t <= end; ++t) {
    in_a.index(a.level(t), a.graph().size());
    for (int s = std::max(t - 1, 0); s <= t + 1; ++s) {
      const Span level = b.level(s);
      if (std::any_of(level.begin(), level.end(), [&](int v) { return in_a.of(v) != NONE; }))
        steps = {std::min(steps.first, std::max(s, t)), std::max({steps.last, s, t})};
    }
  }
  return steps;
}

}  // namespace

int dead_step(const Mdd& first, const Mdd& second, int robustness, Budget& budget) {
  require(&first.graph() == &second.graph(), "the graphs differ");
  static thread_local Workspace shared;
  Workspace& space = shared;
  const int size = first.graph().size();
  const Interval steps = contact(first, second, space.in_a);
  budget.spend((first.size() + second.size()) / 32 + 1);
  if (steps.last == NONE) return NONE;
  if (steps.first == 0) return 0;

  // Rows are the nodes of *a. Each step transposes the matrix once, so a and b take turns.
  const Mdd *a = &first, *b = &second;
  BitMatrix& together = space.together;
  const auto too_wide = [&](int t) {
    return int64_t(a->level(t).size()) * b->level(t).size() > 1 << 26;
  };
  if (too_wide(steps.first - 1)) return NONE;
  together.reset(a->level(steps.first - 1).size(), b->level(steps.first - 1).size());
  together.fill();
  for (int t = steps.first - 1; t < steps.last; ++t, std::swap(a, b)) {
    if (too_wide(t + 1)) return NONE;
    const Span a_now = a->level(t), a_next = a->level(t + 1);
    const Span b_now = b->level(t), b_next = b->level(t + 1);

    // Where one agent can step onto the other's vertex, their moves depend on each other.
    space.close.clear();
    space.in_b.index(b_now, size);
    for (int i = 0; i < a_now.size(); ++i)
      for (int child : a->children(t, i)) {
        const int j = space.in_b.of(a_next.first[child]);
        if (j != NONE && together.take(i, j)) space.close.emplace_back(i, j);
      }
    if (robustness > 0) {
      space.in_a.index(a_now, size);
      for (int j = 0; j < b_now.size(); ++j)
        for (int child : b->children(t, j)) {
          const int i = space.in_a.of(b_next.first[child]);
          if (i != NONE && together.take(i, j)) space.close.emplace_back(i, j);
        }
    }

    space.moved.advance(together, *a, t);
    space.turned.transpose(space.moved);
    together.advance(space.turned, *b, t);
    for (const auto& [i, j] : space.close) {
      for (int a_child : a->children(t, i)) {
        const bool a_follows = a_next.first[a_child] == b_now.first[j];
        if (const int work = b->children(t, j).extra_work()) budget.spend(work);
        for (int b_child : b->children(t, j)) {
          const bool b_follows = b_next.first[b_child] == a_now.first[i];
          if (a_follows + b_follows < (robustness > 0 ? 1 : 2)) together.set(b_child, a_child);
        }
      }
    }
    space.in_b.index(b_next, size);
    for (int i = 0; i < a_next.size(); ++i) {
      const int j = space.in_b.of(a_next.first[i]);
      if (j != NONE) together.take(j, i);
    }
    budget.spend(int64_t(together.words() + space.close.size()) / 3 + 1);
    if (!together.any()) return t + 1;
  }
  return NONE;
}

}  // namespace mapf
