#include "task.hpp"

namespace mapf {
namespace {

template <class T>
void sort_unique(std::vector<T>& items) {
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

template <class T>
std::vector<T> joined(std::vector<T> a, const std::vector<T>& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

}  // namespace

Constraints::Constraints(std::vector<Ban> bans, std::vector<Landmark> landmarks, Interval arrival)
    : bans_(std::move(bans)), landmarks_(std::move(landmarks)), arrival_(arrival) {
  sort_unique(bans_);
  sort_unique(landmarks_);
  const auto absorb = [&](int value) { hash_ = mix(hash_ + uint32_t(value) + 1); };
  const auto absorb_step = [&](int step) {
    require_time(step);
    horizon_ = std::max(horizon_, step + 1);
    absorb(step);
  };
  for (Ban& ban : bans_) {
    const bool follows = &ban != bans_.data() && (&ban)[-1].vertex == ban.vertex;
    ban.reach = follows ? std::max(ban.last, (&ban)[-1].reach) : ban.last;
    require(ban.vertex >= 0 && ban.first <= ban.last, "malformed constraint");
    filter_[ban.vertex >> 6 & 15] |= uint64_t(1) << (ban.vertex & 63);
    has_soft_ |= ban.soft;
    absorb(ban.vertex);
    absorb(ban.source);
    absorb_step(ban.first);
    if (ban.last != FOREVER) absorb_step(ban.last);
  }
  for (const auto& [step, vertex] : landmarks_) {
    require(0 <= vertex && vertex < 1 << 24, "malformed constraint");
    absorb(vertex);
    absorb_step(step);
  }
  require(arrival.first >= 0, "malformed constraint");
  if (arrival.first > 0) absorb_step(arrival.first);
  if (arrival.last != FOREVER) require_time(arrival.last);
  absorb(arrival.last);
}

Constraints Constraints::merged(const Constraints& other) const {
  return {joined(bans_, other.bans_),
          joined(landmarks_, other.landmarks_),
          {std::max(arrival_.first, other.arrival_.first),
           std::min(arrival_.last, other.arrival_.last)}};
}

bool Constraints::operator==(const Constraints& other) const {
  return hash_ == other.hash_ && bans_ == other.bans_ && landmarks_ == other.landmarks_ &&
         arrival_.first == other.arrival_.first && arrival_.last == other.arrival_.last;
}

bool Constraints::admits(const Path& path) const {
  if (path.end() < arrival_.first || path.end() > arrival_.last) return false;
  for (const auto& [step, vertex] : landmarks_)
    if (path.at(step) != vertex) return false;
  for (const Ban& ban : bans_) {
    if (ban.soft || ban.last < path.start) continue;
    const int first = std::max(ban.first, path.start);
    for (int t = first, last = std::min(ban.last, std::max(first, path.end())); t <= last; ++t)
      if (path.at(t) == ban.vertex && ban.covers(path.at(t - 1), t)) return false;
  }
  return true;
}

int Constraints::later_penalty(int v, int t) const {
  int total = 0;
  each_ban(v, t, FOREVER,
           [&](const Ban& ban) { total += ban.soft && ban.source == NONE && ban.last > t; });
  return total;
}

Task::Task(std::shared_ptr<Distances> distances, std::shared_ptr<PathTable> reserved, int start,
           int start_time, Constraints constraints)
    : distances(std::move(distances)),
      reserved(std::move(reserved)),
      start(start),
      start_time(start_time),
      constraints(std::move(constraints)) {
  require(this->reserved->graph() == this->distances->graph(), "the graphs differ");
  graph().check(start);
  require(0 <= start_time && start_time < MAX_TIME - MAX_SPAN, "start time out of range");
}

Interval Task::constrained_free_from(int v, int t) const {
  while (true) {
    Interval free = reserved->free_from(v, t);
    t = free.first;
    const auto bar = [&](int first, int last) {
      if (first > t) {
        free.last = std::min(free.last, first - 1);
      } else if (last >= t) {
        t = last == FOREVER ? FOREVER : last + 1;
      }
    };
    constraints.each_ban(v, t, free.last, [&](const Ban& ban) {
      if (!ban.soft && ban.source == NONE) bar(ban.first, ban.last);
    });
    for (const auto& [step, vertex] : constraints.landmarks())
      if (vertex != v) bar(step, step);
    if (t == FOREVER) return {FOREVER, FOREVER};
    if (t == free.first) return free;
  }
}

int Task::edge_free_from(int u, int v, int t) const {
  // The bans of a vertex come in order of their first step, so one pass clears them all.
  constraints.each_ban(v, t, t, [&](const Ban& ban) {
    if (!ban.soft && ban.source == u && ban.covers(u, t))
      t = ban.last == FOREVER ? FOREVER : ban.last + 1;
  });
  return t;
}

int Task::earliest_stop(int v) const {
  int busy = std::max(start_time - 1, reserved->last_taken(v));
  constraints.each_ban(v, busy, FOREVER, [&](const Ban& ban) {
    if (!ban.soft && ban.source == NONE) busy = std::max(busy, ban.last);
  });
  for (const auto& [step, vertex] : constraints.landmarks())
    if (vertex != v) busy = std::max(busy, step);
  return busy >= FOREVER ? FOREVER : std::max(busy + 1, constraints.arrival().first);
}

void require_alike(const std::vector<TaskPtr>& tasks) {
  require(!tasks.empty(), "there are no tasks");
  for (const TaskPtr& task : tasks) {
    require(task != nullptr, "a task is missing");
    require(&task->graph() == &tasks[0]->graph(), "the graphs differ");
    require(task->start_time == tasks[0]->start_time, "the start times differ");
  }
}

}  // namespace mapf
