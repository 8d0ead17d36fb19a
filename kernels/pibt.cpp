#include "pibt.hpp"

#include <cstring>
#include <numeric>

namespace mapf {
namespace {

// A choice is a sort key. From the top: its rank, whether it is in the pusher's way, whether
// another agent is on it, noise, whether the goal is out of reach from it, and its vertex.
constexpr uint64_t CUT_OFF = uint64_t(1) << 31;
int vertex_of(uint64_t choice) { return int(choice & (CUT_OFF - 1)); }

bool is_dead_end(const Graph& graph, int v) { return graph.out(v).size() == 1; }

// For each vertex, the size of the aisle that it is in. It is 0 on a junction, which has two ways
// on whoever is parked around it, and FOREVER in an aisle that may have no way on.
std::vector<int> aisle_sizes(const Graph& graph) {
  const auto ways = [&](int v) {
    int count = 0;
    for (int w : graph.out(v)) count += !is_dead_end(graph, w);
    return count;
  };
  std::vector<int> sizes(graph.size()), aisle;
  for (int v = 0; v < graph.size(); ++v) sizes[v] = ways(v) > 2 ? 0 : NONE;
  const auto join = [&](int v) {
    if (sizes[v] == NONE) sizes[v] = FOREVER, aisle.push_back(v);
  };
  for (int first = 0; first < graph.size(); ++first, aisle.clear()) {
    join(first);
    bool is_through = true;
    for (size_t i = 0; i < aisle.size(); ++i) {
      const int v = aisle[i];
      is_through &= ways(v) == 2;
      for (int w : graph.out(v)) join(w);
      for (int w : graph.in(v)) join(w);
    }
    if (is_through)
      for (int v : aisle) sizes[v] = int(aisle.size());
  }
  return sizes;
}

}  // namespace

Pibt::Pibt(std::vector<TaskPtr> tasks, bool rotations, std::vector<PathPtr> guides, uint64_t seed)
    : tasks_(std::move(tasks)), rotations_(rotations), random_(seed) {
  require_alike(tasks_);
  require(tasks_.size() <= 10000 && tasks_[0]->start_time == 0, "unsupported tasks");
  require(guides.empty() || guides.size() == tasks_.size(), "give one guide per task, or none");
  graph_ = &tasks_[0]->graph();
  zones_ = tasks_[0]->reserved->zones();
  for (const TaskPtr& task : tasks_) {
    require(task->distances->exact() != nullptr, "PIBT needs exact distances");
    goals_.push_back(task->distances->goal());
    tables_.push_back(*task->distances->exact());
    timed_ |= task->constraints.restricts_cells() || !task->reserved->empty();
    horizon_ = std::max(horizon_, task->horizon());
  }
  guides_.resize(guides.size());
  for (size_t i = 0; i < guides.size(); ++i) {
    if (!guides[i]) continue;
    guides[i]->each_stay([&](int v, int, int, int next) { guides_[i].emplace_back(v, next); });
    std::sort(guides_[i].begin(), guides_[i].end());
  }
  aisle_sizes_ = aisle_sizes(*graph_);
  outlooks_.resize(tasks_.size());
  is_goal_.resize(graph_->size());
  for (const TaskPtr& task : tasks_)
    for (int goal : task->distances->goals()) is_goal_[goal] = true;
  here_.assign(graph_->size(), NONE);
  coming_.assign(graph_->size(), NONE);
}

ConfigurationPtr Pibt::make(std::vector<int> vertices, std::vector<int> order, int phase) const {
  auto made = std::make_shared<Configuration>();
  // An agent's priority grows with the time since it was last on its goal.
  std::vector<int> home(order.size());
  size_t away_count = 0, home_count = 0;
  for (const int agent : order) {
    const bool is = is_home(agent, vertices[agent]);
    order[away_count] = home[home_count] = agent;
    away_count += !is, home_count += is;
  }
  std::copy_n(home.begin(), home_count, order.begin() + away_count);
  if (zones_)
    std::stable_partition(order.begin(), order.end(), [&](int i) {
      return zones_->of(vertices[i]).size() > 0 && !is_home(i, vertices[i]);
    });
  made->finished = fits_zones(vertices, phase, true);
  made->hash = made->phase = std::min(phase, horizon_);
  for (size_t i = 0; i < vertices.size(); ++i) {
    made->finished = made->finished && is_home(int(i), vertices[i]) &&
                     made->phase >= tasks_[i]->earliest_stop(vertices[i]);
    made->hash = (made->hash + uint32_t(vertices[i]) + 1) * 0x9e3779b97f4a7c15ULL;
  }
  made->hash = mix(made->hash);
  made->vertices = std::move(vertices);
  made->order = std::move(order);
  return made;
}

ConfigurationPtr Pibt::first() {
  std::vector<int> starts, order(tasks_.size());
  for (const TaskPtr& task : tasks_) starts.push_back(task->start);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return distance(a, starts[a]) > distance(b, starts[b]); });
  return make(std::move(starts), std::move(order), 0);
}

