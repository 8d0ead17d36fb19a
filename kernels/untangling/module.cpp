// The Python face of jam.hpp.
#include "../bindings.hpp"
#include "jam.hpp"

using namespace mapf;
using namespace mapf::untangling;

namespace {

Pairs to_pairs(const Array<int>& array) {
  require(array.ndim() == 2 && array.shape(1) == 2, "expected rows of two numbers");
  Pairs pairs(array.shape(0));
  const int* next = array.data();
  for (auto& pair : pairs) pair = {next[0], next[1]}, next += 2;
  return pairs;
}

// Binds a function of a jam, which Python gives as the resources kept, the places and the goal.
template <class... More, class Function>
auto of_jam(Function function) {
  return [function](const Passages& floor, const Numbers& kept, const Numbers& places, int goal,
                    Budget& budget, More... more) {
    Jam jam(floor, kept, places, goal, budget);
    return function(jam, std::move(more)...);
  };
}

}  // namespace

void bind_untangling(py::module_& m) {
  Shared<Passages>(m, "Passages")
      .def(py::init([](const Array<int>& parts, const Array<int>& ends, const Array<int>& takes,
                       const Array<int>& passes, const Array<int>& capacities) {
             return std::make_shared<Passages>(to_vector(parts), to_pairs(ends), to_pairs(takes),
                                               to_pairs(passes), to_vector(capacities));
           }),
           "parts"_a, "ends"_a, "takes"_a, "passes"_a, "capacities"_a)
      .def("takes",
           [](const Passages& floor, int place) {
             floor.check(place);
             return Numbers(floor.takes[place].begin(), floor.takes[place].end());
           })
      .def("push_through",
           of_jam<Pairs, Numbers, bool, bool, int, uint64_t>([](Jam& jam, auto... manner) {
             return push_through(jam, Manner{std::move(manner)...});
           }),
           Unlocked())
      .def("counts_allow", of_jam(counts_allow), Unlocked())
      .def("try_every_move", of_jam(try_every_move), Unlocked())
      .def("surroundings", of_jam([](Jam& jam) {
             const Surroundings found = surroundings(jam, {jam.goal, jam.at[0]});
             Numbers robots;
             for (int place : found.places)
               if (jam.on[place] > 0) robots.push_back(jam.on[place]);
             return std::pair(robots, found.resources);
           }),
           Unlocked());
}
