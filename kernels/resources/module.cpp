// The Python face of these kernels. mapf_planner/_resource_kernels.pyi describes it.
#include "../fleet/bindings.hpp"
#include "search.hpp"

using namespace mapf::resources;
using mapf::Budget;
using mapf::NONE;
using mapf::require;

namespace {

using Window3 = std::tuple<int, Time, Time>;

// Times here may be NEVER, or minus that.
Time bounded(Time time) {
  require(-NEVER <= time && time <= NEVER, "time out of range");
  return time;
}

std::vector<Window> to_windows(const std::vector<Window3>& rows) {
  std::vector<Window> windows;
  for (const auto& [subject, from, to] : rows)
    windows.push_back({subject, bounded(from), bounded(to)});
  return windows;
}

std::shared_ptr<Trip> make_trip(std::shared_ptr<Network> network, int agent,
                                const std::tuple<int, OffsetTuple, double, Time, Time, int, double,
                                                 std::vector<Window3>>& start,
                                int goal, const OffsetTuple& goal_offset,
                                std::optional<double> yaw) {
  const auto& [place, offset, heading, arrival, free, lane, along, visits] = start;
  const Profile& map = *network->profile;
  map.roadmap().check_place(place);
  require(agent >= 0 && std::isfinite(heading + yaw.value_or(0)) && 0 <= along && along < 1e8,
          "agent, heading or distance out of range");
  require(lane == NONE || (0 <= lane && lane < map.lanes() && map.lane(lane).target == place &&
                           !offset && map.motion().acceleration > 0),
          "no run leads to the start along that lane");
  auto trip = std::make_shared<Trip>();
  Waypoint& w = trip->start;
  w.place = place, w.offset = to_offset(map.roadmap(), offset), w.heading = heading;
  w.arrival = w.departure = checked(arrival), w.lane = lane, w.rests = lane == NONE,
  w.along = along;
  trip->ready = std::max(checked(free), network->start);
  if (!w.rests) trip->ready = std::max(trip->ready, arrival + map.motion().braking_delay(along));
  for (const auto& [r, from, to] : visits)
    if (to == NEVER) trip->held.emplace_back(r, bounded(from));
  trip->cost = std::make_shared<CostToGo>(network->profile, std::vector{goal}, 0);
  trip->goal = goal, trip->goal_offset = to_offset(map.roadmap(), goal_offset), trip->yaw = yaw;
  require(!goal_offset || trip->goal_offset->speed_to > 0, "the leg to the goal is closed");
  trip->network = std::move(network), trip->agent = agent;
  return trip;
}

void bind_path(py::module_& m) {
  Shared<Path>(m, "Path")
      .def_property_readonly("cost", [](const Path& path) { return double(path.cost) / STEP; })
      .def("actions",
           [](const Path& path) {
             py::list actions;
             for (const Drive& d : path.drives)
               actions.append(py::make_tuple(d.source, d.target, d.taken, d.duration, d.lane));
             for (const auto& leg : path.legs)
               if (leg) actions.append(py::make_tuple(NONE, NONE, *leg, 0, NONE));
             return actions;
           })
      .def("waypoints",
           [](const Path& path) {
             py::list rows;
             for (const Waypoint& w : path.waypoints())
               rows.append(py::make_tuple(w.place, bool(w.offset), w.arrival, w.departure, w.lead));
             return rows;
           })
      .def("continuation",
           [](const Path& path) {
             py::list runs;
             for (const Run& run : path.runs)
               runs.append(py::make_tuple(run.begins, path.network->profile->lane(run.lane).target,
                                          run.lanes));
             return py::make_tuple(path.start.place, path.legs[0], runs);
           })
      .def("conflicts", [](const Path& path, const Path& other) {
        py::list rows;
        for (const auto& [a, b] : find_conflicts(path, other))
          rows.append(py::make_tuple(a.resource, a.from, a.to, a.drive, b.from, b.to, b.drive));
        return rows;
      });
}

}  // namespace

void bind_resources(py::module_& parent) {
  py::module_ m =
      parent.def_submodule("resources", "A batch on the model of the fleet's schedule.");
  Shared<Network>(m, "Network")
      .def(py::init([](std::shared_ptr<Profile> profile, Time margin, bool can_stop, Time start,
                       const Array<int64_t>& reserved) {
             require(-profile->cell_time() <= margin && margin < 1 << 30, "margin out of range");
             return std::make_shared<Network>(profile, margin, can_stop, checked(start),
                                              to_vector(reserved));
           }),
           given("profile"), "margin"_a, "can_stop"_a, "start"_a, "reserved"_a)
      .def("least_visit", method(&Network::least_visit))
      .def("degree", method(&Network::degree))
      .def("headway", method(&Network::headway));
  Shared<Trip>(m, "Trip").def(py::init(&make_trip), given("network"), "agent"_a, "start"_a,
                              "goal"_a, "goal_offset"_a, "yaw"_a);
  bind_path(m);
  Shared<Table>(m, "Table")
      .def(py::init<std::shared_ptr<Network>>(), given("network"))
      .def("set", method(&Table::set))
      .def("colliding", method(&Table::colliding))
      .def("crowds", [](const Table& table, const std::vector<int>& among) {
        py::list rows;
        for (const Crowd& crowd : table.crowds(among))
          rows.append(py::make_tuple(crowd.zone, crowd.time, crowd.time + 1, crowd.agents));
        return rows;
      });
  using Windows = const std::vector<Window3>&;
  const std::vector<Window3> none;
  py::class_<Constraints>(m, "Constraints")
      .def(
          py::init([](Windows not_on, Windows not_entering, Windows not_taking, Windows landmarks) {
            return Constraints{}.merged({to_windows(not_on),
                                         to_windows(not_entering),
                                         to_windows(not_taking),
                                         to_windows(landmarks),
                                         {}});
          }),
          "not_on"_a = none, "not_entering"_a = none, "not_taking"_a = none, "landmarks"_a = none)
      .def_static(
          "not_through",
          [](int first, int last, Time from, Time to) {
            return Constraints{{}, {}, {}, {}, {{{first, bounded(from), bounded(to)}, last}}};
          })
      .def_static("around",
                  [](const std::vector<PathPtr>& paths) {
                    Constraints constraints;
                    for (const PathPtr& path : paths) {
                      require(bool(path), "a path is missing");
                      for (const Stay& stay : path->stays)
                        if (path->network->capacity(stay.resource) == 1)
                          constraints.not_on.push_back({stay.resource, stay.from, stay.to});
                    }
                    return constraints;
                  })
      .def_property_readonly("takes_corridor",
                             [](const Constraints& constraints) {
                               return constraints.corridors.size() < Constraints::MAX_CORRIDORS;
                             })
      .def("merged", method(&Constraints::merged))
      .def("avoided_by", method(&Constraints::avoided_by));
  m.def("find_path", [](const Trip& trip, const Constraints& constraints, const Table* table,
                        bool reserved, double most, double weight, Budget& budget) {
    const Time ticks = most < 1e12 ? Time(std::max(most, -1.0) * STEP + 1e-3) : NEVER / 4;
    return find_path(trip, constraints, table, reserved, ticks, weight, budget);
  });
}
