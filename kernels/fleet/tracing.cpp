// Turns the nodes that a search ends with into a path.
#include "router.hpp"

namespace mapf::fleet {

Path Router::trace(int last, int kept) {
  const Roadmap& map = schedule_->roadmap();
  const Motion& motion = map.motion();
  std::vector<Node> chain;
  for (int index = last; index != NONE; index = nodes_[index].parent)
    chain.push_back(nodes_[index]);
  std::reverse(chain.begin(), chain.end());
  last_penalty_ = chain.back().penalty;
  const auto at_goal = std::find_if(chain.begin(), chain.end(),
                                    [](const Node& node) { return node.kind == Kind::goal; });
  if (at_goal != chain.end()) last_penalty_ = at_goal->slack + last_penalty_ / TAIL_SHARE;

  if (waits_afar_ && motion.acceleration == 0) {
    // The robot drives as early as it can up to some place, and as late as it can from there.
    // That place is chosen so that its waits are where the fewest others pass.
    const int count = int(at_goal - chain.begin());
    const auto weight = [&](int i) {
      const int place = chain[i].place;
      return 1 + Time(schedule_->visits(*map.takes(place).begin()).size()) +
             (wanted_[place] ? 4 : 0) + (i == 0 && start_->dwell > STEP ? 4 : 0);
    };
    std::vector<Time> shift(count + 1, 0), waits(count + 1, 0);
    const auto wait = [&](int i) {
      return chain[i + 1].departure - chain[i].ready -
             motion.turn(chain[i].heading, chain[i + 1].heading);
    };
    for (int i = count - 2; i >= 1; --i)
      shift[i] = std::min(chain[i].slack, wait(i) + shift[i + 1]);
    int best = count - 1;
    Time gain = 0, most = 0;
    for (int i = count - 2; i >= 1; --i) {
      gain += shift[i] * (weight(i) - weight(i - 1));
      if (gain >= most) best = i, most = gain;
    }
    for (int i = best; i < count - 1; ++i)
      chain[i].departure += shift[i], chain[i].arrival += shift[i], chain[i].ready += shift[i];
  }

  const Path& old = schedule_->path(self_);
  Path path = old.up_to(kept);
  if (goal_ != &agents_[self_].goal) path.goal = old.goal;
  auto& waypoints = path.waypoints;
  if (goal_->place != NONE) {
    for (Waypoint& w : waypoints) w.is_goal = false;
    Waypoint& first = waypoints.back();
    if (!first.dwell_binds) first.dwell = 0, first.dwell_end = -NEVER;
  }
  waypoints.back().not_before = -NEVER, waypoints.back().heading = chain[0].heading;
  const auto add = [&](Time departure, Time arrival, double heading) -> Waypoint& {
    Waypoint& from = waypoints.back();
    from.departure = departure, from.lead = 0;
    from.turn = int(motion.turn(from.faces && from.is_goal ? from.yaw : from.heading, heading));
    Waypoint to;
    to.place = from.place, to.arrival = to.departure = arrival, to.heading = heading;
    return waypoints.emplace_back(to);
  };
  for (size_t i = 1; i < chain.size(); ++i) {
    const Node& node = chain[i];
    const bool rolls = i == 1 && node.kind == Kind::run && !waypoints.back().rests &&
                       node.departure < waypoints.back().arrival;
    if (i == 1 && !rolls) waypoints.back().rests = true;
    if (node.kind == Kind::centre) {
      add(node.departure, node.arrival, node.heading);
    } else if (node.kind == Kind::goal) {
      Time ready = chain[i - 1].ready;
      if (node.lanes) {
        const double dx = goal_->offset->x - map.x(node.place);
        const double dy = goal_->offset->y - map.y(node.place);
        ready = node.departure + motion.run(std::hypot(dx, dy));
        add(node.departure, ready, std::atan2(dy, dx)).offset = goal_->offset;
      }
      if (node.lane) {
        const OffsetPtr offset = waypoints.back().offset;
        Waypoint& turned = add(ready, node.arrival, waypoints.back().heading);
        turned.offset = offset, turned.heading = *goal_->yaw;
      }
      Waypoint& goal = waypoints.back();
      goal.is_goal = true, goal.dwell_end = -NEVER, goal.dwell_binds = goal_->dwell_binds;
      goal.dwell = int(node.ready - node.arrival);
      goal.turns = false;
      if (path.last() > kept || !is_start_fixed_)
        goal.faces = goal.turns = bool(goal_->yaw), goal.yaw = goal_->yaw.value_or(goal.heading);
      path.goal = path.last();
    } else {
      double along = rolls ? waypoints.back().along : 0, length = along;
      for (int j = 0, lane = node.lane; j < node.lanes; ++j, lane = map.lane(lane).straight)
        length += map.lane(lane).length;
      const Time begins = rolls ? waypoints.back().arrival : node.departure;
      if (waits_afar_ && !node.is_past_goal && !rolls && node.departure > chain[i - 1].ready + STEP)
        waypoints.back().not_before = node.departure;
      for (int j = 0, number = node.lane; j < node.lanes; ++j, number = map.lane(number).straight) {
        const Lane& lane = map.lane(number);
        const Time departure = j ? waypoints.back().arrival : begins;
        along += lane.length;
        const bool is_last = j + 1 == node.lanes;
        const Time arrival =
            is_last ? node.arrival : node.departure + motion.time_to(along, length, lane.speed);
        Waypoint& to = add(departure, arrival, lane.heading);
        to.place = lane.target, to.along = along, to.rests = is_last;
        if (j) (&to)[-1].lead = int(std::min(motion.lead, departure - begins));
      }
    }
  }
  waypoints.back().departure = waypoints.back().arrival, waypoints.back().rests = true;
  return path;
}

}  // namespace mapf::fleet
