// What every kernel shares: argument checks, the budget, a random stream and a hash table.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

namespace mapf {

constexpr int FOREVER = 1 << 30;
constexpr int MAX_TIME = 1 << 29;  // Finite steps stay below this, so sums of two cannot overflow.
constexpr int MAX_SPAN = 1 << 22;  // The longest path, in steps.
constexpr int NONE = -1;

struct Interval {
  int first, last;
};

inline void require(bool condition, const char* fault) {
  if (!condition) throw std::invalid_argument(fault);
}

inline void require_time(int step) {
  require(-MAX_TIME < step && step < MAX_TIME, "step out of range");
}

struct OutOfBudget : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// A deadline, and a limit on work that falls at the same point on every machine.
// One unit of work is about one search node.
class Budget {
 public:
  Budget(double seconds, int64_t work_limit) : limit_(work_limit > 0 ? work_limit : INT64_MAX) {
    set_seconds(seconds);
  }

  void spend(int64_t units) {
    work_ += units;
    if (work_ >= next_check_) check();
  }

  void check() {
    next_check_ = std::min(work_ + 1024, limit_);
    if (work_ >= limit_) throw OutOfBudget("the work limit was reached");
    if (seconds_left() <= 0) throw OutOfBudget("the time ran out");
    if (alarm_ && work_ >= alarm_work_) std::exchange(alarm_, nullptr)();
  }

  // Calls `alarm` once, soon after the work reaches `work`, from inside whatever is spending it.
  // It may throw, but not start a search on that thread: each thread has one workspace.
  void set_alarm(int64_t work, std::function<void()> alarm) {
    alarm_work_ = work;
    alarm_ = std::move(alarm);
  }

  int64_t work() const { return work_; }
  double seconds_left() const { return deadline_ - now(); }
  void set_seconds(double seconds) { deadline_ = now() + seconds; }

 private:
  static double now() {
    using namespace std::chrono;
    return duration<double>(steady_clock::now().time_since_epoch()).count();
  }

  std::atomic<double> deadline_;
  int64_t limit_, work_ = 0, next_check_ = 0, alarm_work_ = 0;
  std::function<void()> alarm_;
};

// A stable sort that is quickest for a vertex's handful of neighbours, and still copes with a hub.
template <class Iterator, class Less>
void sort_few(Iterator first, Iterator last, Less less) {
  if (last - first > 16) return std::stable_sort(first, last, less);
  for (Iterator next = first; next != last; ++next)
    for (Iterator it = next; it != first && less(it[0], it[-1]); --it) std::iter_swap(it, it - 1);
}

// The SplitMix64 finaliser (Steele et al., 2014).
inline uint64_t mix(uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31);
}

// The standard library's distributions differ between platforms; plans must not.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}
  uint64_t next() { return mix(state_ += 0x9e3779b97f4a7c15ULL); }
  int below(int bound) { return static_cast<int>(((next() >> 32) * uint64_t(bound)) >> 32); }

 private:
  uint64_t state_;
};

// Maps (vertex, step) to a node number. Clearing takes constant time, so searches reuse one.
class StateMap {
 public:
  void clear() {
    count_ = 0;
    if (++generation_ == 0 || slots_.size() > (1u << 16)) {
      std::vector<Slot>(1u << 12).swap(slots_);
      generation_ = 1;
    }
  }

  // The entry, NONE if it is new. The reference lasts until the next call.
  int& at(int vertex, int step) {
    if (2 * count_ > slots_.size()) grow();
    const uint64_t key = uint64_t(uint32_t(vertex)) << 32 | uint32_t(step);
    Slot& slot = find(key);
    if (slot.generation != generation_) {
      slot = {key, NONE, generation_};
      ++count_;
    }
    return slot.node;
  }

 private:
  struct Slot {
    uint64_t key = 0;
    int node = NONE;
    uint32_t generation = 0;
  };

  Slot& find(uint64_t key) {
    const size_t mask = slots_.size() - 1;
    size_t i = ((key ^ key >> 29) * 0x9e3779b97f4a7c15ULL) >> 36 & mask;
    while (slots_[i].generation == generation_ && slots_[i].key != key) i = (i + 1) & mask;
    return slots_[i];
  }

  void grow() {
    std::vector<Slot> old(slots_.size() * 2);
    old.swap(slots_);
    for (const Slot& slot : old)
      if (slot.generation == generation_) find(slot.key) = slot;
  }

  std::vector<Slot> slots_ = std::vector<Slot>(1u << 12);
  size_t count_ = 0;
  uint32_t generation_ = 1;
};

// An open list: least `major` first, then least `minor`, then the newest node.
class OpenList {
 public:
  void clear() { heap_.clear(); }
  bool empty() const { return heap_.empty(); }
  size_t size() const { return heap_.size(); }
  uint64_t least_major() const { return heap_.front().major; }

  void push(uint64_t major, uint32_t minor, int node) {
    heap_.push_back({major, uint64_t(minor) << 32 | uint32_t(~node)});
    std::push_heap(heap_.begin(), heap_.end());
  }

  int pop() {
    std::pop_heap(heap_.begin(), heap_.end());
    const int node = ~int(uint32_t(heap_.back().minor));
    heap_.pop_back();
    return node;
  }

 private:
  struct Entry {
    uint64_t major, minor;
    bool operator<(const Entry& other) const {
      return (major > other.major) | ((major == other.major) & (minor > other.minor));
    }
  };
  std::vector<Entry> heap_;
};

}  // namespace mapf
