// A best-first search over single moves. The robots but the first are interchangeable, so a state
// is robot 0's place and the other places in rising order.
#include <queue>
#include <unordered_set>

#include "jam.hpp"

namespace mapf::untangling {
namespace {

constexpr int GREED = 4;

struct Node {
  int parent, lane, moves;
};

Numbers lanes_to(int last, const std::vector<Node>& nodes) {
  Numbers lanes;
  for (int node = last; node; node = nodes[node].parent) lanes.push_back(nodes[node].lane);
  return {lanes.rbegin(), lanes.rend()};
}

}  // namespace

std::optional<Pairs> try_every_move(Jam& jam) {
  const Numbers starts = jam.at;
  const size_t count = starts.size();
  Numbers states = starts;
  std::sort(states.begin() + 1, states.end());
  const auto state = [&](size_t node) { return states.data() + node * count; };
  const auto hash = [&](int node) {
    uint64_t sum = 0;
    for (size_t index = 0; index < count; ++index) sum = sum * 1000003 + state(node)[index];
    return size_t(mix(sum));
  };
  const auto same = [&](int a, int b) { return std::equal(state(a), state(a + 1), state(b)); };
  std::unordered_set<int, decltype(hash), decltype(same)> seen({0}, 64, hash, same);
  std::vector<Node> nodes{{NONE, NONE, 0}};
  std::priority_queue<std::pair<int, int>> open;
  for (open.push({0, 0}); !open.empty();) {
    const int node = open.top().second;
    open.pop();
    if (*state(node) == jam.goal) return moves_along(jam.floor, starts, lanes_to(node, nodes));
    jam.spend(24 + 6 * count);
    for (size_t robot = 0; robot < count; ++robot) jam.lift(int(robot));
    for (size_t robot = 0; robot < count; ++robot) jam.put(int(robot), state(node)[robot]);
    for (size_t robot = 0; robot < count; ++robot)
      for (int lane : jam.floor.out[jam.at[robot]]) {
        if (!jam.can_drive(lane)) continue;
        const int target = jam.floor.ends[lane].second, next = int(nodes.size());
        const int distance = jam.distance(robot ? jam.at[0] : target);
        if (distance == NONE) continue;
        jam.spend(24 + count);
        states.insert(states.end(), jam.at.begin(), jam.at.end());
        int* const places = state(next);
        places[robot] = target;
        for (size_t i = robot; i > 1 && places[i] < places[i - 1]; --i)
          std::swap(places[i], places[i - 1]);
        for (size_t i = robot; i && i + 1 < count && places[i] > places[i + 1]; ++i)
          std::swap(places[i], places[i + 1]);
        if (!seen.insert(next).second) {
          states.resize(next * count);
          continue;
        }
        jam.spend(64 + 4 * count);
        nodes.push_back({node, lane, nodes[node].moves + 1});
        open.push({-nodes[next].moves - GREED * distance, next});
      }
  }
  return std::nullopt;
}

}  // namespace mapf::untangling
