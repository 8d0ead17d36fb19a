// The rolling window, planned by priority inheritance with backtracking (PIBT; Okumura et al.,
// 2022) along the lane costs. It is for whole steps, where each place is its own one resource.
//
// Where a robot may not enter a place as another leaves it, the one that pushes waits a step.
#include "router.hpp"

namespace mapf::fleet {

double Router::plan_window(const std::vector<int>& robots, bool afresh) {
  check_places();
  Schedule& schedule = *schedule_;
  const Profile& map = schedule.profile();
  require(map.motion().whole_steps && policy_.window > 0, "a window needs whole steps");
  require(map.roadmap().resources() == map.places(), "a window needs a resource for each place");
  const Time margin = schedule.rules().margin;
  struct Member {
    int robot;
    Path path;
    Time free_at, decided = -NEVER;
    const Goal* goal;
    bool is_bound;  // It has yet to reach its goal.
  };
  std::vector<Member> members;
  std::vector<int> member_of(schedule.robots(), NONE), occupant(map.places(), NONE);
  agent(schedule.robots());
  schedule.retime();
  for (int robot : robots) {
    const Path& old = schedule.path(robot);
    require(member_of[robot] == NONE, "a robot is given twice");
    const int kept = afresh ? schedule.committed(robot) : old.last();
    const Goal& goal = agents_[robot].goal;
    if (old.halted || !old.held.empty() || old.waypoints.back().place == NONE) continue;
    Path path = old.up_to(kept);
    if (old.goal <= kept) path.goal = old.goal;
    const bool is_bound = goal.place != NONE && path.goal == NONE;
    Waypoint& end = path.waypoints.back();
    end.departure = end.arrival, end.not_before = -NEVER;
    if (is_bound && !end.dwell_binds) end.dwell = 0, end.dwell_end = -NEVER, end.is_goal = false;
    Time free_at = std::max(schedule.free_at(end), schedule.commit_time());
    // A robot on its goal's place is left to SIPP, which knows exact goals and turns.
    const bool is_held = !end.can_leave() || (is_bound ? end.place == goal.place
                                                       : !agents_[robot].is_movable || end.offset);
    if (end.offset && !is_held) {
      add_leg_to_centre(path.waypoints, map, free_at);
      free_at = path.waypoints.back().arrival;
    }
    schedule.set(robot, path);
    if (is_held) continue;
    member_of[robot] = int(members.size());
    occupant[path.waypoints.back().place] = member_of[robot];
    members.push_back({robot, std::move(path), free_at, -NEVER, &goal, is_bound});
  }

  // From when each place may be entered, once whoever ends on it has left.
  std::vector<Time> opens(map.places(), NEVER - 1), wanted_at(map.places(), -NEVER);
  const auto open_from = [&](int place) {
    Time& time = opens[place];
    if (time != NEVER - 1) return time;
    time = -NEVER;
    for (const Visit& visit : schedule.visits(place))
      if (!visit.stays || member_of[visit.robot] == NONE) time = std::max(time, visit.to);
    return time;
  };
  Time time = schedule.commit_time();
  const auto move = [&](Member& member, const Lane& lane) {
    auto& waypoints = member.path.waypoints;
    waypoints.back().departure = time;
    Waypoint to;
    to.place = lane.target, to.lane = int(&lane - &map.lane(0)), to.heading = lane.heading;
    to.arrival = to.departure = member.free_at = time + lane.duration;
    const Goal& goal = *member.goal;
    if (member.is_bound && lane.target == goal.place) {
      member.is_bound = false;
      if (goal.offset) {
        member.free_at = NEVER;
      } else {
        to.is_goal = true, to.faces = to.turns = bool(goal.yaw),
        to.yaw = goal.yaw.value_or(to.heading);
        to.dwell = int(schedule.rounded_up(std::max<Time>(goal.dwell, policy_.least_dwell)));
        to.dwell_binds = goal.dwell_binds, member.path.goal = int(waypoints.size());
        member.free_at = goal.moves_on ? to.arrival + to.dwell : NEVER;
      }
    }
    opens[lane.source] = std::max(open_from(lane.source), to.arrival + margin);
    if (occupant[lane.source] == member_of[member.robot]) occupant[lane.source] = NONE;
    occupant[lane.target] = member_of[member.robot];
    waypoints.push_back(to);
  };

  // Returns whether the member leaves its place, now or as soon as those that it pushed have.
  const auto push = [&](auto& self, int number, int pusher, int depth) -> bool {
    Member& member = members[number];
    member.decided = time, ++work_;
    const int here = member.path.waypoints.back().place;
    const auto to_go = [&](int place) -> Time {
      if (!member.is_bound) return wanted_[place] ? STEP : 0;
      const Time rest = member.goal->cost->at(place, NAN), within = member.goal->wait_within;
      return rest < within ? within + (within - rest) * 2 : rest;
    };
    std::array<std::pair<Time, int>, 9> options;
    int count = 0;
    if (pusher == NONE)
      options[count++] = {to_go(here) + (member.is_bound ? STEP + STEP / 8 : 0), NONE};
    for (int out : map.out(here)) {
      const Lane& lane = map.lane(out);
      if (count == int(options.size()) || to_go(lane.target) == CostToGo::UNREACHABLE) continue;
      Time cost = to_go(lane.target) + lane.duration + random_.below(STEP / 32);
      if (member.is_bound) cost += member.goal->cost->toll(lane);
      if (occupant[lane.target] != NONE) cost += margin < 0 ? STEP / 32 : STEP / 16;
      // A robot that is pushed should leave the way of the one that pushes it.
      if (pusher != NONE && members[pusher].is_bound) {
        CostToGo& theirs = *members[pusher].goal->cost;
        if (theirs.at(lane.target, NAN) < theirs.at(here, NAN)) cost += STEP / 16;
      }
      options[count++] = {cost, out};
    }
    sort_few(options.begin(), options.begin() + count, std::less<>());
    for (int i = 0; i < count && options[i].second != NONE; ++i) {
      const Lane& lane = map.lane(options[i].second);
      const int other = occupant[lane.target];
      if (wanted_at[lane.target] == time || other == pusher) {
        if (other != NONE || wanted_at[lane.target] == time) continue;
      }
      if (other != NONE) {
        if (members[other].decided == time || members[other].free_at > time || depth > 256)
          continue;
        wanted_at[lane.target] = time;
        if (!self(self, other, number, depth + 1)) continue;
      } else if (open_from(lane.target) > time + margin + STEP) {
        continue;
      }
      wanted_at[lane.target] = time;
      if (occupant[lane.target] == NONE && open_from(lane.target) <= time) move(member, lane);
      return true;
    }
    return false;
  };
  for (; time < horizon(); time += STEP)
    for (int number = 0; number < int(members.size()); ++number)
      if (members[number].decided != time && members[number].free_at <= time)
        push(push, number, NONE, 0);
  for (Member& member : members) schedule.set(member.robot, std::move(member.path));
  double total = 0;
  for (int robot : robots)
    if (agents_[robot].goal.place != NONE && schedule.path(robot).waypoints.back().place != NONE)
      total += weight(robot) * (cost(robot) - schedule.commit_time());
  return total;
}

}  // namespace mapf::fleet
