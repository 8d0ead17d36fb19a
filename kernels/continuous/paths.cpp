#include "paths.hpp"

namespace mapf::continuous {
namespace {

// Seconds. Robots that overlap while two actions share less also do so in the actions beside them.
constexpr double BRIEF = 2e-8;
constexpr double BRIEF_IN_ZONE = 1e-7;
constexpr int MAX_AGENTS = 1 << 20;

bool conflict(const Action& a, const Action& b, double width) {
  return std::min(a.end, b.end) - std::max(a.start, b.start) > BRIEF &&
         !(a.move.is_wait() && b.move.is_wait()) && collide(a, b, width - CONFLICT_OVERLAP);
}

// Calls `found(span, visits)` whenever a visit begins and makes `count` of them at once. It is
// given those that last longest.
template <class Found>
void each_gathering(std::vector<ZoneVisit> visits, size_t count, Found found) {
  std::sort(visits.begin(), visits.end(), [](const ZoneVisit& a, const ZoneVisit& b) {
    return std::tie(a.span.begin, a.agent) < std::tie(b.span.begin, b.agent);
  });
  std::vector<ZoneVisit> inside;
  for (const ZoneVisit& visit : visits) {
    const auto lasts_longer = [&](const ZoneVisit& v) { return v.span.end >= visit.span.end; };
    inside.insert(std::partition_point(inside.begin(), inside.end(), lasts_longer), visit);
    while (!inside.empty() && (inside.size() > count || inside.back().span.end <= visit.span.begin))
      inside.pop_back();
    if (inside.size() == count) found(Span{visit.span.begin, inside.back().span.end}, inside);
  }
}

}  // namespace

Path::Path(std::shared_ptr<Network> on, int start, const std::vector<Action>& moves,
           double last_turn)
    : network(std::move(on)) {
  double time = 0;
  int node = start;
  for (const Action& action : moves) {
    if (action.start > time) actions.push_back({network->wait(node), time, action.start});
    actions.push_back(action);
    time = action.end, node = action.move.target;
  }
  actions.push_back({network->wait(node), time, NEVER});
  cost = time + last_turn;

  std::vector<ZoneVisit> parts;
  for (const Action& action : actions) {
    if (action.move.is_wait()) {
      for (const int zone : network->zones_at(action.move.source))
        parts.push_back({zone, NONE, {action.start, action.end}});
    } else {
      network->each_zone(action.move, [&](int zone, Span span) {
        parts.push_back({zone, NONE, {action.start + span.begin, action.start + span.end}});
      });
    }
  }
  std::sort(parts.begin(), parts.end(), [](const ZoneVisit& a, const ZoneVisit& b) {
    return std::tie(a.zone, a.span.begin) < std::tie(b.zone, b.span.begin);
  });
  for (const ZoneVisit& part : parts) {
    if (!visits.empty() && visits.back().zone == part.zone &&
        part.span.begin <= visits.back().span.end + BRIEF) {
      visits.back().span.end = std::max(visits.back().span.end, part.span.end);
    } else {
      visits.push_back(part);
    }
  }
}

std::vector<Conflict> find_conflicts(const Path& a, const Path& b) {
  require(a.network == b.network, "the paths are on different networks");
  const double width = a.network->width;
  const auto delay = [&](const Action& own, const Action& other) {
    if (own.move.is_wait()) return 0.0;
    return first_clear_start(own.move, own.start, other, width - CONSTRAINT_OVERLAP) - own.start;
  };
  std::vector<Conflict> conflicts;
  for (size_t i = 0, j = 0; i < a.actions.size() && j < b.actions.size();) {
    const Action &p = a.actions[i], &q = b.actions[j];
    if (conflict(p, q, width)) conflicts.push_back({int(i), int(j), delay(p, q), delay(q, p)});
    ++(p.end < q.end ? i : j);
  }
  return conflicts;
}

Table::Table(std::shared_ptr<Network> on)
    : network(std::move(on)),
      entries_(network->place_count()),
      visits_(network->capacities.size()) {}

template <class Visit>
void Table::each_place(const Path& path, Visit visit) const {
  for (const Action& action : path.actions) {
    const Move& move = action.move;
    if (move.is_wait()) {
      visit(move.source, Span{action.start, action.end}, action);
      continue;
    }
    network->each_lane(move, [&](int index, double along) {
      const Lane& lane = network->lanes[index];
      const double end = index == move.last ? move.duration : move.seconds_to(along + lane.length);
      visit(lane.place, Span{action.start + move.seconds_to(along), action.start + end}, action);
    });
  }
}

void Table::set(int agent, PathPtr path) {
  require(0 <= agent && agent < MAX_AGENTS, "agent out of range");
  require(!path || path->network == network, "the path is on another network");
  if (size_t(agent) >= paths_.size()) paths_.resize(agent + 1);
  if (paths_[agent] == path) return;
  const auto drop_from = [&](auto& list) {
    const auto is_own = [&](const auto& item) { return item.agent == agent; };
    list.erase(std::remove_if(list.begin(), list.end(), is_own), list.end());
  };
  if (paths_[agent]) {
    each_place(*paths_[agent], [&](int place, Span, const Action&) { drop_from(entries_[place]); });
    for (const ZoneVisit& visit : paths_[agent]->visits) drop_from(visits_[visit.zone]);
  }
  paths_[agent] = path;
  if (!path) return;
  each_place(*path, [&](int place, Span span, const Action& action) {
    entries_[place].push_back({span, agent, &action});
  });
  for (const ZoneVisit& visit : path->visits)
    visits_[visit.zone].push_back({visit.zone, agent, visit.span});
}

std::vector<int> Table::colliding(int agent, const Path& path) const {
  require(path.network == network, "the path is on another network");
  std::vector<int> found;
  each_place(path, [&](int own, Span span, const Action& action) {
    for (const int place : network->near(own))
      for (const Entry& entry : entries_[place])
        if (entry.span.begin < span.end && span.begin < entry.span.end && entry.agent != agent &&
            std::find(found.begin(), found.end(), entry.agent) == found.end() &&
            conflict(action, *entry.action, network->width))
          found.push_back(entry.agent);
  });
  std::sort(found.begin(), found.end());
  return found;
}

std::vector<Crowd> Table::crowds(const std::vector<int>& among) const {
  std::vector<Crowd> found;
  std::vector<bool> counts(paths_.size());
  for (const int agent : among)
    if (size_t(agent) < counts.size()) counts[agent] = true;
  for (size_t zone = 0; zone < visits_.size(); ++zone) {
    std::vector<ZoneVisit> visits;
    for (const ZoneVisit& visit : visits_[zone])
      if (counts[visit.agent]) visits.push_back(visit);
    const size_t too_many = size_t(network->capacities[zone]) + 1;
    each_gathering(visits, too_many, [&](Span span, const std::vector<ZoneVisit>& inside) {
      if (span.end - span.begin <= BRIEF_IN_ZONE) return;
      found.push_back({int(zone), span, {}});
      for (const ZoneVisit& visit : inside) found.back().agents.push_back(visit.agent);
    });
  }
  return found;
}

std::vector<Span> Table::full(int zone, int agent) const {
  std::vector<ZoneVisit> visits;
  for (const ZoneVisit& visit : visits_[zone])
    if (visit.agent != agent) visits.push_back(visit);
  std::vector<Span> spans;
  each_gathering(visits, network->capacities[zone],
                 [&](Span span, const auto&) { spans.push_back(span); });
  return spans;
}

}  // namespace mapf::continuous
