// The Python face of the kernels for continuous time.
#include "../bindings.hpp"
#include "search.hpp"

namespace mapf::continuous {
namespace {

using ZoneTuple = std::tuple<int, std::vector<int>, std::vector<std::tuple<int, double, double>>>;

std::shared_ptr<Network> make_network(const Array<double>& xy, const Array<int>& ends,
                                      const Array<double>& speeds, double radius,
                                      double acceleration, double turn_rate,
                                      const std::vector<ZoneTuple>& zones) {
  std::vector<Vec> points;
  for (py::ssize_t i = 0; i + 1 < xy.size(); i += 2)
    points.push_back({xy.data()[i], xy.data()[i + 1]});
  std::vector<ZoneLayout> layouts;
  for (const auto& [capacity, nodes, stretches] : zones)
    layouts.push_back({capacity, nodes, stretches});
  return std::make_shared<Network>(std::move(points), to_vector(ends), to_vector(speeds), radius,
                                   acceleration, turn_rate, layouts);
}

void bind_network(py::module_& m) {
  Shared<Network>(m, "LaneNetwork")
      .def(py::init(&make_network), "points"_a, "ends"_a, "speeds"_a, "radius"_a, "acceleration"_a,
           "turn_rate"_a, "zones"_a)
      .def("degree", [](const Network& network, int node) {
        network.check(node);
        std::vector<int> others;
        for (const int lane : network.out[node]) others.push_back(network.lanes[lane].target);
        for (const int lane : network.in[node]) others.push_back(network.lanes[lane].source);
        std::sort(others.begin(), others.end());
        return std::unique(others.begin(), others.end()) - others.begin();
      });

  Shared<Journey>(m, "Journey")
      .def(py::init<std::shared_ptr<Network>, int, int, double, double, bool, Budget&>(),
           given("network"), "start"_a, "goal"_a, "start_heading"_a, "goal_heading"_a, "tabulate"_a,
           "budget"_a, Unlocked());
}

void bind_paths(py::module_& m) {
  Shared<Path>(m, "LanePath")
      .def_readonly("cost", &Path::cost)
      .def_property_readonly("arrival", &Path::arrival)
      .def("actions",
           [](const Path& path) {
             std::vector<std::tuple<int, int, double, double, double>> rows;
             for (const auto& [move, start, end] : path.actions)
               rows.emplace_back(move.source, move.target, start, end, move.speed);
             return rows;
           })
      .def("passing",
           [](const Path& path, int action, int node) {
             path.network->check(node);
             const Claim claim{path.actions.at(action), 0};
             const Span span = claim.bars(path.network->points[node], *path.network);
             return std::pair(span.begin, span.end);
           })
      .def("conflicts", [](const Path& a, const Path& b) {
        std::vector<std::tuple<int, int, double, double>> rows;
        for (const Conflict& c : find_conflicts(a, b))
          rows.emplace_back(c.first, c.second, c.first_delay, c.second_delay);
        return rows;
      });

  Shared<Table>(m, "LaneTable")
      .def(py::init<std::shared_ptr<Network>>(), given("network"))
      .def("set", method(&Table::set))
      .def("colliding", method(&Table::colliding))
      .def("crowds", [](const Table& table, const std::vector<int>& among) {
        std::vector<std::tuple<int, double, double, std::vector<int>>> rows;
        for (const Crowd& c : table.crowds(among))
          rows.emplace_back(c.zone, c.span.begin, c.span.end, c.agents);
        return rows;
      });
}

void bind_constraints(py::module_& m) {
  Shared<Constraints>(m, "LaneConstraints")
      .def(py::init([](double earliest, double latest) {
             Constraints made;
             made.earliest = earliest, made.latest = latest;
             return made;
           }),
           "earliest"_a = 0.0, "latest"_a = NEVER)
      .def_static("on_move",
                  [](const Path& path, int action, double seconds, const Path& other, int barred) {
                    MoveSplit split = split_on_move(path, action, seconds, other, barred);
                    return std::tuple(std::move(split.ban), std::move(split.landmark),
                                      std::move(split.claim));
                  })
      .def_static("off_goal",
                  [](const Path& path, double since) {
                    Constraints made;
                    made.claims = {{{path.actions.back().move, since, NEVER}, 0}};
                    return made;
                  })
      .def_static("around",
                  [](const std::vector<PathPtr>& paths) {
                    Constraints made;
                    for (const PathPtr& path : paths) {
                      require(bool(path), "a path is missing");
                      for (const Action& action : path->actions) made.claims.push_back({action, 0});
                    }
                    return made;
                  })
      .def_static("not_through",
                  [](const Path& path, int first, int last, double until) {
                    const Action &entry = path.actions.at(first), &exit = path.actions.at(last);
                    Constraints made;
                    made.corridors = {{{entry.move, entry.start, until}, exit.move.first}};
                    return made;
                  })
      .def_static("out_of_zone",
                  [](int zone, double begin, double end) {
                    Constraints made;
                    made.zone_bans = {{zone, NONE, {begin, end}}};
                    return made;
                  })
      .def_property_readonly(
          "takes_corridor",
          [](const Constraints& c) { return c.corridors.size() < Constraints::MAX_CORRIDORS; })
      .def("merged", method(&Constraints::merged))
      .def("avoided_by", method(&Constraints::avoided_by));
}

}  // namespace
}  // namespace mapf::continuous

void bind_continuous(py::module_& m) {
  using namespace mapf::continuous;
  bind_network(m);
  bind_paths(m);
  bind_constraints(m);
  m.def("find_lane_path", &find_path, "journey"_a, "constraints"_a, "table"_a, "agent"_a,
        "reserved"_a, "most"_a, "weight"_a, "budget"_a, Unlocked());
}
