#include "paths.hpp"

namespace mapf::resources {
namespace {

constexpr Time LONG = 100 * STEP;  // Stands in for a visit that can only be for good.

void insert(std::vector<Visit>& visits, const Visit& visit) {
  auto at = visits.end();
  while (at != visits.begin() && at[-1].from > visit.from) --at;
  visits.insert(at, visit);
}

// Robots that merely stand close at the start do not conflict.
bool conflict(const Stay& a, const Stay& b, Time margin) {
  if (a.from < b.to && b.from < a.to) return a.from != -NEVER || b.from != -NEVER;
  const auto swaps = [](const Stay& first, const Stay& second) {
    return first.to == second.from && first.onward == second.source && first.onward != NONE;
  };
  return margin < 0 && (swaps(a, b) || swaps(b, a));
}

}  // namespace

Network::Network(std::shared_ptr<Profile> profile, Time margin, bool can_stop, Time start,
                 const std::vector<int64_t>& reserved)
    : profile(std::move(profile)), margin(margin), can_stop(can_stop), start(start) {
  const Profile& map = *this->profile;
  require(reserved.size() % 4 == 0, "a visit has four numbers");
  reserved_.resize(map.roadmap().resources());
  for (const int64_t* row = reserved.data(); row != reserved.data() + reserved.size(); row += 4) {
    require(0 <= row[0] && row[0] < int64_t(reserved_.size()), "no such resource");
    require(-NEVER <= row[1] && row[1] <= row[2] && row[2] <= NEVER, "time out of range");
    insert(reserved_[row[0]], {row[1], row[2], int(row[3]), NONE, NONE, true});
  }
  std::vector<int> pairs;
  for (int place = 0; place < map.places(); ++place)
    for (int lane : map.out(place))
      for (const Span resources : {map.takes(map.lane(lane).target), map.passes(lane)})
        for (int r : resources)
          if (!has(map.takes(place), r)) pairs.push_back(r), pairs.push_back(lane);
  entering_ = Lists(map.roadmap().resources(), pairs);
}

Time Network::quickest(Span lanes) const {
  Time least = LONG;
  for (int lane : lanes) least = std::min<Time>(least, profile->lane(lane).duration);
  return least;
}

Time Network::least_visit(int resource) const {
  profile->roadmap().check_resource(resource);
  Time least = LONG;
  for (int number : entering(resource)) {
    const Lane& lane = profile->lane(number);
    const bool stays = has(profile->takes(lane.target), resource);
    least = std::min(least, lane.duration + (stays ? quickest(profile->out(lane.target)) : 0));
  }
  return std::max<Time>(least + margin, 1);
}

int Network::degree(int place) const {
  profile->roadmap().check_place(place);
  std::vector<int> others;
  for (int lane : profile->out(place)) others.push_back(profile->lane(lane).target);
  for (int lane : profile->in(place)) others.push_back(profile->lane(lane).source);
  std::sort(others.begin(), others.end());
  return int(std::unique(others.begin(), others.end()) - others.begin());
}

// The first must leave the place, and the other come to it. With a lead, that one takes the lane
// as it sets off to the place.
Time Network::headway(int place) const {
  profile->roadmap().check_place(place);
  const Time comes = profile->motion().lead ? 0 : quickest(profile->in(place));
  return quickest(profile->out(place)) + margin + comes;
}

Time Trip::since(int resource) const {
  for (const auto& [r, time] : held)
    if (r == resource) return time;
  return -NEVER;
}

Path::Path(const Trip& trip, std::vector<Run> runs, std::array<std::optional<Time>, 2> legs,
           Time end)
    : network(trip.network),
      start(trip.start),
      goal_offset(trip.goal_offset),
      runs(std::move(runs)),
      legs(legs),
      cost(end - network->start) {
  const Profile& map = *network->profile;
  const Waypoints path = waypoints();
  const int first = legs[0].has_value();
  for (size_t index = first + 1; index < path.size() && path[index].lane != NONE; ++index) {
    const Lane& lane = map.lane(path[index].lane);
    const Time taken = path[index - 1].departure - path[index - 1].lead;
    drives.push_back({lane.source, lane.target, taken, lane.duration, path[index].lane});
  }
  VisitFinder().each(path, map, [&](int r, int enter, int leave) {
    Stay& stay = stays.emplace_back(Stay{r, trip.since(r), NEVER, NONE, NONE, NONE});
    if (enter != NONE) {
      stay.from = path[enter].departure - path[enter].lead;
      stay.drive = enter - first, stay.source = path[enter].place;
    }
    if (leave == NONE) return;
    // Nobody follows a robot that drives to the centre, as it may cross their way.
    stay.to = path[leave + 1].arrival + std::max(network->margin, leave < first ? 0 : -NEVER);
    if (leave >= first) stay.onward = path[leave + 1].place;
  });
  std::stable_sort(stays.begin(), stays.end(),
                   [](const Stay& a, const Stay& b) { return a.resource < b.resource; });
}

Waypoints Path::waypoints() const {
  const Profile& map = *network->profile;
  Waypoints path{start};
  if (legs[0]) add_leg(path, map, *legs[0], nullptr);
  for (const Run& run : runs) add_run(path, map, run);
  if (legs[1]) {
    add_leg(path, map, *legs[1], goal_offset);
    path.end()[-2].lead = int(-std::min<Time>(network->margin, 0));
  }
  return path;
}

std::vector<std::pair<Stay, Stay>> find_conflicts(const Path& a, const Path& b) {
  require(a.network == b.network, "the paths are on different networks");
  std::vector<std::pair<Stay, Stay>> found;
  auto theirs = b.stays.begin();
  for (const Stay& ours : a.stays) {
    while (theirs != b.stays.end() && theirs->resource < ours.resource) ++theirs;
    for (auto each = theirs; each != b.stays.end() && each->resource == ours.resource; ++each)
      if (a.network->capacity(ours.resource) == 1 && conflict(ours, *each, a.network->margin))
        found.emplace_back(ours, *each);
  }
  return found;
}

void Table::set(int agent, PathPtr path) {
  require(0 <= agent && agent < 1 << 20, "agent out of range");
  require(!path || path->network == network, "the path is on another network");
  if (size_t(agent) >= paths_.size()) paths_.resize(agent + 1);
  if (paths_[agent])
    for (const Stay& stay : paths_[agent]->stays) {
      auto& visits = visits_[stay.resource];
      visits.erase(std::find_if(visits.begin(), visits.end(), [&](const Visit& visit) {
        return visit.robot == agent && !visit.stays;
      }));
    }
  paths_[agent] = path;
  if (path)
    for (const Stay& stay : path->stays)
      insert(visits_[stay.resource], {stay.from, stay.to, agent, stay.source, stay.onward, false});
}

std::vector<int> Table::colliding(int agent, const Path& path) const {
  require(path.network == network, "the path is on another network");
  std::vector<int> found;
  for (const Stay& ours : path.stays) {
    if (network->capacity(ours.resource) > 1) continue;
    for (const Visit& visit : visits_[ours.resource]) {
      if (visit.from > ours.to) break;
      const Stay theirs{ours.resource, visit.from, visit.to, NONE, visit.enter, visit.leave};
      if (visit.robot != agent && !visit.stays && conflict(ours, theirs, network->margin) &&
          !has(span_of(found), visit.robot))
        found.push_back(visit.robot);
    }
  }
  return found;
}

std::vector<Crowd> Table::crowds(const std::vector<int>& among) const {
  std::vector<int> zones;
  std::vector<bool> counts(paths_.size());
  for (int agent : among) {
    if (agent < 0 || size_t(agent) >= paths_.size() || !paths_[agent]) continue;
    counts[agent] = true;
    for (const Stay& stay : paths_[agent]->stays)
      if (network->capacity(stay.resource) > 1 && !has(span_of(zones), stay.resource))
        zones.push_back(stay.resource);
  }
  std::vector<Crowd> found;
  for (int zone : zones) {
    // The count of robots only rises where a visit begins.
    for (const Visit& last : visits_[zone]) {
      if (last.from == -NEVER || !(last.stays || counts[last.robot])) continue;
      int room = network->capacity(zone);
      Time ends = NEVER;
      std::vector<int> agents;
      for (const Visit& visit : visits_[zone]) {
        if (visit.from > last.from) break;
        if (visit.to <= last.from || !(visit.stays || counts[visit.robot])) continue;
        if (!visit.stays && has(span_of(agents), visit.robot)) continue;
        ends = std::min(ends, visit.to);
        if (visit.stays)
          --room;
        else
          agents.push_back(visit.robot);
      }
      if (agents.empty() || int(agents.size()) <= room) continue;
      agents.resize(std::max(room, 0) + 1);
      found.push_back({zone, ends == NEVER ? last.from : ends - 1, agents});
      break;
    }
  }
  return found;
}

}  // namespace mapf::resources
