// The Python face of the kernels. mapf_planner/_kernels.pyi describes it.
#include <pybind11/functional.h>

#include "bindings.hpp"
#include "flows.hpp"
#include "joint_search.hpp"
#include "mdd.hpp"
#include "pibt.hpp"
#include "sweeps.hpp"
#include "traffic.hpp"

using namespace mapf;

namespace {

using Ints = Array<int>;

Ints to_array(const std::vector<int>& values) {
  return Ints(py::ssize_t(values.size()), values.data());
}

void bind_basics(py::module_& m) {
  py::register_exception<OutOfBudget>(m, "OutOfBudgetError");

  Shared<Budget>(m, "Budget")
      .def(py::init<double, int64_t>(), "seconds"_a, "work_limit"_a = 0)
      .def("spend",
           [](Budget& budget, uint32_t units) {
             budget.spend(units);
             return budget.work();
           })
      .def("check", [](Budget& budget) { budget.check(); })
      .def("set_alarm",
           [](Budget& budget, int64_t work, std::function<void()> alarm) {
             budget.set_alarm(work, std::move(alarm));
           })
      .def_property_readonly("work", [](const Budget& budget) { return budget.work(); })
      .def_property(
          "seconds_left", [](const Budget& budget) { return budget.seconds_left(); },
          [](Budget& budget, double seconds) { budget.set_seconds(seconds); });

  Shared<Graph>(m, "Graph")
      .def(py::init([](int size, const Ints& edges, int width) {
             return std::make_shared<Graph>(size, to_vector(edges), width);
           }),
           "size"_a, "edges"_a, "width"_a)
      .def("onward",
           [](const Graph& graph, int v) {
             graph.check(v);
             return std::vector<int>(graph.out(v).begin(), graph.out(v).end());
           })
      .def("neighbours", [](const Graph& graph, int v) {
        graph.check(v);
        std::vector<int> both(graph.out(v).begin(), graph.out(v).end());
        both.insert(both.end(), graph.in(v).begin(), graph.in(v).end());
        std::sort(both.begin(), both.end());
        both.erase(std::unique(both.begin(), both.end()), both.end());
        return both;
      });

  Shared<Distances>(m, "Distances")
      .def_static(
          "exact",
          [](std::shared_ptr<Graph> graph, const std::vector<int>& goals,
             const std::vector<int>& closed) {
            return std::make_shared<Distances>(graph, goals, closed);
          },
          given("graph"), "goals"_a, "closed"_a = std::vector<int>(), Unlocked())
      .def_static("to_each", &exact_distances, given("graph"), "goals"_a, Unlocked())
      .def_static(
          "resumable",
          [](std::shared_ptr<Graph> graph, int goal, int start) {
            return std::make_shared<Distances>(graph, goal, start, Heuristic::resumable);
          },
          given("graph"), "goal"_a, "start"_a)
      .def_static(
          "manhattan",
          [](std::shared_ptr<Graph> graph, int goal) {
            return std::make_shared<Distances>(graph, goal, goal, Heuristic::manhattan);
          },
          given("graph"), "goal"_a)
      .def(
          "around",
          [](const Distances& distances, const std::vector<int>& closed) {
            return std::make_shared<Distances>(distances.graph(), distances.goals(), closed);
          },
          Unlocked())
      .def("at", [](Distances& distances, int v) -> std::optional<int> {
        distances.graph()->check(v);
        if (distances.at(v) == Distances::UNREACHABLE) return std::nullopt;
        return distances.at(v);
      });
}

void bind_paths(py::module_& m) {
  Shared<Path>(m, "Path")
      .def(py::init([](const Ints& vertices, int start, bool stays) {
             return std::make_shared<Path>(to_vector(vertices), start, stays);
           }),
           "vertices"_a, "start"_a = 0, "stays"_a = true)
      .def_static("through", &path_through, "vertices"_a, "steps"_a)
      .def_readonly("start", &Path::start)
      .def_readonly("moves", &Path::moves)
      .def_readonly("stays", &Path::stays)
      .def_property_readonly("end", [](const Path& path) { return path.end(); })
      .def("at", [](const Path& path, int step) { return path.at(step); })
      .def("array", [](const Path& path) { return to_array(path.vertices); })
      .def("since",
           [](const Path& path, int step) {
             step = std::clamp(step, path.start, path.end());
             std::vector<int> rest(path.vertices.begin() + (step - path.start),
                                   path.vertices.end());
             return std::make_shared<Path>(std::move(rest), step, path.stays);
           })
      .def("entries",
           [](const Path& path) {
             std::pair<std::vector<int>, std::vector<int>> entries;
             path.each_stay([&](int v, int first, int, int) {
               entries.first.push_back(v);
               entries.second.push_back(first);
             });
             return entries;
           })
      .def("__reduce__", [](const Path& path) {
        return py::make_tuple(py::type::of<Path>(),
                              py::make_tuple(path.vertices, path.start, path.stays));
      });

  m.def("find_conflicts", &find_conflicts, "a"_a, "b"_a, "robustness"_a);

  Shared<Zones>(m, "Zones")
      .def(py::init<std::shared_ptr<Graph>, std::vector<std::vector<int>>, std::vector<int>>(),
           given("graph"), "vertices"_a, "capacities"_a);

  Shared<PathTable>(m, "PathTable")
      .def(py::init([](std::shared_ptr<Graph> graph, int robustness,
                       std::optional<std::shared_ptr<Zones>> zones) {
             return std::make_shared<PathTable>(graph, robustness, zones.value_or(nullptr));
           }),
           given("graph"), "robustness"_a, "zones"_a = py::none())
      .def("overloads", [](const PathTable& table,
                           const std::vector<PathPtr>& paths) { return table.overloads(paths); })
      .def(
          "set",
          [](PathTable& table, int agent, std::optional<PathPtr> path, int weight) {
            table.set(agent, path.value_or(nullptr), weight);
          },
          "agent"_a, "path"_a, "weight"_a = 1)
      .def("get", [](const PathTable& table, int agent) { return table.get(agent); })
      .def_property_readonly("empty", [](const PathTable& table) { return table.empty(); })
      .def("collisions",
           [](const PathTable& table) {
             std::vector<std::pair<int, int>> pairs;
             for (const auto& entry : table.collisions()) pairs.push_back(entry.first);
             return pairs;
           })
      .def("visits", [](const PathTable& table, int v) {
        table.graph()->check(v);
        std::vector<std::tuple<int, int, int>> visits;
        for (const Visit& visit : table.visits(v))
          visits.emplace_back(visit.first, visit.last, visit.agent);
        return visits;
      });
}

void bind_tasks(py::module_& m) {
  using BanTuple = std::tuple<int, int, int, int>;
  Shared<Constraints>(m, "Constraints")
      .def(py::init([](const std::vector<BanTuple>& hard, const std::vector<BanTuple>& soft,
                       std::vector<Constraints::Landmark> landmarks, int earliest, int latest) {
             std::vector<Ban> bans;
             for (const auto& [source, v, first, last] : hard)
               bans.push_back({v, source, first, last, false});
             for (const auto& [source, v, first, last] : soft)
               bans.push_back({v, source, first, last, true});
             return Constraints(std::move(bans), std::move(landmarks), {earliest, latest});
           }),
           "bans"_a = py::tuple(), "soft"_a = py::tuple(), "landmarks"_a = py::tuple(),
           "earliest"_a = 0, "latest"_a = FOREVER)
      .def("merged", [](const Constraints& a, const Constraints& b) { return a.merged(b); })
      .def("admits", [](const Constraints& all, const Path& path) { return all.admits(path); })
      .def_property_readonly("has_soft", [](const Constraints& all) { return all.has_soft(); })
      .def("__len__", [](const Constraints& all) { return all.size(); })
      .def(
          "__eq__", [](const Constraints& a, const Constraints& b) { return a == b; },
          py::is_operator())
      .def("__hash__", [](const Constraints& all) { return int64_t(all.hash() >> 4); });

  Shared<Task>(m, "Task")
      .def(
          py::init<std::shared_ptr<Distances>, std::shared_ptr<PathTable>, int, int, Constraints>(),
          given("distances"), given("reserved"), "start"_a, "start_time"_a, "constraints"_a)
      .def_readonly("distances", &Task::distances)
      .def_readonly("start", &Task::start)
      .def("allows",
           [](const Task& task, int u, int v, int t) {
             task.graph().check(v);
             require_time(t);
             return task.allows(u, v, t);
           })
      .def_property_readonly("horizon", [](const Task& task) { return task.horizon(); });

  Shared<Mdd>(m, "Mdd")
      .def_static("build", &Mdd::build, "task"_a, "bound"_a, "max_nodes"_a, "budget"_a, Unlocked())
      .def_property_readonly("size", [](const Mdd& mdd) { return mdd.size(); })
      .def_property_readonly("bound", [](const Mdd& mdd) { return mdd.bound(); })
      .def("contains", [](const Mdd& mdd, int v, int t) { return mdd.contains(v, t); })
      .def("survives", [](const Mdd& mdd, const Constraints& all) { return mdd.survives(all); })
      .def("width",
           [](const Mdd& mdd, int t) {
             require(t >= 0, "step out of range");
             return mdd.level(t).size();
           })
      .def("ban_level", [](const Mdd& mdd, int t) {
        require(t >= 0, "step out of range");
        std::vector<Ban> bans;
        for (int v : mdd.level(t)) bans.push_back({v, NONE, t, t, false});
        return Constraints(std::move(bans), {}, {0, FOREVER});
      });

  m.def(
      "dead_step",
      [](const Mdd& a, const Mdd& b, int robustness, Budget& budget) {
        const int step = dead_step(a, b, robustness, budget);
        return step == NONE ? std::nullopt : std::optional(step);
      },
      "a"_a, "b"_a, "robustness"_a, "budget"_a, Unlocked());
}

void bind_searches(py::module_& m) {
  m.def(
      "find_path",
      [](const Task& task, Budget& budget, std::optional<const PathTable*> avoid, int self,
         bool fuel, int good_enough, int max_cost, bool keep_time) {
        int64_t expanded = 0;
        const SearchOptions options{
            avoid.value_or(nullptr), self, fuel, good_enough, max_cost, keep_time};
        PathPtr path = find_path(task, options, budget, expanded);
        return std::pair(path, expanded);
      },
      "task"_a, "budget"_a, "avoid"_a = py::none(), "agent"_a = NONE, "fuel"_a = false,
      "good_enough"_a = 0, "max_cost"_a = FOREVER, "keep_time"_a = false, Unlocked());

  m.def(
      "sipp",
      [](const Task& task, Budget& budget, int latest, bool stay, uint64_t seed) {
        return sipp(task, latest, stay, seed, budget);
      },
      "task"_a, "budget"_a, "latest"_a = FOREVER, "stay"_a = true, "seed"_a = 0, Unlocked());

  m.def(
      "agitated_path",
      [](const Task& task, Budget& budget, int agitation, uint64_t seed) {
        return agitated_path(task, agitation, seed, budget);
      },
      "task"_a, "budget"_a, "agitation"_a, "seed"_a, Unlocked());

  Shared<JointSearch>(m, "JointSearch")
      .def(py::init([](std::vector<TaskPtr> tasks, const std::string& name, bool decompose,
                       std::shared_ptr<PathTable> avoid, int good_enough, int max_cost,
                       bool keep_time, bool duplicates) {
             require(name == "soc" || name == "makespan" || name == "fuel", "no such objective");
             const Objective objective = name == "soc"    ? Objective::soc
                                         : name == "fuel" ? Objective::fuel
                                                          : Objective::makespan;
             const SearchOptions options{nullptr, NONE, false, good_enough, max_cost, keep_time};
             const Decomposition decomposition = !decompose   ? Decomposition::none
                                                 : duplicates ? Decomposition::without_duplicates
                                                              : Decomposition::plain;
             return std::make_shared<JointSearch>(std::move(tasks), objective, decomposition, avoid,
                                                  options);
           }),
           "tasks"_a, "objective"_a, "decompose"_a, "avoid"_a, "good_enough"_a, "max_cost"_a,
           "keep_time"_a, "detect_duplicates"_a)
      .def(
          "run",
          [](JointSearch& search, Budget& budget, int64_t work) {
            return search.run(budget, work);
          },
          Unlocked())
      .def_property_readonly("paths", [](const JointSearch& search) { return search.paths(); })
      .def_property_readonly("lower_bound",
                             [](const JointSearch& search) { return search.lower_bound(); })
      .def_property_readonly("duplicates",
                             [](const JointSearch& search) { return search.duplicates(); })
      .def_property_readonly("expanded",
                             [](const JointSearch& search) { return search.expanded(); });
}

void bind_traffic(py::module_& m) {
  Shared<Configuration>(m, "Configuration")
      .def_readonly("finished", &Configuration::finished)
      .def(
          "__eq__", [](const Configuration& a, const Configuration& b) { return a == b; },
          py::is_operator())
      .def("__hash__", [](const Configuration& one) { return int64_t(one.hash >> 4); });

  Shared<Pibt>(m, "Pibt")
      .def(py::init<std::vector<TaskPtr>, bool, std::vector<PathPtr>, uint64_t>(), "tasks"_a,
           "rotations"_a, "guides"_a, "seed"_a)
      .def("first", [](Pibt& pibt) { return pibt.first(); })
      .def("options",
           [](Pibt& pibt, const Configuration& from, int rank) { return pibt.options(from, rank); })
      .def(
          "step",
          [](Pibt& pibt, const Configuration& from, const std::vector<int>& forced,
             Budget& budget) { return pibt.step(from, forced, budget); },
          Unlocked());

  Shared<Flows>(m, "Flows")
      .def(py::init(
               [](std::vector<TaskPtr> tasks, int in_aisle, int oncoming, int crowd, int parked) {
                 return std::make_shared<Flows>(std::move(tasks),
                                                Tolls{in_aisle, oncoming, crowd, parked});
               }),
           "tasks"_a, "oncoming_in_aisle"_a, "oncoming"_a, "crowd"_a, "parked"_a)
      .def(
          "reroute", [](Flows& flows, int agent, Budget& budget) { flows.reroute(agent, budget); },
          Unlocked())
      .def_property_readonly("routes", [](const Flows& flows) { return flows.routes(); });

  m.def("to_paths", &to_paths, "configurations"_a, Unlocked());
  m.def("retime", &retime, "paths"_a, "starts"_a, "ready"_a, "robustness"_a, "tasks"_a, "budget"_a,
        Unlocked());
  m.def("in_the_way", &in_the_way, "task"_a, "agent"_a, "movable"_a, "count"_a, "seed"_a,
        "budget"_a);
  m.def("passing_near", &passing_near, "table"_a, "vertex"_a, "step"_a, "movable"_a, "count"_a,
        "budget"_a);
}

}  // namespace

void bind_clearance(py::module_& m);
void bind_continuous(py::module_& m);

void bind_delays(py::module_& m);
void bind_fleet(py::module_& m);
void bind_resources(py::module_& m);
void bind_untangling(py::module_& m);

PYBIND11_MODULE(_kernels, m) {
  m.doc() = "The inner loops of mapf_planner.";
  bind_basics(m);
  bind_clearance(m);
  bind_paths(m);
  bind_tasks(m);
  bind_continuous(m);
  bind_searches(m);
  bind_traffic(m);
  bind_delays(m);
  bind_fleet(m);
  bind_resources(m);
  bind_untangling(m);
}
