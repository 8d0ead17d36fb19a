// A first plan for the rolling window, by priority inheritance with backtracking (PIBT; Okumura et
// al., 2022) along the lane costs. It is for whole steps, where each place is its own one resource.
//
// A robot turns while it waits, so it can leave in any direction that it has had the time to face.
// Where the robot ahead cannot leave yet, or may not be followed, the one that pushes waits.
#include "router.hpp"

namespace mapf::fleet {
namespace {

constexpr int DEEPEST = 256;  // Robots that push each other in a chain.

struct Member {
  int robot;
  Path path;
  const Goal* goal;
  bool is_bound;  // It has yet to reach its goal.
  Time free_at, decided = -NEVER;

  const Waypoint& end() const { return path.waypoints.back(); }
};

class Pibt {
 public:
  Pibt(const Schedule& schedule, std::vector<Member>& members, const std::vector<int>& wanted,
       Time least_dwell, Random& random)
      : schedule_(schedule),
        map_(schedule.profile()),
        margin_(schedule.rules().margin),
        least_dwell_(least_dwell),
        members_(members),
        wanted_(wanted),
        random_(random),
        is_member_(schedule.robots()),
        occupant_(map_.places(), NONE),
        opens_(map_.places(), UNKNOWN),
        claimed_at_(map_.places(), -NEVER) {
    for (int number = 0; number < int(members.size()); ++number)
      is_member_[members[number].robot] = true, occupant_[members[number].end().place] = number;
  }

  // Plans each step up to a time. Returns the work.
  int64_t plan(Time horizon) {
    for (time_ = schedule_.commit_time(); time_ < horizon; time_ += STEP)
      for (int number = 0; number < int(members_.size()); ++number)
        if (can_decide(number)) push(number, NONE, 0);
    return work_;
  }

 private:
  static constexpr Time UNKNOWN = NEVER - 1;
  // A cost and a lane. NONE stands for staying.
  using Options = std::array<std::pair<Time, int>, 9>;

  bool can_decide(int number) const {
    return members_[number].decided != time_ && members_[number].free_at <= time_;
  }

  // From when a place may be entered, once the member that ends on it has left.
  Time opens(int place) {
    Time& time = opens_[place];
    if (time != UNKNOWN) return time;
    time = -NEVER;
    for (const Visit& visit : schedule_.visits(place))
      if (!visit.stays || !is_member_[visit.robot]) time = std::max(time, visit.to);
    return time;
  }

  Time turn_left(const Member& member, const Lane& lane) const {
    const Time turn = map_.motion().turn(member.end().last_heading(), lane.heading);
    return std::max<Time>(member.free_at + turn - time_, 0);
  }

  Time to_go(const Member& member, int place, double heading) const {
    if (!member.is_bound) return wanted_[place] ? STEP : 0;
    const Time rest = member.goal->cost->at(place, heading), within = member.goal->wait_within;
    return rest < within ? within + (within - rest) * 2 : rest;
  }

  // Lists what a member could do, the best first. One that is pushed cannot stay.
  int rank(const Member& member, int pusher, Options& options) {
    const int here = member.end().place;
    int count = 0;
    Time best = NEVER;
    for (int number : map_.out(here)) {
      const Lane& lane = map_.lane(number);
      const Time rest = to_go(member, lane.target, lane.heading), turn = turn_left(member, lane);
      if (count + 1 == int(options.size()) || rest == CostToGo::UNREACHABLE) continue;
      Time cost =
          turn + lane.duration + rest + (member.is_bound ? member.goal->cost->toll(lane) : 0);
      best = std::min(best, cost);
      cost += random_.below(STEP / 32);
      if (occupant_[lane.target] != NONE) cost += margin_ < 0 ? STEP / 32 : STEP / 16;
      // A robot that is pushed should leave soon, and leave the way of the one that pushes it.
      if (pusher != NONE) cost += turn;
      if (pusher != NONE && members_[pusher].is_bound) {
        CostToGo& theirs = *members_[pusher].goal->cost;
        if (theirs.at(lane.target, NAN) < theirs.at(here, NAN)) cost += STEP / 16;
      }
      options[count++] = {cost, number};
    }
    if (pusher == NONE)
      options[count++] = {member.is_bound ? best + STEP + STEP / 8 : to_go(member, here, NAN),
                          NONE};
    sort_few(options.begin(), options.begin() + count, std::less<>());
    return count;
  }

  // Claims a place for this step, and pushes off the member on it. False if it cannot be had.
  bool claim(int place, int number, int pusher, int depth) {
    const int other = occupant_[place];
    if (claimed_at_[place] == time_) return false;
    if (other == NONE && opens(place) > time_ + margin_ + STEP) return false;
    if (other != NONE && (other == pusher || !can_decide(other) || depth > DEEPEST)) return false;
    claimed_at_[place] = time_;
    return other == NONE || push(other, number, depth + 1);
  }