void Pibt::check(const Configuration& configuration) const {
  require(configuration.vertices.size() == tasks_.size(), "the configuration is another search's");
  for (int v : configuration.vertices) graph_->check(v);
}

std::vector<int> Pibt::options(const Configuration& from, int rank) {
  check(from);
  require(0 <= rank && size_t(rank) < tasks_.size(), "rank out of range");
  const Span span = graph_->options(from.vertices[from.order[rank]]);
  std::vector<int> result(span.begin(), span.end());
  for (int i = span.size() - 1; i > 0; --i) std::swap(result[i], result[random_.below(i + 1)]);
  return result;
}

ConfigurationPtr Pibt::step(const Configuration& from, const std::vector<int>& forced,
                            Budget& budget) {
  check(from);
  const int count = int(tasks_.size());
  require(forced.size() <= tasks_.size(), "more forced moves than agents");
  for (size_t rank = 0; rank < forced.size(); ++rank) {
    const Span span = graph_->options(from.vertices[from.order[rank]]);
    require(std::count(span.begin(), span.end(), forced[rank]), "a forced move is no move");
  }
  int64_t work = count + 16;
  if (!graph_->is_grid())
    for (int v : from.vertices) work += graph_->out(v).extra_work();
  budget.spend(work);
  now_ = from.vertices;
  next_.assign(count, NONE);
  time_ = from.phase + 1;
  for (int i = 0; i < count; ++i) here_[now_[i]] = i;
  update_outlooks();
  if (zones_) {
    room_.resize(zones_->count());
    for (int z = 0; z < zones_->count(); ++z) room_[z] = tasks_[0]->reserved->room(z, time_);
    for (int v : now_)
      for (int zone : zones_->of(v)) --room_[zone];
  }
  bool valid = true;
  for (int rank = 0; rank < count && valid; ++rank) {
    const int agent = from.order[rank];
    // The order jumps about the floor, so what an agent reads is seldom in the cache.
    __builtin_prefetch(&outlooks_[from.order[std::min(rank + 8, count - 1)]]);
    const Outlook& soon = outlooks_[from.order[std::min(rank + 4, count - 1)]];
    for (uint64_t choice : soon.choices) {
      __builtin_prefetch(&here_[vertex_of(choice)]);
      __builtin_prefetch(&coming_[vertex_of(choice)]);
    }
    if (size_t(rank) < forced.size()) {
      valid = may_enter(agent, forced[rank]);
      if (valid) assign(agent, forced[rank]);
    } else if (next_[agent] == NONE) {
      const int u = now_[agent];
      if (is_home(agent, u) && coming_[u] == NONE && (!timed_ || may_enter(agent, u))) {
        assign(agent, u);
      } else {
        valid = push(agent, NONE);
      }
    }
  }
  for (int i = 0; i < count; ++i) {
    here_[now_[i]] = NONE;
    if (next_[i] == NONE) continue;
    coming_[next_[i]] = NONE;
    // An agent that could not be pushed away stays, even where it may not.
    if (timed_ && next_[i] == now_[i]) valid &= tasks_[i]->allows(now_[i], now_[i], time_);
  }
  return valid && fits_zones(next_, time_, false) ? make(next_, from.order, time_) : nullptr;
}

bool Pibt::fits_zones(const std::vector<int>& vertices, int step, bool for_good) const {
  if (!zones_) return true;
  const PathTable& reserved = *tasks_[0]->reserved;
  std::vector<int> inside(zones_->count());
  for (int v : vertices)
    for (int zone : zones_->of(v))
      if (++inside[zone] >
          (for_good ? reserved.lasting_room(zone, step) : reserved.room(zone, step)))
        return false;
  return true;
}

bool Pibt::has_room(int agent, int v) const {
  if (!zones_) return true;
  for (int zone : zones_->of(v))
    if (room_[zone] <= 0 && !zones_->contains(zone, now_[agent])) return false;
  return true;
}

void Pibt::assign(int agent, int v) {
  if (zones_) {
    if (next_[agent] != NONE)
      for (int zone : zones_->of(next_[agent])) room_[zone] += !zones_->contains(zone, now_[agent]);
    for (int zone : zones_->of(v)) room_[zone] -= !zones_->contains(zone, now_[agent]);
  }
  coming_[next_[agent] = v] = agent;
}

