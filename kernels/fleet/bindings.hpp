// How the fleet's times and offsets pass between Python and the kernels.
#pragma once

#include "../bindings.hpp"
#include "path.hpp"

namespace mapf::fleet {

// x, y and resources.
using OffsetTuple = std::optional<std::tuple<double, double, std::vector<int>>>;

inline Time checked(Time time) {
  require(-NEVER / 4 < time && time < NEVER / 4, "time out of range");
  return time;
}

inline OffsetPtr to_offset(const Roadmap& map, const OffsetTuple& offset) {
  if (!offset) return nullptr;
  const auto& [x, y, resources] = *offset;
  for (int r : resources) map.check_resource(r);
  return std::make_shared<Offset>(Offset{x, y, resources});
}

inline OffsetTuple from_offset(const OffsetPtr& offset) {
  if (!offset) return std::nullopt;
  return {{offset->x, offset->y, offset->resources}};
}

}  // namespace mapf::fleet
