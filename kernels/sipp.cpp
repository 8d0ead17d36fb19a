#include "search.hpp"

namespace mapf {
namespace {

struct Node {
  int vertex, time, until;  // `until` ends the safe interval, and so names it.
  int parent;
  int sibling;  // The node made before this one on the same vertex, while those are few.
  int below;    // The next node in the same bucket of the open list.
  bool stopped, stale;
  uint8_t siblings;
};

struct Workspace {
  std::vector<Node> nodes;
  std::vector<int> newest;   // Per vertex. Valid only if it names a node on that vertex.
  std::vector<int> buckets;  // The open list: a stack of nodes per estimate.
  StateMap crowded;          // By vertex and `until`, the nodes beyond the first FEW on a vertex.
};

constexpr int FEW = 32;

PathPtr trace(const std::vector<Node>& nodes, int last, int start_time) {
  std::vector<int> vertices(nodes[last].time - start_time + 1);
  auto end = vertices.end();
  for (int n = last; n != NONE; n = nodes[n].parent) {
    const auto begin = vertices.begin() + (nodes[n].time - start_time);
    std::fill(begin, end, nodes[n].vertex);
    end = begin;
  }
  return std::make_shared<Path>(std::move(vertices), start_time, true);
}

}  // namespace

PathPtr sipp(const Task& task, int latest, bool stay, uint64_t seed, Budget& budget) {
  const Graph& graph = task.graph();
  const PathTable& reserved = *task.reserved;
  Distances& distances = *task.distances;
  const int start_time = task.start_time;
  int stop = start_time;
  if (stay) {
    latest = std::min(latest, task.constraints.arrival().last);
    stop = distances.goal() == NONE ? std::max(stop, task.constraints.arrival().first)
                                    : task.earliest_stop(distances.goal());
  }
  latest = std::min(latest, FOREVER - 1);
  const Interval opening = task.free_from(task.start, start_time);
  const int least = start_time + distances.at(task.start);
  if (stop > latest || least > latest || opening.first != start_time ||
      distances.at(task.start) == Distances::UNREACHABLE)
    return nullptr;
  // A path too long to hold is no proof that there is none.
  const int longest = start_time + MAX_SPAN - 1;
  bool cut_short = false;
  const auto fits = [&](int arrival) {
    cut_short |= arrival > longest;
    return arrival <= longest;
  };

  static thread_local Workspace shared;
  Workspace& space = shared;
  std::vector<Node>& nodes = space.nodes;
  std::vector<int>& buckets = space.buckets;
  nodes.clear();
  buckets.clear();
  space.crowded.clear();
  if (space.newest.size() < size_t(graph.size())) space.newest.resize(graph.size(), NONE);
  size_t bucket = 0;

  // Everything that can arrive by `stop` is equally good, and shares the first bucket.
  const int base = std::max(least, stop);
  const auto push = [&](Node node, int distance) {
    const size_t place = std::max<int>(node.time + distance - base, int(bucket));
    if (place >= buckets.size()) buckets.resize(place + 32, NONE);
    node.below = buckets[place];
    buckets[place] = int(nodes.size());
    nodes.push_back(node);
  };
  const auto reach = [&](int v, int t, int until, int parent, int distance) {
    int& newest = space.newest[v];
    if (size_t(newest) >= nodes.size() || nodes[newest].vertex != v || nodes[newest].stopped)
      newest = NONE;
    const uint8_t siblings = newest == NONE ? 0 : nodes[newest].siblings + 1;
    int& entry = siblings < FEW ? newest : space.crowded.at(v, until);
    int rival = entry == NONE ? newest : entry;
    while (rival != NONE && nodes[rival].until != until) rival = nodes[rival].sibling;
    if (rival != NONE) {
      if (nodes[rival].time <= t) return;
      nodes[rival].stale = true;
    }
    const int sibling = newest;
    entry = int(nodes.size());
    push({v, t, until, parent, sibling, NONE, false, false, siblings}, distance);
  };

  reach(task.start, start_time, opening.last, NONE, distances.at(task.start));
  if (least == start_time && stop == start_time && (!stay || opening.last == FOREVER))
    return trace(nodes, 0, start_time);

  struct Step {
    uint32_t rank;
    int vertex, distance;
  };
  std::vector<Step> steps;
  Random random(seed);
  const bool may_swap = reserved.robustness() == 0, edge_bans = task.constraints.restricts_cells();
  while (bucket < buckets.size()) {
    const int index = buckets[bucket];
    if (index == NONE) {
      ++bucket;
      continue;
    }
    const Node node = nodes[index];
    buckets[bucket] = node.below;
    if (node.stopped) return trace(nodes, index, start_time);
    if (node.stale) continue;
    budget.spend(1 + graph.out(node.vertex).extra_work());

    // The buckets are stacks, so the step that leads closest to the goal goes on last.
    const int u = node.vertex;
    uint64_t noise = random.next();
    steps.clear();
    for (int v : graph.out(u)) {
      const int distance = distances.at(v);
      if (distance == Distances::UNREACHABLE || node.time + 1 + distance > latest) continue;
      steps.push_back({uint32_t(distance << 8 | int(noise & 0xff)), v, distance});
      noise >>= 8;
    }
    sort_few(steps.begin(), steps.end(),
             [](const Step& a, const Step& b) { return a.rank > b.rank; });
    for (const auto& [rank, v, distance] : steps) {
      const int last = std::min(node.until + 1, latest - distance);
      for (int t = node.time + 1, tried = 0; t <= last;) {
        if (++tried > 8 * FEW) budget.spend(1);
        const Interval free = task.free_from(v, t);
        t = edge_bans ? task.edge_free_from(u, v, free.first) : free.first;
        if (t > last || !fits(t + distance)) break;
        if (t > free.last) continue;
        // Only an agent that takes u from us at t can be swapping with us.
        if (may_swap && t == node.until + 1 && reserved.meetings(u, v, t, NONE)) break;
        reach(v, t, free.last, index, distance);
        if (distance == 0 && (!stay || free.last == FOREVER)) {
          const int end = task.edge_free_from(u, v, std::max(t, stop));
          if (end <= last && fits(end))
            push({v, end, FOREVER, index, NONE, NONE, true, false, 0}, 0);
        }
        t = free.last + 1;
      }
    }
  }
  if (cut_short) throw OutOfBudget("the search outgrew its memory limit");
  return nullptr;
}

}  // namespace mapf
