// Robots that stand on places and move one at a time, and the rule for such a move.
#pragma once

#include <optional>

#include "../common.hpp"

namespace mapf::untangling {

using Numbers = std::vector<int>;
using Pairs = std::vector<std::pair<int, int>>;

// A list of numbers for each of some keys.
class Rows {
 public:
  struct Row {
    const int *first, *last;
    const int* begin() const { return first; }
    const int* end() const { return last; }
    int size() const { return int(last - first); }
    bool has(int item) const { return std::find(first, last, item) != last; }
  };

  Rows() = default;
  Rows(int keys, const Pairs& pairs, bool by_second = false);
  Row operator[](int key) const {
    return {items_.data() + starts_[key], items_.data() + starts_[key + 1]};
  }

 private:
  Numbers starts_, items_;
};

// The open lanes of a roadmap and its resources, indexed both ways.
struct Passages {
  // Places in the same one of `parts` can be reached from each other.
  Passages(Numbers parts, const Pairs& ends, const Pairs& takes, const Pairs& passes,
           Numbers capacities);
  int size() const { return int(parts.size()); }
  void check(int place) const { require(0 <= place && place < size(), "no such place"); }
  bool strands(int lane) const { return parts[ends[lane].first] != parts[ends[lane].second]; }

  Numbers parts, capacities;
  Pairs ends;
  Rows out, in;           // The lanes of a place.
  Rows takes, takers;     // The resources of a place, and the places of a resource.
  Rows enters, entering;  // What a robot takes anew on a lane, and the lanes that enter a resource.
};

// A number for each index, all of which can be reset to NONE at once.
class Marks {
 public:
  explicit Marks(size_t size) : entries_(size) {}
  void clear() { ++round_; }
  int operator[](int at) const { return entries_[at].first == round_ ? entries_[at].second : NONE; }
  void set(int at, int value) { entries_[at] = {round_, value}; }

 private:
  Pairs entries_;
  int round_ = 1;
};

// Robot 0 is the one that has a goal. Fixed robots are only the resources that they keep.
class Jam {
 public:
  Jam(const Passages& floor, const Numbers& kept, const Numbers& places, int goal, Budget& budget);

  // Gives a resource to a fixed robot. It must come before any `distance`.
  void keep(int resource);
  bool can_drive(int lane) const;
  void lift(int robot);
  void put(int robot, int place);
  void move(int robot, int place) { lift(robot), put(robot, place); }
  // The fewest moves to the goal among the fixed robots alone, or NONE.
  int distance(int place);
  // The lanes of a shortest route to the goal, from a place that has one.
  Numbers route(int place);
  // The lane that follows one within a corridor, where robot 0 has nothing to choose, or NONE.
  int onward(int lane);
  // Counts steps of a few nanoseconds against the budget.
  void spend(size_t steps) {
    if ((steps_ += steps) >= 1024) budget_.spend(std::exchange(steps_, 0) / STEPS_PER_UNIT);
  }

  // Calls `visit(lane, neighbour)` for the lanes of a place, whichever way they run.
  template <class Visit>
  void each_link(int place, Visit visit) const {
    for (int lane : floor.out[place]) visit(lane, floor.ends[lane].second);
    for (int lane : floor.in[place]) visit(lane, floor.ends[lane].first);
  }

  const Passages& floor;
  const int goal;
  Numbers at, on;            // The place of each robot, and the robot on each place or NONE.
  Numbers room, load;        // What fixed robots leave of each resource, and what the others take.
  std::vector<char> closed;  // The lanes that fixed robots close.

 private:
  bool is_in_corridor(int place) const;

  static constexpr int STEPS_PER_UNIT = 32;
  Budget& budget_;
  size_t steps_ = 0, expanded_ = 0;
  Numbers distances_, reached_;
};

// What robot 0 could meet, nearest to it or to its goal first.
struct Surroundings {
  Numbers places, resources;  // The resources are those by which fixed robots close a lane.
};
Surroundings surroundings(Jam& jam, const Numbers& from);

struct Manner {
  Pairs waiting;  // Other robots and their goals, which should not be cut off from each other.
  Numbers keep_clear;
  bool may_strand;  // Others may be pushed along lanes from which no route leads back.
  bool clears_way;  // The whole way is cleared before robot 0 sets out.
  int greed;        // How many moves made are worth one move less to go.
  uint64_t seed;
};

// The robot that drives each of some lanes in turn, and where it gets to.
Pairs moves_along(const Passages& floor, const Numbers& starts, const Numbers& lanes);

// The three searches. They give such moves, and may throw `OutOfBudget`.

// Quick and incomplete: no result proves nothing.
std::optional<Pairs> push_through(Jam& jam, const Manner& manner);
// False proves that robot 0 cannot reach its goal.
bool counts_allow(Jam& jam);
// Slow and complete.
std::optional<Pairs> try_every_move(Jam& jam);

}  // namespace mapf::untangling
