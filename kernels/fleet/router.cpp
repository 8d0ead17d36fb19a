#include "router.hpp"

namespace mapf::fleet {
namespace {

constexpr int DEEPEST = 5;   // Robots that make way for each other in a chain.
constexpr int ATTEMPTS = 5;  // Searches for one robot, each more wary of those in its way.
constexpr double YOUNG = 40, AGEING = 20;  // Steps
constexpr Time IMMOVABLE = NEVER;

void add_once(std::vector<int>& robots, int robot) {
  if (std::find(robots.begin(), robots.end(), robot) == robots.end()) robots.push_back(robot);
}

}  // namespace

void Router::set_places(std::vector<int> stations, std::vector<int> parking) {
  const Roadmap& map = schedule_->roadmap();
  for (int place : stations) map.check_place(place);
  to_parking_ = std::make_shared<CostToGo>(schedule_->shared_profile(), parking, 0);
  stations_ = std::move(stations), parking_ = std::move(parking);
  std::sort(parking_.begin(), parking_.end());
  wanted_.assign(map.places(), 0);
  newest_.assign(2 * size_t(map.places()), NONE);
  for (int place : stations_) ++wanted_[place];
  for (Agent& each : agents_) each.goal = {};
}

void Router::check_places() const {
  require(to_parking_ && to_parking_->profile() == schedule_->shared_profile(),
          "the places are those of another roadmap");
}

void Router::set_goal(int robot, Goal goal) {
  check_places();
  if (goal.place != NONE) {
    schedule_->roadmap().check_place(goal.place);
    require(goal.cost && goal.cost->profile() == schedule_->shared_profile(),
            "a goal needs its costs on this roadmap");
    ++wanted_[goal.place];
  }
  Goal& own = agent(robot).goal;
  if (own.place != NONE) --wanted_[own.place];
  own = std::move(goal);
}

bool Router::can_make_way(int robot) {
  const Agent& other = agent(robot);
  const Path& path = schedule_->path(robot);
  return other.is_movable && !other.is_locked && other.extra_time != IMMOVABLE && !path.halted &&
         path.held.empty() && path.waypoints.back().place != NONE &&
         (path.goal == NONE || other.goal.moves_on);
}

void Router::lift(int robot) {
  const Path& current = schedule_->path(robot);
  Path path = current.up_to(schedule_->committed(robot));
  path.held = current.held, path.lifted = true;
  schedule_->set(robot, std::move(path));
}

bool Router::plan(int robot, bool to_goal, bool from_end, int depth) {
  agent(schedule_->robots());
  const bool was_locked = std::exchange(agents_[robot].is_locked, true);
  std::vector<std::pair<int, Time>> wary;
  bool done = false, just_in_time = true;
  for (int attempt = 0; attempt < (depth ? 2 : ATTEMPTS) && !done; ++attempt) {
    std::optional<Path> path = search(robot, to_goal, from_end, just_in_time);
    if (!path && waits_afar_ && std::exchange(just_in_time, false)) continue;
    if (!path) break;
    const Time penalty = last_penalty_;
    schedule_->begin();
    schedule_->set(robot, std::move(*path));
    int other;
    while ((other = schedule_->conflict(robot)) != NONE)
      if (depth == DEEPEST || !can_make_way(other) || !plan(other, false, true, depth + 1)) break;
    if ((done = other == NONE)) {
      schedule_->commit();
      if (!depth) penalties_ += penalty;
      break;
    }
    schedule_->rollback();
    Time& extra = agents_[other].extra_time;
    if (!can_make_way(other)) break;
    wary.emplace_back(other, extra);
    extra = extra == 0 ? 2 * STEP : extra < 4 * STEP ? 8 * STEP : IMMOVABLE;
  }
  for (auto entry = wary.rbegin(); entry != wary.rend(); ++entry)
    agents_[entry->first].extra_time = entry->second;
  agents_[robot].is_locked = was_locked;
  return done;
}

bool Router::route(const std::vector<int>& robots, int64_t work, bool from_end) {
  check_places();
  for (int robot : robots) {
    const Path& path = schedule_->path(robot);
    if (path.halted || !path.held.empty() || path.waypoints.back().place == NONE) return false;
    schedule_->catch_up(robot);
  }
  schedule_->retime();
  work_limit_ = work_ + work;
  schedule_->begin();
  if (robots.size() > 1 && !from_end)
    for (int robot : robots) lift(robot);
  for (int robot : robots)
    if (!plan(robot, true, from_end, 0)) return schedule_->rollback(), false;
  schedule_->commit();
  return true;
}

// The time of arrival and the tolls on the way. In a window, what is left counts too.
Time Router::cost(int robot) {
  const Path& path = schedule_->path(robot);
  const Goal& goal = agent(robot).goal;
  const Profile& map = schedule_->profile();
  const int first = schedule_->committed(robot), last = path.goal == NONE ? path.last() : path.goal;
  if (goal.place == NONE) return (last - first) * STEP / 8;
  Time total = path.waypoints[last].arrival;
  if (const Waypoint& end = path.waypoints[last]; path.goal == NONE)
    total = std::max(total, horizon()) + goal.cost->at(end.place, end.heading);
  for (int index = first; index < last; ++index) {
    const int lane = path.waypoints[index + 1].lane;
    if (lane != NONE) total += goal.cost->toll(map.lane(lane));
  }
  return total;
}

// In a window, a request counts for more the longer it has waited, so that none starves.
double Router::weight(int robot) {
  const Goal& goal = agent(robot).goal;
  if (!policy_.window || goal.place == NONE) return goal.weight;
  const double age = double(schedule_->now()) / STEP + goal.rank;
  return goal.weight * (1 + std::clamp(age - YOUNG, 0.0, 1e4) / AGEING);
}

Time Router::delay(int robot) {
  check_places();
  const Path& path = schedule_->path(robot);
  const Goal& goal = agent(robot).goal;
  const int first = schedule_->committed(robot);
  if (goal.place == NONE || path.halted ||
      (path.goal == NONE ? !policy_.window : path.goal <= first))
    return 0;
  const Waypoint& from = path.waypoints[first];
  if (from.place == NONE) return 0;
  const int alone = from.rests || from.lane == NONE ? goal.cost->at(from.place, from.heading)
                                                    : goal.cost->after(from.lane);
  const Time last_moves = (path.goal != NONE && goal.offset) ? STEP : 0;
  return cost(robot) - std::max(from.arrival, schedule_->commit_time()) - alone - last_moves;
}

bool Router::improve(const std::vector<int>& robots, Time gain, int64_t work) {
  check_places();
  std::vector<int> group;
  std::vector<Time> before;
  for (int robot : robots) {
    const Path& path = schedule_->path(robot);
    const bool has_goal = agent(robot).goal.place != NONE;
    const bool is_due = has_goal && path.goal != NONE && path.goal <= schedule_->committed(robot);
    const bool is_served =
        path.goal != NONE || (policy_.window && (has_goal || can_make_way(robot)));
    if (path.halted || !path.held.empty() || path.waypoints.back().place == NONE) continue;
    if (!is_served || is_due || std::count(group.begin(), group.end(), robot)) continue;
    group.push_back(robot), before.push_back(cost(robot));
  }
  work_limit_ = work_ + work, penalties_ = 0;
  // The most that the robots yet to be planned could gain.
  std::vector<double> hope(group.size() + 1, 0);
  for (int i = int(group.size()) - 1; i >= 0; --i) {
    const Goal& goal = agents_[group[i]].goal;
    hope[i] = hope[i + 1] + weight(group[i]) * (goal.place == NONE ? before[i] : delay(group[i]));
  }
  if (group.empty() || hope[0] < gain) return false;
  schedule_->begin();
  if (group.size() > 1)
    for (int robot : group) lift(robot), work_ += 4;
  double gained = 0;
  std::vector<Time> lost;
  for (size_t i = 0; i < group.size(); ++i) {
    const Goal& goal = agents_[group[i]].goal;
    const double allowed = (gained + hope[i + 1] - penalties_ - gain) / weight(group[i]);
    ceiling_ = goal.place == NONE ? NEVER : before[i] + std::min(goal.patience, Time(allowed));
    const bool is_planned = plan(group[i], true, false, 0);
    ceiling_ = NEVER;
    if (!is_planned) return schedule_->rollback(), false;
    lost.push_back(cost(group[i]) - before[i]);
    gained -= weight(group[i]) * lost.back();
  }
  if (gained - penalties_ < gain) return schedule_->rollback(), false;
  schedule_->commit();
  for (size_t i = 0; i < group.size() && !policy_.window; ++i)
    agents_[group[i]].goal.patience -= std::max<Time>(lost[i], 0);
  return true;
}

int Router::draw_delayed(int draws, Time least) {
  const auto& moving = schedule_->moving();
  const int count = policy_.window ? schedule_->robots() : int(moving.size());
  int best = NONE;
  double most = 0;
  for (int draw = 0; draw < draws && count; ++draw) {
    const int robot = policy_.window ? random_.below(count) : moving[random_.below(count)];
    if (!schedule_->has(robot)) continue;
    work_ += 1 + schedule_->path(robot).last() / 32;
    const Time lost = delay(robot);
    if (lost >= least && lost * weight(robot) > most) best = robot, most = lost * weight(robot);
  }
  return best;
}

int Router::cheapest_lane(int place, double heading, CostToGo& cost, bool at_random) {
  const Profile& map = schedule_->profile();
  int best = NONE;
  Time least = CostToGo::UNREACHABLE;
  // What is dearer than this is not chosen, even by chance.
  const Time most = Time(cost.at(place, heading)) + STEP;
  for (int number : map.out(place)) {
    const Lane& lane = map.lane(number);
    Time total =
        Time(cost.after(number, map.motion().has_headings() ? most - lane.duration : NEVER)) +
        lane.duration + cost.toll(lane);
    if (angle_between(heading, lane.heading) > 0.01)
      total += 1 + lane.ramps + map.motion().turn(heading, lane.heading);
    if (at_random) total += random_.below(std::min<int>(lane.duration, STEP) / 2 + 1);
    if (total < least) best = number, least = total;
  }
  return best;
}

std::vector<int> Router::in_the_way(int robot, int count, bool for_good) {
  check_places();
  const Path& path = schedule_->path(robot);
  const Goal& goal = agent(robot).goal;
  const Profile& map = schedule_->profile();
  std::vector<int> found;
  // The walk begins anywhere on the path, to find who holds the robot up there.
  int index = schedule_->committed(robot);
  const int last = path.goal == NONE ? path.last() : path.goal;
  if (!for_good && last > index && random_.below(2)) index += random_.below(last - index);
  int place = path.waypoints[index].place;
  if (goal.place == NONE || place == NONE) return found;
  double heading = path.waypoints[index].heading;
  Time time = std::max(path.waypoints[index].arrival, schedule_->commit_time());
  for (int moves = 0; place != goal.place && moves < map.places(); ++moves, ++work_) {
    const int number = cheapest_lane(place, heading, *goal.cost, !for_good);
    if (number == NONE || (!for_good && policy_.window && time >= horizon())) break;
    const Lane& lane = map.lane(number);
    if (angle_between(heading, lane.heading) > 0.01)
      time += lane.ramps + map.motion().turn(heading, lane.heading);
    const Time leaves = time + 2 * lane.duration + schedule_->rules().margin +
                        (lane.target == goal.place ? goal.dwell : 0);
    for (int r : map.takes(lane.target))
      for (const Visit& visit : schedule_->visits(r)) {
        const bool is_met = for_good ? visit.to == NEVER : visit.from <= leaves && visit.to > time;
        if (visit.robot != robot && is_met) add_once(found, visit.robot);
        if (int(found.size()) >= count) return found;
      }
    place = lane.target, heading = lane.heading, time += lane.duration;
  }
  return found;
}

std::vector<int> Router::onward(int robot) {
  const Goal& goal = agent(robot).goal;
  if (goal.place != NONE) check_places();
  const Waypoint& end = schedule_->path(robot).waypoints.back();
  std::vector<int> places;
  double heading = end.heading;
  for (int place = end.place; goal.place != NONE && place != NONE && place != goal.place;) {
    const int number = cheapest_lane(place, heading, *goal.cost, false);
    if (number == NONE || int(places.size()) > schedule_->roadmap().places()) return {};
    heading = schedule_->profile().lane(number).heading;
    places.push_back(place = schedule_->profile().lane(number).target);
  }
  return places;
}

}  // namespace mapf::fleet
