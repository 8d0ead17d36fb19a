#include "path.hpp"

namespace mapf::fleet {
namespace {

Time leg_time(const Motion& motion, double length, double limit) {
  return limit > 0 ? motion.run(length, std::min(limit, motion.speed)) : Leg::CLOSED;
}

}  // namespace

Leg Leg::in(const Profile& profile, int place, const Offset& from, double heading) {
  const double dx = profile.roadmap().x(place) - from.x, dy = profile.roadmap().y(place) - from.y;
  const double length = std::hypot(dx, dy);
  return {length > 1e-6 ? std::atan2(dy, dx) : heading,
          leg_time(profile.motion(), length, from.speed_from)};
}

Leg Leg::out(const Profile& profile, int place, const Offset& to) {
  const double dx = to.x - profile.roadmap().x(place), dy = to.y - profile.roadmap().y(place);
  return {std::atan2(dy, dx), leg_time(profile.motion(), std::hypot(dx, dy), to.speed_to)};
}

Waypoint& add_stop(Waypoints& path, const Motion& motion, Time departure, Time arrival,
                   double heading) {
  Waypoint &from = path.back(), to;
  from.departure = departure, from.lead = 0;
  from.turn = int(motion.turn(from.last_heading(), heading));
  to.place = from.place, to.arrival = to.departure = arrival, to.heading = heading;
  return path.emplace_back(to);
}

void add_run(Waypoints& path, const Profile& profile, Run run) {
  const Motion& motion = profile.motion();
  const bool rolls = !path.back().rests && run.begins < path.back().arrival;
  path.back().rests = !rolls;
  double along = rolls ? path.back().along : 0, length = along;
  for (int j = 0, lane = run.lane; j < run.lanes; ++j, lane = profile.lane(lane).straight)
    length += profile.lane(lane).length;
  const Time leaves = rolls ? path.back().arrival : run.begins;
  for (int j = 0, number = run.lane; j < run.lanes; ++j, number = profile.lane(number).straight) {
    const Lane& lane = profile.lane(number);
    const Time departure = j ? path.back().arrival : leaves;
    along += lane.length;
    const Time took =
        motion.acceleration > 0 ? motion.time_to(along, length, lane.speed) : lane.duration;
    Waypoint& to = add_stop(path, motion, departure, run.begins + took, lane.heading);
    to.place = lane.target, to.lane = number, to.along = along, to.rests = j + 1 == run.lanes;
    if (j) (&to)[-1].lead = int(std::min(motion.lead, departure - leaves));
  }
}

void add_leg(Waypoints& path, const Profile& profile, Time departure, const OffsetPtr& to) {
  Waypoint& from = path.back();
  const Leg leg = to ? Leg::out(profile, from.place, *to)
                     : Leg::in(profile, from.place, *from.offset, from.last_heading());
  from.rests = true;
  Waypoint& end = add_stop(path, profile.motion(), departure, departure + leg.takes, leg.heading);
  end.offset = to;
  if (to && to->exit != NONE) end.place = to->exit;
}

void add_leg_to_centre(Waypoints& path, const Profile& profile, Time ready) {
  const Waypoint& from = path.back();
  const Leg leg = Leg::in(profile, from.place, *from.offset, from.last_heading());
  add_leg(path, profile, ready + profile.motion().stop(from.last_heading(), leg.heading), nullptr);
}

}  // namespace mapf::fleet
