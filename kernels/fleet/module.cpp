// The Python face of the live fleet's kernels. mapf_planner/_fleet_kernels.pyi describes it.
#include "bindings.hpp"
#include "publishing.hpp"

using namespace mapf::fleet;
using mapf::NONE;
using mapf::require;

namespace {

const Waypoint& waypoint(const Schedule& schedule, int robot, int index) {
  const Path& path = schedule.path(robot);
  require(0 <= index && index <= path.last(), "no such waypoint");
  return path.waypoints[index];
}

// A first waypoint that has yet to be published will have the next number.
uint32_t sequence(Schedule& schedule, int robot, int index) {
  const uint32_t number = waypoint(schedule, robot, index).sequence;
  return number == UNNUMBERED && index == 0 ? schedule.next_sequence(robot) : number;
}

double distance_to_path(const Schedule& schedule, int robot, double x, double y, int first,
                        int last) {
  auto [ax, ay] = schedule.point(waypoint(schedule, robot, first));
  double least = std::hypot(x - ax, y - ay);
  for (int index = first + 1; index <= last; ++index) {
    const auto [bx, by] = schedule.point(waypoint(schedule, robot, index));
    const double dx = bx - ax, dy = by - ay, square = dx * dx + dy * dy;
    const double share =
        square ? std::clamp(((x - ax) * dx + (y - ay) * dy) / square, 0.0, 1.0) : 0;
    least = std::min(least, std::hypot(x - ax - share * dx, y - ay - share * dy));
    ax = bx, ay = by;
  }
  return least;
}

py::bytes pack(const std::vector<int64_t>& values) {
  return {reinterpret_cast<const char*>(values.data()), 8 * values.size()};
}

template <class Visitor>
void each_visit(const Schedule& schedule, int robot, Visitor visit) {
  std::vector<int> resources = schedule.resources_of(robot);
  std::sort(resources.begin(), resources.end());
  resources.erase(std::unique(resources.begin(), resources.end()), resources.end());
  for (int r : resources)
    for (const Visit& each : schedule.visits(r))
      if (each.robot == robot) visit(r, each);
}

// Rows of (place, arrival), and of (resource, from, to, whether the former do not imply it).
py::tuple export_path(const Schedule& schedule, int robot) {
  const Path& path = schedule.path(robot);
  std::vector<int64_t> places, visits;
  for (const Waypoint& w : path.waypoints) places.insert(places.end(), {w.place, w.arrival});
  each_visit(schedule, robot, [&](int r, const Visit& visit) {
    const bool is_extra =
        visit.from == -NEVER || visit.to == NEVER || path.waypoints[visit.enter + 1].offset;
    visits.insert(visits.end(), {r, visit.from, visit.to, is_extra});
  });
  return py::make_tuple(pack(places), pack(visits));
}

// The fields of `Start` in resource_problem.py, for a plan that begins at a time.
py::tuple start_by(const Schedule& schedule, int robot, Time time) {
  const int index = schedule.committed_by(robot, checked(time));
  const Waypoint& w = waypoint(schedule, robot, index);
  std::vector<std::tuple<int, Time, Time>> visits;
  each_visit(schedule, robot, [&](int r, const Visit& visit) {
    const bool has_left = visit.leave != NONE && visit.leave < index;
    if (visit.enter < index)
      visits.emplace_back(r,
                          visit.from < schedule.rounded_down(schedule.now()) ? -NEVER : visit.from,
                          has_left ? visit.to : NEVER);
  });
  const Time free = w.dwell_binds ? schedule.free_at(w) : w.arrival;
  return py::make_tuple(w.place, from_offset(w.offset), w.last_heading(), w.arrival, free,
                        w.rests ? NONE : w.lane, w.along, visits);
}

void bind_roadmap(py::module_& m) {
  m.attr("STEP") = STEP, m.attr("NEVER") = NEVER;
  Shared<Roadmap>(m, "Roadmap")
      .def(py::init([](const Array<double>& points, const Array<int>& ends,
                       const Array<int>& capacities) {
             return std::make_shared<Roadmap>(to_vector(points), to_vector(ends),
                                              to_vector(capacities));
           }),
           "points"_a, "ends"_a, "capacities"_a)
      .def("has_lane", [](const Roadmap& map, int source, int target) {
        map.check_place(source);
        return map.between(source, target) != NONE;
      });

  Shared<Profile>(m, "Profile")
      .def(py::init([](std::shared_ptr<Roadmap> roadmap, const Array<double>& speeds,
                       const Array<int>& tolls, const Array<int>& takes, const Array<int>& passes,
                       bool whole_steps, double speed, double acceleration, double turn_rate,
                       Time lead) {
             return std::make_shared<Profile>(
                 roadmap, to_vector(speeds), to_vector(tolls), to_vector(takes), to_vector(passes),
                 Motion{whole_steps, speed, acceleration, turn_rate, checked(lead)});
           }),
           given("roadmap"), "speeds"_a, "tolls"_a, "takes"_a, "passes"_a, "whole_steps"_a,
           "speed"_a, "acceleration"_a, "turn_rate"_a, "lead"_a)
      .def("takes", [](const Profile& profile, int place) {
        profile.roadmap().check_place(place);
        return std::vector<int>(profile.takes(place).begin(), profile.takes(place).end());
      });

  m.def(
      "least_time",
      [](std::shared_ptr<Profile> map, int start, int goal) -> std::optional<int> {
        map->roadmap().check_place(start);
        const int ticks = CostToGo(map, {goal}, 0, false).at(start, NAN);
        return ticks == CostToGo::UNREACHABLE ? std::nullopt : std::optional(ticks);
      },
      given("profile"), "start"_a, "goal"_a);

  Shared<CostToGo>(m, "CostToGo")
      .def(py::init<std::shared_ptr<Profile>, std::vector<int>, int>(), given("profile"), "goals"_a,
           "toll_percent"_a)
      .def(
          "at",
          [](CostToGo& cost, int place, double heading) -> std::optional<int> {
            cost.profile()->roadmap().check_place(place);
            const int ticks = cost.at(place, heading);
            return ticks == CostToGo::UNREACHABLE ? std::nullopt : std::optional(ticks);
          },
          "place"_a, "heading"_a = NAN)
      .def_property_readonly("bytes", &CostToGo::bytes);
}

void bind_schedule(py::module_& m) {
  using Entry = std::tuple<int, OffsetTuple, std::optional<uint32_t>, double, Time, Time>;
  py::class_<Rules>(m, "Rules")
      .def(py::init([](bool gated, Time margin, double lookahead, Time horizon, Time memory,
                       bool is_late) {
             require(lookahead >= 0 && horizon >= 0 && memory >= 0, "rules out of range");
             return Rules{gated,           checked(margin),  lookahead, checked(horizon),
                          checked(memory), is_late && !gated};
           }),
           "gated"_a, "margin"_a, "lookahead"_a, "horizon"_a, "memory"_a, "is_late"_a);
  Shared<Schedule>(m, "Schedule")
      .def(py::init<std::shared_ptr<Profile>, Rules>(), given("profile"), "rules"_a)
      .def("set_rules", method(&Schedule::set_rules))
      .def(
          "move_to",
          [](Schedule& schedule, std::shared_ptr<Profile> profile, const Array<int>& places,
             const Array<int>& resources) {
            return schedule.move_to(profile, to_vector(places), to_vector(resources));
          },
          given("profile"), "places"_a, "resources"_a)
      .def("set_time", [](Schedule& schedule, Time now) { schedule.set_time(checked(now)); })
      .def("commit_time", method(&Schedule::commit_time))
      .def("next_release", method(&Schedule::next_release))
      .def("version", method(&Schedule::version))
      .def("begin", method(&Schedule::begin))
      .def("commit", method(&Schedule::commit))
      .def("rollback", method(&Schedule::rollback))
      .def("put",
           [](Schedule& schedule, int robot, const std::vector<Entry>& entries,
              std::vector<int> held) {
             std::vector<Waypoint> waypoints;
             for (const auto& [place, offset, number, yaw, arrival, departure] : entries) {
               Waypoint& w = waypoints.emplace_back();
               w.place = place, w.offset = to_offset(schedule.roadmap(), offset);
               w.sequence = number.value_or(UNNUMBERED), w.faces = !number;
               w.yaw = yaw, w.heading = yaw;
               w.arrival = checked(arrival), w.departure = checked(departure);
             }
             schedule.put(robot, std::move(waypoints), std::move(held));
           })
      .def("remove", [](Schedule& schedule, int robot) { schedule.set(robot, {}); })
      .def("face",
           [](Schedule& schedule, int robot, double yaw) {
             Path path = schedule.path(robot);
             Waypoint& here = path.waypoints[path.reached];
             here.heading = yaw, here.faces &= angle_between(yaw, here.yaw) < 0.35;
             schedule.set(robot, std::move(path));
           })
      .def("off_centre",
           [](const Schedule& schedule) {
             std::vector<std::pair<int, int>> found;
             for (int robot = 0; robot < schedule.robots(); ++robot) {
               if (!schedule.has(robot)) continue;
               const Path& path = schedule.path(robot);
               for (int index = path.reached; index <= path.last(); ++index)
                 if (path.waypoints[index].offset && path.waypoints[index].place != NONE)
                   found.emplace_back(robot, index);
             }
             return found;
           })
      .def("set_offset",
           [](Schedule& schedule, int robot, int index, int place, const OffsetTuple& offset) {
             require(bool(waypoint(schedule, robot, index).offset), "it is on a centre");
             schedule.roadmap().check_place(place);
             Path path = schedule.path(robot);
             path.waypoints[index].place = place;
             path.waypoints[index].offset = to_offset(schedule.roadmap(), offset);
             schedule.set(robot, std::move(path));
           })
      .def("restrain", method(&Schedule::restrain))
      .def("end_goal", method(&Schedule::end_goal))
      .def("dwell_until",
           [](Schedule& schedule, int robot, Time until, bool binds) {
             Path path = schedule.path(robot);
             Waypoint& here = path.waypoints[schedule.committed(robot)];
             here.is_goal = true, here.dwell_binds = binds, here.dwell_end = checked(until);
             here.dwell = int(std::clamp<Time>(until - here.arrival, 0, 1 << 30));
             schedule.set(robot, std::move(path));
           })
      .def("start_by", &start_by)
      .def("splice",
           [](Schedule& schedule, int robot, Time start, Time shift, int place,
              std::optional<Time> leg_begins, std::vector<std::tuple<Time, int, int>> runs) {
             checked(leg_begins.value_or(0));
             for (const auto& run : runs) checked(std::get<0>(run));
             return schedule.splice(robot, checked(start), checked(shift),
                                    {place, leg_begins, std::move(runs)});
           })
      .def("wait",
           [](const Schedule& schedule,
              int robot) -> std::optional<std::pair<int, std::vector<int>>> {
             const Path& path = schedule.path(robot);
             if (!schedule.rules().gated || path.released == path.last()) return std::nullopt;
             const auto wait = schedule.wait_before(robot, path.released);
             if (!wait) return std::nullopt;
             if (wait->resource == NONE) return {{wait->cause, {}}};
             return {{wait->cause, schedule.ahead_on(wait->resource, robot, path.released)}};
           })
      .def("append_move", method(&Schedule::append_move))
      .def("advance", method(&Schedule::advance))
      .def("tick", method(&Schedule::tick))
      .def("retime", method(&Schedule::retime))
      .def("keep_back", method(&Schedule::keep_back))
      .def("release", method(&Schedule::release))
      .def("stop_before", method(&Schedule::stop_before))
      .def("make_room", method(&Schedule::make_room))
      .def("stop_at_closures", method(&Schedule::stop_at_closures))
      .def("take_unsent", method(&Schedule::take_unsent))
      .def("export_path", &export_path)
      .def("conflict", method(&Schedule::conflict))
      .def("committed", method(&Schedule::committed))
      .def("moving", method(&Schedule::moving))
      .def("moving_count", [](const Schedule& schedule) { return schedule.moving().size(); })
      .def("progress",
           [](const Schedule& schedule, int robot) {
             const Path& path = schedule.path(robot);
             return std::tuple(path.reached, path.released, path.last(), path.goal);
           })
      .def("waypoint",
           [](Schedule& schedule, int robot, int index) {
             const Waypoint& w = waypoint(schedule, robot, index);
             std::optional<std::vector<int>> beside;
             if (w.offset) beside = w.offset->resources;
             return py::make_tuple(w.place, schedule.point(w), beside,
                                   w.sequence == UNNUMBERED && !w.faces ? w.heading : w.yaw,
                                   w.arrival, w.departure);
           })
      .def("heading_on",
           [](const Schedule& schedule, int robot, int index) {
             const Waypoint& w = waypoint(schedule, robot, index);
             return w.turns ? std::optional(w.yaw) : std::nullopt;
           })
      .def("last_heading",
           [](const Schedule& schedule, int robot) {
             return schedule.path(robot).waypoints.back().last_heading();
           })
      .def("sequence", &sequence)
      .def("index_of",
           [](Schedule& schedule, int robot, uint32_t number) {
             int index = NONE;
             while (index < schedule.path(robot).last() &&
                    sequence(schedule, robot, index + 1) <= number)
               ++index;
             return index;
           })
      .def("due_by", [](const Schedule& schedule, int robot,
                        Time time) { return Schedule::due_by(schedule.path(robot), time); })
      .def("distance_to_path", &distance_to_path)
      .def("next_sequence",
           [](Schedule& schedule, int robot) { return schedule.next_sequence(robot); })
      .def("set_next_sequence", [](Schedule& schedule, int robot,
                                   uint32_t number) { schedule.next_sequence(robot) = number; })
      .def("visits", [](const Schedule& schedule, int resource) {
        schedule.roadmap().check_resource(resource);
        std::vector<std::tuple<Time, Time, int>> visits;
        for (const Visit& visit : schedule.visits(resource))
          visits.emplace_back(visit.from, visit.to, visit.robot);
        return visits;
      });
}

void bind_router(py::module_& m) {
  py::class_<Goal>(m, "Goal")
      .def(py::init<>())
      .def(py::init([](int place, const OffsetTuple& offset, std::optional<double> yaw, int dwell,
                       bool dwell_binds, bool moves_on, double rank, double weight,
                       Time wait_within, Time patience, std::shared_ptr<CostToGo> cost) {
             require(dwell >= 0 && weight > 0, "dwell or weight out of range");
             return Goal{place,       to_offset(cost->profile()->roadmap(), offset),
                         yaw,         dwell,
                         dwell_binds, moves_on,
                         rank,        weight,
                         wait_within, patience,
                         cost};
           }),
           "place"_a, "offset"_a, "yaw"_a, "dwell"_a, "dwell_binds"_a, "moves_on"_a, "rank"_a,
           "weight"_a, "wait_within"_a, "patience"_a, given("cost"));
  Shared<Router>(m, "Router")
      .def(py::init<std::shared_ptr<Schedule>, uint64_t>(), given("schedule"), "seed"_a)
      .def(
          "set_policy",
          [](Router& router, Time idle_penalty, Time least_dwell, Time window) {
            require(0 <= window && window <= 1000 * STEP, "window out of range");
            router.set_policy({checked(idle_penalty), checked(least_dwell), window});
          },
          "idle_penalty"_a, "least_dwell"_a, "window"_a)
      .def("set_places", method(&Router::set_places))
      .def("set_goal", method(&Router::set_goal))
      .def("goal", [](Router& router, int robot) { return router.goal(robot); })
      .def("set_movable", method(&Router::set_movable))
      .def("can_make_way", method(&Router::can_make_way))
      .def("work", method(&Router::work))
      .def("route", method(&Router::route))
      .def("improve", method(&Router::improve))
      .def("delay", method(&Router::delay))
      .def("draw_delayed", method(&Router::draw_delayed))
      .def("in_the_way", method(&Router::in_the_way))
      .def("suits_pibt", method(&Router::suits_pibt))
      .def("plan_window", method(&Router::plan_window));

  const auto to_tuple = [](const Publication& told) {
    return py::make_tuple(told.robot, py::bytes(told.waypoints), told.released, told.ends_on_goal);
  };
  Shared<Publisher>(m, "Publisher")
      .def(py::init<std::shared_ptr<Router>, int64_t, int64_t>(), given("router"), "epoch"_a,
           "step"_a)
      .def("describe",
           [=](Publisher& publisher, int robot, bool is_estimated) {
             return to_tuple(
                 publisher.describe(robot, is_estimated ? Extent::estimated : Extent::settled));
           })
      .def("released",
           [](Publisher& publisher, int robot) {
             return py::bytes(publisher.describe(robot, Extent::released).waypoints);
           })
      .def("force", method(&Publisher::force))
      .def("skip", method(&Publisher::skip))
      .def("await_first", method(&Publisher::await_first))
      .def("awaits_first", method(&Publisher::awaits_first))
      .def("last_shown", method(&Publisher::last_shown))
      .def("changes", [=](Publisher& publisher) {
        py::list changes;
        for (const Publication& told : publisher.changes()) changes.append(to_tuple(told));
        return changes;
      });
}

}  // namespace

void bind_fleet(py::module_& m) {
  py::module_ fleet = m.def_submodule("fleet", "The inner loops of the live fleet.");
  bind_roadmap(fleet);
  bind_schedule(fleet);
  bind_router(fleet);
}
