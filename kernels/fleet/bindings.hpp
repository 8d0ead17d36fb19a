// How the fleet's times and offsets pass between Python and the kernels.
#pragma once

#include "../bindings.hpp"
#include "path.hpp"

namespace mapf::fleet {

// The fields of `Offset`.
using OffsetTuple =
    std::optional<std::tuple<double, double, std::vector<int>, int, double, double>>;

inline Time checked(Time time) {
  require(-NEVER / 4 < time && time < NEVER / 4, "time out of range");
  return time;
}

inline OffsetPtr to_offset(const Roadmap& map, const OffsetTuple& offset) {
  if (!offset) return nullptr;
  const auto& [x, y, resources, exit, speed_to, speed_from] = *offset;
  for (int r : resources) map.check_resource(r);
  if (exit != NONE) map.check_place(exit);
  require(speed_to >= 0 && speed_from >= 0, "a leg's speed is out of range");
  return std::make_shared<Offset>(Offset{x, y, resources, exit, speed_to, speed_from});
}

inline OffsetTuple from_offset(const OffsetPtr& offset) {
  if (!offset) return std::nullopt;
  return {{offset->x, offset->y, offset->resources, offset->exit, offset->speed_to,
           offset->speed_from}};
}

}  // namespace mapf::fleet
