// Turns the nodes that the router's search ends with into a path.
#include "router.hpp"

namespace mapf::fleet {

// Before: a robot that queues for its goal drives as early as it can, and so waits last. After: it
// does so only up to some place, and from there drives as late as it can. That place is chosen so
// that its waits are where the fewest others pass. Its arrival stays as it is.
void Router::move_waits_back(std::vector<Node>& chain, int goal) const {
  const Profile& map = schedule_->profile();
  const auto traffic = [&](int i) {
    const int place = chain[i].place;
    return 1 + Time(schedule_->visits(*map.takes(place).begin()).size()) +
           (wanted_[place] ? 4 : 0) + (i == 0 && start_->dwell > STEP ? 4 : 0);
  };
  const auto wait = [&](int i) {
    return chain[i + 1].run.begins - chain[i].ready -
           map.motion().turn(chain[i].heading, chain[i + 1].heading);
  };
  std::vector<Time> shift(goal + 1, 0);
  int first = goal - 1;
  Time gain = 0, most = 0;
  for (int i = goal - 2; i >= 1; --i) {
    shift[i] = std::min(chain[i].slack, wait(i) + shift[i + 1]);
    gain += shift[i] * (traffic(i) - traffic(i - 1));
    if (gain >= most) first = i, most = gain;
  }
  for (int i = first; i < goal - 1; ++i)
    chain[i].run.begins += shift[i], chain[i].arrival += shift[i], chain[i].ready += shift[i];
}

Path Router::trace(int last, int kept) {
  const Profile& map = schedule_->profile();
  std::vector<Node> chain;
  for (int index = last; index != NONE; index = nodes_[index].parent)
    chain.push_back(nodes_[index]);
  std::reverse(chain.begin(), chain.end());
  last_penalty_ = chain.back().penalty;
  const auto at_goal = std::find_if(chain.begin(), chain.end(),
                                    [](const Node& node) { return node.kind == Kind::goal; });
  if (at_goal != chain.end()) last_penalty_ = at_goal->slack + last_penalty_ / TAIL_SHARE;
  if (waits_afar_ && map.motion().acceleration == 0)
    move_waits_back(chain, int(at_goal - chain.begin()));

  const Path& old = schedule_->path(self_);
  Path path = old.up_to(kept);
  if (goal_ != &agents_[self_].goal) path.goal = old.goal;
  Waypoints& waypoints = path.waypoints;
  if (goal_->place != NONE) {
    for (Waypoint& w : waypoints) w.is_goal = false;
    Waypoint& first = waypoints.back();
    if (!first.dwell_binds) first.dwell = 0, first.dwell_end = -NEVER;
  }
  waypoints.back().not_before = -NEVER, waypoints.back().heading = chain[0].heading;
  for (size_t i = 1; i < chain.size(); ++i) {
    const Node& node = chain[i];
    if (node.kind == Kind::centre) {
      add_leg(waypoints, map, node.run.begins, nullptr);
    } else if (node.kind == Kind::run) {
      if (waits_afar_ && !node.is_past_goal && node.run.begins > chain[i - 1].ready + STEP)
        waypoints.back().not_before = node.run.begins;
      add_run(waypoints, map, node.run);
    } else {
      waypoints.back().rests = true;
      if (node.has_leg) add_leg(waypoints, map, node.run.begins, goal_->offset);
      if (node.has_turn) {
        const Waypoint before = waypoints.back();
        const Time ready = node.has_leg ? before.arrival : chain[i - 1].ready;
        Waypoint& turned = add_stop(waypoints, map.motion(), ready, node.arrival, before.heading);
        turned.offset = before.offset, turned.heading = *goal_->yaw;
      }
      Waypoint& goal = waypoints.back();
      goal.is_goal = true;
      if (!goal.is_bound(schedule_->now()))
        goal.dwell_end = -NEVER, goal.dwell_binds = goal_->dwell_binds;
      goal.dwell = int(node.ready - node.arrival);
      goal.turns = false;
      if (path.last() > kept || !is_start_fixed_)
        goal.faces = goal.turns = bool(goal_->yaw), goal.yaw = goal_->yaw.value_or(goal.heading);
      path.goal = path.last();
    }
  }
  waypoints.back().departure = waypoints.back().arrival, waypoints.back().rests = true;
  return path;
}

}  // namespace mapf::fleet