bool Pibt::may_enter(int agent, int v) const {
  return is_free(agent, v) && distance(agent, v) != Distances::UNREACHABLE;
}

bool Pibt::is_free(int agent, int v) const {
  if (coming_[v] != NONE) return false;
  if (timed_ && !tasks_[agent]->allows(now_[agent], v, time_)) return false;
  // Follow the agents that make room for each other. A ring of two is a swap.
  int other = here_[v];
  for (size_t n = 0; other != NONE && other != agent && next_[other] != NONE && n < now_.size();
       ++n) {
    if (next_[other] == now_[agent]) return false;
    if (rotations_) break;
    other = here_[next_[other]];
  }
  return true;
}

int Pibt::guided(int agent, int v) const {
  if (guides_.empty()) return NONE;
  const auto& guide = guides_[agent];
  const auto it = std::lower_bound(guide.begin(), guide.end(), std::pair(v, NONE));
  return it != guide.end() && it->first == v ? it->second : NONE;
}

// On its guide an agent goes on or waits, and beside it the agent returns to it. Otherwise it takes
// the nearest vertex to its goal.
void Pibt::rank_options(int agent, uint64_t* choices) const {
  const int u = now_[agent], preferred = guided(agent, u);
  const bool returns = !guides_.empty() && !is_home(agent, u);
  const ExactDistances distances = tables_[agent];
  for (int v : graph_->options(u)) {
    const int steps = distances[v];
    uint64_t rank = steps + 2;
    if (preferred != NONE ? v == u : returns && guided(agent, v) != NONE) rank = 1;
    if (v == preferred) rank = 0;
    *choices++ = rank << 44 | (steps == Distances::UNREACHABLE ? CUT_OFF : 0) | uint32_t(v);
  }
}

// Each agent has a table of its own, which is seldom in the cache. Read here one after the other,
// with nothing that depends on them in between, many are fetched at once.
void Pibt::update_outlooks() {
  std::vector<int> moved(now_.size());
  size_t count = 0;
  for (size_t agent = 0; agent < now_.size(); ++agent) {
    moved[count] = int(agent);
    count += outlooks_[agent].vertex != now_[agent];
  }
  for (size_t i = 0; i < count; ++i) {
    if (i % 16 == 0)
      for (size_t soon = i + 16; soon < std::min(i + 32, count); ++soon) {
        __builtin_prefetch(tables_[moved[soon]].address(now_[moved[soon]]));
        __builtin_prefetch(graph_->out(now_[moved[soon]]).first);
      }
    Outlook& outlook = outlooks_[moved[i]];
    outlook.vertex = now_[moved[i]];
    const int options = graph_->options(outlook.vertex).size();
    outlook.count = size_t(options) <= outlook.choices.size() ? options : 0;
    if (outlook.count) rank_options(moved[i], outlook.choices.data());
  }
}

// Moves `agent` as near its goal as it can, pushing others. False if it has to stay.
bool Pibt::push(int agent, int pusher) {
  const int u = now_[agent];
  const Outlook& outlook = outlooks_[agent];
  const size_t base = stacked_;
  const size_t end = base + (outlook.count ? outlook.count : graph_->options(u).size());
  stacked_ = end;
  if (choices_.size() < end + outlook.choices.size()) choices_.resize(end + outlook.choices.size());
  if (outlook.count) {
    std::memcpy(&choices_[base], outlook.choices.data(), sizeof outlook.choices);
  } else {
    rank_options(agent, &choices_[base]);
  }

  // Among equals it takes a vertex that is not in the pusher's way, nor under another agent.
  const int pusher_distance = pusher == NONE ? 0 : distance(pusher, u);
  uint64_t noise = random_.next(), best = ~uint64_t(0);
  for (size_t i = base; i < end; ++i) {
    const int v = vertex_of(choices_[i]);
    const bool hinders = pusher != NONE && distance(pusher, v) < pusher_distance;
    noise = noise << 11 | noise >> 53;
    choices_[i] |=
        uint64_t(hinders) << 43 | uint64_t(here_[v] != NONE) << 42 | (noise & 0x3ff) << 32;
    best = std::min(best, choices_[i]);
  }
  // The best is mostly taken, so the rest are sorted only when they are needed.
  const auto sort = [&](auto less) {
    sort_few(choices_.begin() + base, choices_.begin() + end, less);
  };
  const int partner = swap_partner(agent, vertex_of(best));
  if (partner != NONE) sort(std::greater<>()), best = choices_[base];

  bool moved = false;
  for (size_t choice = base; choice < end && !moved; ++choice) {
    if (choice == base + 1 && partner == NONE) sort(std::less<>());
    const uint64_t key = choice == base ? best : choices_[choice];
    const int v = vertex_of(key), other = here_[v];
    if (key & CUT_OFF || !is_free(agent, v) || !has_room(agent, v)) continue;
    assign(agent, v);
    if (other != NONE && next_[other] == NONE && !push(other, agent)) continue;
    moved = true;
    if (choice != base || partner == NONE || next_[partner] != NONE) continue;
    const Span onward = graph_->out(now_[partner]);
    if (std::count(onward.begin(), onward.end(), u) && may_enter(partner, u) &&
        has_room(partner, u))
      assign(partner, u);
  }
  stacked_ = base;
  if (!moved) assign(agent, u);
  return moved;
}

