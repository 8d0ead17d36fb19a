#include "paths.hpp"

namespace mapf {

Path::Path(std::vector<int> steps, int start, bool stays)
    : vertices(std::move(steps)), start(start), stays(stays) {
  require(!vertices.empty() && vertices.size() <= size_t(MAX_SPAN), "path length out of range");
  require_time(start);
  require_time(end());
  while (stays && vertices.size() > 1 && vertices.back() == vertices[vertices.size() - 2])
    vertices.pop_back();
  for (size_t i = 1; i < vertices.size(); ++i) moves += vertices[i] != vertices[i - 1];
}

PathPtr path_through(const std::vector<int>& vertices, const std::vector<int>& steps) {
  require(!vertices.empty() && vertices.size() == steps.size(), "give one step per vertex");
  require(std::is_sorted(steps.begin(), steps.end()), "the steps must not fall");
  require(int64_t(steps.back()) - steps[0] < MAX_SPAN, "path length out of range");
  std::vector<int> each(steps.back() - steps[0] + 1, vertices.back());
  for (size_t i = 1; i < steps.size(); ++i)
    std::fill_n(each.begin() + (steps[i - 1] - steps[0]), steps[i] - steps[i - 1], vertices[i - 1]);
  return std::make_shared<Path>(std::move(each), steps[0], true);
}

std::vector<Conflict> find_conflicts(const Path& a, const Path& b, int robustness) {
  require(0 <= robustness && robustness <= 1024, "robustness out of range");
  require(a.start == b.start && a.stays && b.stays, "paths must start together and stay");
  std::vector<Conflict> found;
  for (int t = a.start, end = std::max(a.end(), b.end()); t <= end; ++t) {
    const int u = a.at(t), v = b.at(t);
    if (u == v) {
      found.emplace_back(t, t, u, NONE);
    } else if (robustness == 0) {
      if (u == b.at(t - 1) && v == a.at(t - 1)) found.emplace_back(t, t, u, v);
    } else {
      for (int s = t - 1; s >= std::max(a.start, t - robustness); --s) {
        if (u == b.at(s)) found.emplace_back(t, s, u, NONE);
        if (v == a.at(s)) found.emplace_back(s, t, v, NONE);
      }
    }
  }
  return found;
}

PathTable::PathTable(std::shared_ptr<Graph> graph, int robustness, std::shared_ptr<Zones> zones)
    : graph_(std::move(graph)), robustness_(robustness), zones_(std::move(zones)) {
  require(!zones_ || zones_->graph() == graph_, "the graphs differ");
  if (zones_) occupancies_.resize(zones_->count());
  require(0 <= robustness && robustness <= 1024, "robustness out of range");
  std::pmr::memory_resource* memory = &arena_;
#ifdef __SANITIZE_ADDRESS__
  memory = std::pmr::new_delete_resource();  // The sanitizer cannot see overruns inside an arena.
#endif
  visits_.reserve(graph_->size());
  for (int v = 0; v < graph_->size(); ++v) visits_.emplace_back(memory);
}

PathPtr PathTable::get(int agent) const {
  return 0 <= agent && size_t(agent) < paths_.size() ? paths_[agent] : nullptr;
}

void PathTable::set(int agent, PathPtr path, int weight) {
  require(0 <= agent && agent < 1 << 20, "agent number out of range");
  require(0 < weight && weight <= 1 << 10, "weight out of range");
  if (size_t(agent) >= paths_.size()) {
    paths_.resize(agent + 1);
    weights_.resize(agent + 1);
  }
  if (path != paths_[agent]) {
    if (path)
      for (int v : path->vertices) graph_->check(v);
    if (paths_[agent]) update(agent, *paths_[agent], -1);
    if (path) update(agent, *path, 1);
    paths_[agent] = std::move(path);
  }
  weights_[agent] = weight;
}

void PathTable::update(int agent, const Path& path, int change) {
  if ((ends_[path.end()] += change) == 0) ends_.erase(path.end());
  // A patrol comes to a vertex thousands of times, and each would shift the vertex's whole list.
  const bool is_long = path.moves > 4096;
  int previous = NONE;
  path.each_stay([&](int v, int first, int last, int next) {
    const Visit visit{first, last, last, agent, next};
    if (!collisions_.empty() || change > 0) count_collisions(v, visit, previous, change);
    previous = v;
    if (!is_long) update_one(visits_[v], visit, change);
  });
  if (is_long) update_all(agent, path, change);
  if (!zones_) return;
  path.each_zone_stay(
      *zones_, [&](int zone, int first, int last) { occupancies_[zone].add(first, last, change); });
}

void PathTable::update_one(Visits& list, const Visit& visit, int change) {
  auto it = list.begin() + (from(list, visit.first) - list.cbegin());
  if (change > 0) {
    while (it != list.end() && it->first <= visit.first) ++it;
    it = list.insert(it, visit);
  } else {
    while (it->agent != visit.agent || it->first != visit.first) ++it;
    it = list.erase(it);
  }
  for (bool head = true; it != list.end(); ++it, head = false) {
    const int reach = it == list.begin() ? it->last : std::max(it->last, it[-1].reach);
    if (reach == it->reach && !head) break;
    it->reach = reach;
  }
}

void PathTable::update_all(int agent, const Path& path, int change) {
  std::vector<bool> touched(visits_.size());
  path.each_stay([&](int v, int first, int last, int next) {
    touched[v] = true;
    if (change > 0) visits_[v].push_back({first, last, last, agent, next});
  });
  const auto is_own = [&](const Visit& visit) { return visit.agent == agent; };
  for (int v : path.vertices) {
    if (!touched[v]) continue;
    touched[v] = false;
    Visits& list = visits_[v];
    if (change > 0) {
      std::inplace_merge(list.begin(), std::find_if(list.begin(), list.end(), is_own), list.end(),
                         [](const Visit& a, const Visit& b) { return a.first < b.first; });
    } else {
      list.erase(std::remove_if(list.begin(), list.end(), is_own), list.end());
    }
    int reach = -FOREVER;
    for (Visit& visit : list) visit.reach = reach = std::max(reach, visit.last);
  }
}

void PathTable::count_collisions(int v, const Visit& visit, int previous, int change) {
  const Visits& list = visits_[v];
  for (auto it = from(list, visit.first - robustness_ - 1); it != list.end(); ++it) {
    if (it->first - robustness_ > visit.last) break;
    const bool overlap = it->last + robustness_ >= visit.first;
    const bool swap = it->last == visit.first - 1 && previous != NONE && it->next == previous;
    if (it->agent == visit.agent || !(overlap || swap)) continue;
    const std::pair<int, int> pair = std::minmax(it->agent, visit.agent);
    if ((collisions_[pair] += change) == 0) collisions_.erase(pair);
  }
}

int PathTable::later_meetings(int v, int t, int self) const {
  int total = 0;
  for (const Visit& visit : visits_[v])
    if (visit.first - robustness_ > t && visit.agent != self) total += weights_[visit.agent];
  return total;
}

int PathTable::full_zones(int v, int t, int self) const {
  int total = 0;
  for (int zone : zones_->of(v)) {
    const Path* own = 0 <= self && size_t(self) < paths_.size() ? paths_[self].get() : nullptr;
    total += room(zone, t) + (own && zones_->contains(zone, own->at(t))) <= 0;
  }
  return total;
}

Interval PathTable::zoned_free_from(int v, int t) const {
  while (true) {
    Interval free = unvisited_from(v, t);
    t = free.first;
    for (int zone : zones_->of(v)) {
      const Interval roomy = occupancies_[zone].below(zones_->capacity(zone), t);
      t = roomy.first;
      free.last = std::min(free.last, roomy.last);
    }
    if (t == FOREVER) return {FOREVER, FOREVER};
    if (t == free.first) return free;
  }
}

int PathTable::last_taken(int v) const {
  int last = visits_[v].empty() ? -FOREVER : std::min(visits_[v].back().reach + robustness_, FOREVER);
  if (!zones_) return last;
  for (int zone : zones_->of(v))
    last = std::max(last, occupancies_[zone].last_with(zones_->capacity(zone), last, FOREVER));
  return last;
}

std::vector<Overload> PathTable::overloads(const std::vector<PathPtr>& paths) const {
  std::vector<Overload> found;
  if (!zones_) return found;
  std::vector<std::tuple<int, int, bool, int>> changes;  // (zone, step, enters, path)
  for (int i = 0; size_t(i) < paths.size(); ++i) {
    require(paths[i] != nullptr, "a path is missing");
    for (int v : paths[i]->vertices) graph_->check(v);
    paths[i]->each_zone_stay(*zones_, [&](int zone, int first, int last) {
      changes.emplace_back(zone, first, true, i);
      changes.emplace_back(zone, last + 1, false, i);
    });
  }
  std::sort(changes.begin(), changes.end());
  std::vector<int> inside;
  for (size_t c = 0; c < changes.size(); ++c) {
    const auto [zone, first, enters, path] = changes[c];
    const auto place = std::lower_bound(inside.begin(), inside.end(), path);
    enters ? inside.insert(place, path) : inside.erase(place);
    if (inside.empty() || first > FOREVER) continue;
    const int limit = zones_->capacity(zone) + 1 - int(inside.size());
    int step = occupancies_[zone].last_with(limit, first, std::get<1>(changes[c + 1]) - 1);
    if (step == -FOREVER) continue;
    if (step == FOREVER) step = std::max(first, horizon());
    found.emplace_back(zone, step, inside, std::max(room(zone, step), 0));
  }
  return found;
}

}  // namespace mapf
