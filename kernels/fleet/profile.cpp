#include "profile.hpp"

namespace mapf::fleet {
namespace {

constexpr double STRAIGHT = 0.005;  // Radians of bend that a run may have.
constexpr double LONGEST_MOVE = 1e8;

}  // namespace

Time Motion::time_to(double along, double length, double limit) const {
  double time = along / limit;
  if (acceleration > 0 && length > 0) {
    const double squared = acceleration * length;
    const double top = squared < limit * limit ? std::sqrt(squared) : limit;
    const double ramp = braking_distance(top);
    if (along <= ramp)
      time = std::sqrt(2 * along / acceleration);
    else if (along <= length - ramp)
      time = along / top + top / (2 * acceleration);
    else
      time = length / top + top / acceleration -
             std::sqrt(2 * std::max(length - along, 0.0) / acceleration);
  }
  return Time(std::min(1e15, time) + (1 - 1e-6));
}

int Motion::duration(double length, double limit) const {
  double ticks = std::ceil(length / limit - 1e-6);
  if (whole_steps) ticks = STEP * std::ceil(speed / limit - 1e-9);
  // A run is rounded once, so its lanes must not add up to more.
  if (acceleration > 0) ticks = std::floor(length / limit + 1e-6);
  return int(std::clamp(ticks, 1.0, LONGEST_MOVE));
}

Profile::Profile(std::shared_ptr<Roadmap> roadmap, const std::vector<double>& speeds,
                 const std::vector<int>& tolls, const std::vector<int>& takes,
                 const std::vector<int>& passes, Motion motion)
    : roadmap_(std::move(roadmap)), motion_(motion) {
  require(speeds.size() == roadmap_->lanes().size() && tolls.size() == speeds.size(),
          "each lane needs a speed and a toll");
  require(motion.speed > 0 && motion.acceleration >= 0 && motion.turn_rate >= 0 && motion.lead >= 0,
          "motion out of range");
  std::vector<int> out, in;
  lanes_.reserve(speeds.size()), out.reserve(2 * speeds.size()), in.reserve(2 * speeds.size());
  for (const Segment& segment : roadmap_->lanes()) {
    const int number = lanes();
    require(0 <= tolls[number] && tolls[number] < 1 << 16, "toll out of range");
    const double speed = std::min(speeds[number], motion.speed);
    const int duration = speed > 0 ? motion.duration(segment.length, speed) : NONE;
    lanes_.push_back({segment, duration, tolls[number], NONE, NONE, 0, duration, speed});
    if (duration == NONE) continue;
    least_pace_ = std::min(least_pace_, (duration - 1) / segment.length);
    out.push_back(segment.source), out.push_back(number);
    in.push_back(segment.target), in.push_back(number);
  }
  out_ = Lists(places(), out), in_ = Lists(places(), in);
  takes_ = Lists(places(), takes), passes_ = Lists(lanes(), passes);
  for (const auto* pairs : {&takes, &passes})
    for (size_t i = 1; i < pairs->size(); i += 2) roadmap_->check_resource((*pairs)[i]);
  inbound_.reserve(in.size() / 2 + 1);
  for (int place = 0; place < places(); ++place) {
    require(takes_[place].size() > 0, "each place needs a resource");
    for (int number : in_[place])
      inbound_.push_back({lanes_[number].source, lanes_[number].duration, lanes_[number].toll});
  }
  inbound_.push_back({});
  if (roadmap_->cell_size() > 0) cell_time_ = motion.duration(roadmap_->cell_size(), motion.speed);
  if (!motion.has_headings()) return;
  for (int number = 0; number < lanes(); ++number) {
    Lane& lane = lanes_[number];
    if (cell_time_) {
      const auto [columns, rows] = roadmap_->cells_to(lane.source, lane.target);
      bearings_.push_back(bearing(lane.source, columns ? 1 - columns : 2 - rows));
    }
    if (lane.duration == NONE) continue;
    if (motion.acceleration > 0) {
      lane.ramps = int(std::min(lane.speed / motion.acceleration, 1e7));
      lane.alone = int(std::min<Time>(motion.run(lane.length, lane.speed), LONGEST_MOVE));
    }
    least_stop_ = std::min<Time>(least_stop_, lane.alone - lane.duration - 1);
    for (int next : out_[lane.target])
      if (angle_between(lane.heading, lanes_[next].heading) < STRAIGHT &&
          lanes_[next].speed == lane.speed)
        lane.straight = next;
    if (lane.straight != NONE) lanes_[lane.straight].behind = number;
  }
  least_stop_ = std::clamp<Time>(least_stop_, 0, 1 << 20);
}

Bearing Profile::bearing(int place, int way) const {
  const auto [column, row] = roadmap_->cells_to(0, place);
  const int sign = way < 2 ? 1 : -1;
  return way % 2 ? Bearing{way, sign * row, column} : Bearing{way, sign * column, row};
}

}  // namespace mapf::fleet
