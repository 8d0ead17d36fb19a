// Plans one robot at a time around the schedule, by safe-interval path planning (SIPP; Phillips and
// Likhachev, 2011).
//
// A goal is a visit. If others are due there later, the path goes on to a place where the robot can
// stay. A path may lead through the place where another ends: that robot is then given a way out.
#pragma once

#include "moves.hpp"
#include "schedule.hpp"

namespace mapf::fleet {

struct Goal {
  int place = NONE;  // NONE: any place where the robot can stay.
  OffsetPtr offset;
  std::optional<double> yaw;
  int dwell = 0;
  bool dwell_binds = false;
  bool moves_on = true;  // Its path may go on past the goal before it has arrived.
  double rank = 0;       // The higher goes first. It is minus the step of the request.
  double weight = 1;     // What a tick of its time counts in a group.
  Time wait_within = 0;  // If above 0: only come about this near, to wait for a turn.
  Time patience = 0;     // How much later it may still be made to arrive, for the sake of others.
  std::shared_ptr<CostToGo> cost;
};

struct Policy {
  Time idle_penalty = 10 * STEP;  // The detour that is as bad as moving a robot at rest.
  Time least_dwell = 0;           // A path that goes on past a goal stays there this long.
  Time window = 0;                // If above 0, paths are settled only this far ahead.
};

class Router {
 public:
  Router(std::shared_ptr<Schedule> schedule, uint64_t seed)
      : schedule_(std::move(schedule)), random_(seed) {}

  Schedule& schedule() { return *schedule_; }
  void set_policy(Policy policy) { policy_ = policy; }
  const Policy& policy() const { return policy_; }
  // Places that robots without a goal should not stay on, and places that they should.
  void set_places(std::vector<int> stations, std::vector<int> parking);
  void set_goal(int robot, Goal goal);
  const Goal& goal(int robot) { return agent(robot).goal; }
  void set_movable(int robot, bool is_movable) { agent(robot).is_movable = is_movable; }
  // Whether the robot's path may be made to go on from its end.
  bool can_make_way(int robot);
  int64_t work() const { return work_; }

  // Gives each robot in turn a path to its goal, or changes nothing. With `from_end`, the paths
  // that they have are kept, and only added to.
  bool route(const std::vector<int>& robots, int64_t work, bool from_end);
  // Replans a group in turn, and keeps the result if it is cheaper by `gain`.
  bool improve(const std::vector<int>& robots, Time gain, int64_t work);
  // How much dearer a robot's path is than if it were alone.
  Time delay(int robot);
  // The most delayed of a few moving robots drawn at random, or NONE if none of those is.
  int draw_delayed(int draws, Time least);
  // Up to `count` robots that are met on a cheapest way to the goal. With `for_good`, just those
  // that stay on it.
  std::vector<int> in_the_way(int robot, int count, bool for_good);
  // Places from the end of a robot's path to its goal, as if it were alone.
  std::vector<int> onward(int robot);

  // window.cpp
  bool suits_pibt() const;
  // Plans to the end of the window by PIBT, for robots in falling order of priority:
  // from the ends of their paths, or `afresh`. Returns the cost of the window.
  double plan_window(const std::vector<int>& robots, bool afresh);

 private:
  // The way on from a goal is seldom driven, so it counts this little.
  static constexpr int TAIL_SHARE = 8;
  static constexpr Time UNPARKED_PENALTY = 300 * STEP;

  struct Agent {
    Goal goal;
    bool is_movable = false, is_locked = false;
    Time extra_time = 0;  // To make way, once less has proved too little.
  };
  enum class Kind : uint8_t { start, rolling, run, centre, goal, end };
  struct Node : Stop {
    int parent, sibling;
    Run run;  // That led here. A leg begins as it does.
    int toll, penalty;
    Kind kind;
    bool is_past_goal, is_stale, is_off_centre;
    bool has_leg, has_turn;  // On a goal: these came last.
    Time arrival, offset_until;
    Time to_go, estimate;  // From here, and by the moves that are yet to be made
    Time slack;            // How much later it could have left the parent.
    Time base;  // Past the goal: the cost up to there, less the time at which the rest began.
    Band band;  // Of the moves that are yet to be made
  };

  Agent& agent(int robot) {
    require(0 <= robot && robot < 1 << 20, "robot number out of range");
    if (size_t(robot) >= agents_.size()) agents_.resize(robot + 1);
    return agents_[robot];
  }
  void check_places() const;
  Time cost(int robot);
  double weight(int robot);
  Time horizon() const { return schedule_->commit_time() + policy_.window; }
  // Takes from a robot all that may still change, so that the others of its group can have it.
  void lift(int robot);
  bool plan(int robot, bool to_goal, bool from_end, int depth);
  int cheapest_lane(int place, double heading, CostToGo& cost, bool at_random);

  // stations.cpp
  SafeInterval free_on(int resource, Time from, bool may_displace);
  SafeInterval free_on_all(Span resources, Time from, bool may_displace = true);
  Time first_turn_at_goal(Time soonest);
  bool join_queue(const Node& start, bool just_in_time);
  Time earliest_arrival(const Node& parent, int place, Time to_go) const;
  bool has_free_parking() const;
  std::optional<Time> cost_of_staying(const Node& node);

  // sipp.cpp
  std::optional<Path> search(int robot, bool to_goal, bool from_end, bool just_in_time);
  Node start_node(bool has_goal) const;
  Time to_go(const Node& node);
  void open(int index, Time to_go);
  void hurry();
  void push(Node node, Time to_go);
  void add_move(int parent, const Move& move);
  void expand(int index);
  void drive_on(int index);
  void drive_to_centre(int index);
  void reach_goal(int index);

  // tracing.cpp
  void move_waits_back(std::vector<Node>& chain, int goal) const;
  Path trace(int index, int kept);

  std::shared_ptr<Schedule> schedule_;
  Random random_;
  Policy policy_;
  std::vector<Agent> agents_;
  std::vector<int> wanted_;  // For each place, the goals and stations on it.
  std::vector<int> stations_, parking_;
  std::shared_ptr<CostToGo> to_parking_;
  int64_t work_ = 0, work_limit_ = 0;
  Time penalties_ = 0, last_penalty_ = 0;
  Time ceiling_ = NEVER;  // A path to a goal that costs more is of no use.

  // The search under way.
  int self_ = NONE;
  const Goal* goal_ = nullptr;
  const Waypoint* start_ = nullptr;
  bool is_start_fixed_ = false, parks_ = false, starts_on_goal_ = false, waits_afar_ = false,
       must_stop_short_ = false, is_from_end_ = false;
  Time goal_turn_ = 0, goal_order_ = 0, horizon_ = NEVER;
  double hurry_ = 0;  // What weighted A* adds to the weight of the cost to go.
  std::vector<Node> nodes_;
  std::vector<int> newest_;
  Moves moves_;
  OpenList open_;
};

}  // namespace mapf::fleet
