// The Python face of delays.hpp.
#include "bindings.hpp"
#include "delays.hpp"

using namespace mapf;

void bind_delays(py::module_& m) {
  py::class_<Cluster, std::shared_ptr<Cluster>>(m, "Cluster")
      .def(py::init<std::vector<int>, int, Clusters>(), "members"_a, "cost"_a, "inner"_a)
      .def_readonly("members", &Cluster::members)
      .def_readonly("cost", &Cluster::cost)
      .def_readonly("inner", &Cluster::inner);

  m.def(
      "least_delays",
      [](const std::vector<Dependency>& dependencies, const Clusters& clusters,
         std::optional<const PathTable*> table, Budget& budget) {
        return least_delays(dependencies, clusters, table.value_or(nullptr), budget);
      },
      "dependencies"_a, "clusters"_a, "table"_a, "budget"_a);
}