// The agent that this one must back out of an aisle for, pulling it along; or NONE.
int Pibt::swap_partner(int agent, int wanted) const {
  const int u = now_[agent];
  if (wanted == u || (aisle_sizes_[wanted] == 0 && !is_goal_[u])) return NONE;
  const int ahead = here_[wanted];
  if (ahead != NONE && next_[ahead] == NONE && must_swap(agent, ahead, u, wanted))
    return can_swap(wanted, u) ? ahead : NONE;
  // Going first would shut the agent in, in front of a neighbour that has farther to go.
  for (int v : graph_->in(u)) {
    const int behind = here_[v];
    if (behind != NONE && v != wanted && must_swap(behind, agent, u, wanted))
      return can_swap(wanted, u) ? behind : NONE;
  }
  return NONE;
}

// The number of ways on from v, not counting `entry` or a dead end where an agent is home.
int Pibt::exits(int v, int entry, int& exit) const {
  int count = 0;
  for (int w : graph_->out(v)) {
    const bool home = is_dead_end(*graph_, w) && here_[w] != NONE && is_home(here_[w], w);
    if (w == entry || home) continue;
    exit = w;
    ++count;
  }
  return count;
}

// Whether pushing `other` down the aisle leaves it no way aside while it wants to come back.
bool Pibt::must_swap(int pusher, int other, int behind, int ahead) const {
  // It takes a dead end, or the pusher's goal on the way to the next junction.
  const int size = aisle_sizes_[ahead];
  if (size == 0 ? !is_home(pusher, behind) : distance(pusher, behind) > size) return false;
  while (distance(pusher, ahead) < distance(pusher, behind)) {
    int exit = NONE;
    const int count = exits(ahead, behind, exit);
    if (count > 1) return false;
    if (count == 0) break;
    behind = ahead;
    ahead = exit;
  }
  return distance(other, behind) < distance(other, ahead) &&
         (distance(pusher, behind) == 0 || distance(pusher, ahead) < distance(pusher, behind));
}

// Whether the aisle, followed from `behind` through `ahead`, comes to a junction.
bool Pibt::can_swap(int behind, int ahead) const {
  const int origin = behind;
  for (int n = 0; ahead != origin && n < graph_->size(); ++n) {
    int exit = NONE;
    const int count = exits(ahead, behind, exit);
    if (count != 1) return count > 1;
    behind = ahead;
    ahead = exit;
  }
  return false;
}

std::vector<PathPtr> to_paths(const std::vector<ConfigurationPtr>& configurations) {
  require(!configurations.empty(), "there are no configurations");
  for (const ConfigurationPtr& one : configurations)
    require(one && one->vertices.size() == configurations[0]->vertices.size(),
            "configurations differ");
  // Most agents are home long before the last one, so each path's end is found first.
  const std::vector<int>& ends = configurations.back()->vertices;
  std::vector<int> lengths(ends.size(), 1);
  for (size_t t = 0; t + 1 < configurations.size(); ++t) {
    const int* at = configurations[t]->vertices.data();
    for (size_t i = 0; i < ends.size(); ++i)
      lengths[i] = at[i] != ends[i] ? int(t) + 2 : lengths[i];
  }
  std::vector<const int*> rows;
  for (const ConfigurationPtr& one : configurations) rows.push_back(one->vertices.data());
  std::vector<PathPtr> paths;
  for (size_t i = 0; i < ends.size(); ++i) {
    std::vector<int> steps(lengths[i]);
    for (int t = 0; t < lengths[i]; ++t) steps[t] = rows[t][i];
    paths.push_back(std::make_shared<Path>(std::move(steps), 0, true));
  }
  return paths;
}

}  // namespace mapf
