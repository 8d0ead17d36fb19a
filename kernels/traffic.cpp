#include "traffic.hpp"

#include <queue>
#include <set>

namespace mapf {
namespace {

// An agent's arrival on a vertex.
struct Event {
  int agent, vertex, planned;
  bool is_first, is_last;
  int follower = NONE;  // The next arrival on the same vertex.
  int time = -FOREVER;
};

bool add_once(std::vector<int>& agents, int agent) {
  if (std::count(agents.begin(), agents.end(), agent)) return false;
  agents.push_back(agent);
  return true;
}

// The earliest arrival from event e's own on at which its whole stay keeps to the task.
int fit(const std::vector<Event>& events, int e, const Task& task) {
  const Event& event = events[e];
  const int leaves = event.is_last ? FOREVER : events[e + 1].time - 1;
  for (int t = event.time; t < FOREVER;) {
    const Interval free = task.free_from(event.vertex, t);
    t = free.first;
    if (t == FOREVER) break;
    if (free.last < leaves) {
      t = free.last + 1;
    } else if (event.is_first || task.allows(events[e - 1].vertex, event.vertex, t)) {
      return t;
    } else {
      t = task.edge_free_from(events[e - 1].vertex, event.vertex, t + 1);
    }
  }
  return FOREVER;
}

// Pairs each event that leaves a zone with the entry that takes over its room, sorted. Nothing if
// some entry can never have room.
std::optional<std::vector<std::pair<int, int>>> handovers(const std::vector<Event>& events,
                                                          const Zones& zones) {
  std::vector<std::tuple<int, int, int>> entries;  // (zone, planned step, event)
  for (int e = 0; size_t(e) < events.size(); ++e)
    for (int zone : zones.of(events[e].vertex))
      if (events[e].is_first || !zones.contains(zone, events[e - 1].vertex))
        entries.emplace_back(zone, events[e].is_first ? -FOREVER : events[e].planned, e);
  std::sort(entries.begin(), entries.end());
  std::vector<std::pair<int, int>> pairs;
  std::set<std::pair<int, int>> exits;  // (planned step, event) for each agent in the zone
  int current = NONE;
  for (const auto& [zone, planned, entry] : entries) {
    if (std::exchange(current, zone) != zone) exits.clear();
    if (int(exits.size()) == zones.capacity(zone)) {
      if (exits.empty() || exits.begin()->first == FOREVER) return std::nullopt;
      pairs.emplace_back(exits.begin()->second, entry);
      exits.erase(exits.begin());
    }
    int e = entry;
    while (!events[e].is_last && zones.contains(zone, events[e + 1].vertex)) ++e;
    exits.emplace(events[e].is_last ? FOREVER : events[e + 1].planned, e + 1);
  }
  std::sort(pairs.begin(), pairs.end());
  return pairs;
}

}  // namespace

std::vector<PathPtr> retime(const std::vector<PathPtr>& paths, const std::vector<int>& starts,
                            const std::vector<int>& ready, int robustness,
                            const std::vector<TaskPtr>& tasks, Budget& budget) {
  require(starts.size() == paths.size() && ready.size() == paths.size(),
          "the lists differ in length");
  require(tasks.empty() || tasks.size() == paths.size(), "give one task per path, or none");
  require(0 <= robustness && robustness <= 1024, "robustness out of range");
  std::vector<Event> events;
  int64_t limit = 0;
  for (size_t i = 0; i < paths.size(); ++i) {
    require(paths[i] && paths[i]->stays && (tasks.empty() || tasks[i]),
            "a path or task is missing");
    require_time(starts[i]);
    require_time(ready[i]);
    const size_t head = events.size();
    paths[i]->each_stay([&](int v, int first, int, int next) {
      require(v >= 0, "no such vertex");
      if (!tasks.empty()) tasks[0]->graph().check(v), tasks[i]->graph().check(v);
      events.push_back({int(i), v, first, events.size() == head, next == NONE});
      events.back().time =
          events.size() == head + 1 ? starts[i] : std::max(starts[i], ready[i]) + 1;
    });
    limit =
        std::max<int64_t>({limit, starts[i], ready[i], tasks.empty() ? 0 : tasks[i]->horizon()});
  }
  // Beyond this the events can only be waiting for each other in a ring.
  limit = std::min<int64_t>(limit + int64_t(events.size()) * (robustness + 1), MAX_TIME - 1);

  // An agent is first on the vertex that it stands on, whatever was planned.
  const auto due = [&](int e) { return events[e].is_first ? -FOREVER : events[e].planned; };
  std::vector<std::pair<int64_t, int>> order;
  for (size_t e = 0; e < events.size(); ++e)
    order.emplace_back(int64_t(events[e].vertex) * (int64_t(1) << 32) + due(int(e)), int(e));
  std::sort(order.begin(), order.end());
  budget.spend(int64_t(events.size()));
  for (size_t i = 1; i < order.size(); ++i) {
    Event& before = events[order[i - 1].second];
    if (before.vertex != events[order[i].second].vertex) continue;
    if (before.is_last) return {};
    before.follower = order[i].second;
  }

  const Zones* zones = tasks.empty() ? nullptr : tasks[0]->reserved->zones();
  const auto room = zones ? handovers(events, *zones) : std::vector<std::pair<int, int>>();
  if (!room) return {};

  // Raise times until nothing is too early. The planned order nearly settles it in one pass.
  using Entry = std::pair<int, int>;
  std::vector<Entry> all;
  for (size_t e = 0; e < events.size(); ++e) all.emplace_back(due(int(e)), int(e));
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> waiting({}, std::move(all));
  std::vector<char> queued(events.size(), 1);
  const auto enqueue = [&](int e) {
    if (!queued[e]) waiting.emplace(due(e), e);
    queued[e] = 1;
  };
  bool possible = true;
  const auto raise = [&](int e, int time) {
    Event& event = events[e];
    if (time <= event.time) return;
    possible &= !event.is_first && time <= limit && time - starts[event.agent] < MAX_SPAN;
    if (!possible) return;
    event.time = time;
    enqueue(e);
    if (!tasks.empty()) enqueue(e - 1);
  };
  while (possible && !waiting.empty()) {
    const int e = waiting.top().second;
    waiting.pop();
    queued[e] = 0;
    budget.spend(1);
    const Event& event = events[e];
    if (!event.is_first) raise(e, events[e - 1].time + 1);
    if (!tasks.empty()) raise(e, fit(events, e, *tasks[event.agent]));
    if (!event.is_last) raise(e + 1, event.time + 1);
    const int follower = event.is_first ? NONE : events[e - 1].follower;
    if (follower != NONE && events[follower].agent != event.agent)
      raise(follower, event.time + robustness);
    auto handover = std::lower_bound(room->begin(), room->end(), std::pair(e, NONE));
    for (; handover != room->end() && handover->first == e; ++handover)
      raise(handover->second, event.time);
  }
  if (!possible) return {};

  std::vector<PathPtr> result;
  std::vector<int> steps;
  for (size_t e = 0; e < events.size(); ++e) {
    const Event& event = events[e];
    const int length = event.is_last ? 1 : events[e + 1].time - event.time;
    if (length > MAX_SPAN - int(steps.size())) return {};
    steps.insert(steps.end(), length, event.vertex);
    if (!event.is_last) continue;
    result.push_back(std::make_shared<Path>(steps, starts[event.agent], true));
    steps.clear();
  }
  return result;
}

std::vector<int> in_the_way(const Task& task, int agent, int movable, int count, uint64_t seed,
                            Budget& budget) {
  const PathTable& table = *task.reserved;
  const PathPtr path = table.get(agent);
  require(path != nullptr, "the agent has no path");
  const int end = path->end(), slack = table.robustness();
  std::vector<int> found, steps;
  Random random(seed);
  const auto meet = [&](int u, int v, int first, int last) {
    for (const Visit& visit : table.visits(v)) {
      if (visit.first - slack > last || int(found.size()) >= count) break;
      const bool met = visit.last + slack >= first || (visit.last == first - 1 && visit.next == u);
      if (met && visit.agent != agent && visit.agent < movable) add_once(found, visit.agent);
    }
  };
  for (int walk = 0; walk < 8 && int(found.size()) < count && end > path->start; ++walk) {
    int t = walk ? path->start + random.below(end - path->start) : path->start;
    for (int u = path->at(t); t < end && int(found.size()) < count; ++t) {
      steps.clear();
      for (int v : task.graph().options(u))
        if (task.distances->at(v) < task.distances->at(u) + (walk > 3) &&
            t + 1 + task.distances->at(v) < end)
          steps.push_back(v);
      if (steps.empty()) {
        if (task.distances->at(u) == 0) meet(u, u, t, FOREVER);
        break;
      }
      const int v = steps[random.below(int(steps.size()))];
      meet(u, v, t + 1, t + 1);
      budget.spend(1 + task.graph().out(u).extra_work());
      u = v;
    }
  }
  return found;
}

std::vector<int> passing_near(const PathTable& table, int vertex, int step, int movable, int count,
                              Budget& budget) {
  table.graph()->check(vertex);
  require_time(step);
  std::vector<int> area{vertex}, depths{0}, found;
  std::vector<std::pair<int, int>> near;
  for (size_t head = 0; head < area.size() && head < 24; ++head) {
    for (const Visit& visit : table.visits(area[head]))
      if (visit.agent < movable)
        near.emplace_back(depths[head] + std::max({0, visit.first - step, step - visit.last}),
                          visit.agent);
    for (int v : table.graph()->out(area[head]))
      if (area.size() < 24 && add_once(area, v)) depths.push_back(depths[head] + 1);
  }
  budget.spend(int64_t(near.size()) / 4 + 8);
  std::make_heap(near.begin(), near.end(), std::greater<>());
  for (; !near.empty() && int(found.size()) < count; near.pop_back()) {
    std::pop_heap(near.begin(), near.end(), std::greater<>());
    add_once(found, near.back().second);
  }
  return found;
}

}  // namespace mapf