  // Returns whether the member leaves its place, now or as soon as it and those ahead can.
  bool push(int number, int pusher, int depth) {
    Member& member = members_[number];
    member.decided = time_, ++work_;
    Options options;
    const int count = rank(member, pusher, options);
    for (int i = 0; i < count && options[i].second != NONE; ++i) {
      const Lane& lane = map_.lane(options[i].second);
      if (!claim(lane.target, number, pusher, depth)) continue;
      const bool is_free = occupant_[lane.target] == NONE && opens(lane.target) <= time_;
      if (is_free && !turn_left(member, lane)) move(number, options[i].second);
      return true;
    }
    return false;
  }

  void move(int number, int lane_number) {
    Member& member = members_[number];
    const Lane& lane = map_.lane(lane_number);
    add_run(member.path.waypoints, map_, {time_, lane_number, 1});
    member.free_at = member.end().arrival;
    opens_[lane.source] = std::max(opens(lane.source), member.free_at + margin_);
    occupant_[lane.source] = NONE, occupant_[lane.target] = number;
    if (member.is_bound && lane.target == member.goal->place) arrive(member);
  }

  // The way to an exact goal, and a turn there, are left to SIPP.
  void arrive(Member& member) {
    const Goal& goal = *member.goal;
    Waypoint& end = member.path.waypoints.back();
    member.is_bound = false, member.free_at = NEVER;
    if (goal.offset || (goal.yaw && map_.motion().turn(end.heading, *goal.yaw))) return;
    end.is_goal = true, end.faces = end.turns = bool(goal.yaw);
    end.yaw = goal.yaw.value_or(end.heading);
    end.dwell = int(schedule_.rounded_up(std::max<Time>(goal.dwell, least_dwell_)));
    end.dwell_binds = goal.dwell_binds, member.path.goal = member.path.last();
    if (goal.moves_on) member.free_at = end.arrival + end.dwell;
  }

  const Schedule& schedule_;
  const Profile& map_;
  const Time margin_, least_dwell_;
  std::vector<Member>& members_;
  const std::vector<int>& wanted_;
  Random& random_;
  std::vector<bool> is_member_;
  std::vector<int> occupant_;
  std::vector<Time> opens_, claimed_at_;
  Time time_ = 0;
  int64_t work_ = 0;
};

// Cuts a robot's path back to a waypoint. Returns the robot as a member, unless it stays there.
std::optional<Member> cut_back(Schedule& schedule, int robot, int kept, const Goal& goal,
                               bool is_movable) {
  const Path& old = schedule.path(robot);
  if (old.halted || !old.held.empty() || old.waypoints.back().place == NONE) return std::nullopt;
  Path path = old.up_to(kept);
  if (old.goal <= kept) path.goal = old.goal;
  const bool is_bound = goal.place != NONE && path.goal == NONE;
  Waypoint& end = path.waypoints.back();
  end.departure = end.arrival, end.not_before = -NEVER;
  if (is_bound && !end.dwell_binds) end.dwell = 0, end.dwell_end = -NEVER, end.is_goal = false;
  Time free_at = std::max(schedule.free_at(end), schedule.commit_time());
  // A robot on its goal's place is left to SIPP, which knows exact goals and turns.
  const bool stays =
      !end.can_leave() || (is_bound ? end.place == goal.place : !is_movable || end.offset);
  if (end.offset && !stays) {
    add_leg_to_centre(path.waypoints, schedule.profile(), free_at);
    free_at = path.waypoints.back().arrival;
  }
  schedule.set(robot, path);
  if (stays) return std::nullopt;
  return Member{robot, std::move(path), &goal, is_bound, free_at};
}

}  // namespace

bool Router::suits_pibt() const {
  const Profile& map = schedule_->profile();
  return map.motion().whole_steps && map.roadmap().resources() == map.places();
}

double Router::plan_window(const std::vector<int>& robots, bool afresh) {
  check_places();
  require(suits_pibt() && policy_.window > 0, "PIBT needs a window, whole steps and no zones");
  Schedule& schedule = *schedule_;
  agent(schedule.robots());
  schedule.retime();
  std::vector<Member> members;
  std::vector<bool> is_given(schedule.robots());
  for (int robot : robots) {
    const int kept = afresh ? schedule.committed(robot) : schedule.path(robot).last();
    require(!is_given[robot], "a robot is given twice");
    is_given[robot] = true;
    if (auto member =
            cut_back(schedule, robot, kept, agents_[robot].goal, agents_[robot].is_movable))
      members.push_back(std::move(*member));
  }
  work_ += Pibt(schedule, members, wanted_, policy_.least_dwell, random_).plan(horizon());
  for (Member& member : members) schedule.set(member.robot, std::move(member.path));
  double total = 0;
  for (int robot : robots)
    if (agents_[robot].goal.place != NONE && schedule.path(robot).waypoints.back().place != NONE)
      total += weight(robot) * (cost(robot) - schedule.commit_time());
  return total;
}

}  // namespace mapf::fleet
