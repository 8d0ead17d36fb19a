#include "roadmap.hpp"

#include <numeric>

namespace mapf::fleet {
namespace {

constexpr double STRAIGHT = 0.005;  // Radians of bend that a run may have.
constexpr double LONGEST_MOVE = 1e8;
constexpr int LONGEST_SHORT_RUN = 64;  // Lanes. A run of more is taken to reach the top speed.

int bucket_of(int cost, int reached) {
  return cost == reached ? 0 : 32 - __builtin_clz(unsigned(cost ^ reached));
}

}  // namespace

Time Motion::time_to(double along, double length, double limit) const {
  double time = along / limit;
  if (acceleration > 0 && length > 0) {
    const double top = std::min(limit, std::sqrt(acceleration * length));
    const double ramp = braking_distance(top);
    if (along <= ramp)
      time = std::sqrt(2 * along / acceleration);
    else if (along <= length - ramp)
      time = along / top + top / (2 * acceleration);
    else
      time = length / top + top / acceleration -
             std::sqrt(2 * std::max(length - along, 0.0) / acceleration);
  }
  return Time(std::ceil(std::min(time, 1e15) - 1e-6));
}

Lists::Lists(int items, const std::vector<int>& pairs) : offsets_(items + 1, 0) {
  require(pairs.size() % 2 == 0, "pairs must have two numbers each");
  for (size_t i = 0; i < pairs.size(); i += 2) {
    require(0 <= pairs[i] && pairs[i] < items, "no such item");
    ++offsets_[pairs[i] + 1];
  }
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  values_.resize(pairs.size() / 2);
  std::vector<int> next(offsets_);
  for (size_t i = 0; i < pairs.size(); i += 2) values_[next[pairs[i]]++] = pairs[i + 1];
}

Roadmap::Roadmap(std::vector<double> points, const std::vector<int>& ends,
                 const std::vector<double>& speeds, const std::vector<int>& tolls,
                 const std::vector<int>& takes, const std::vector<int>& passes,
                 std::vector<int> capacities, Motion motion)
    : points_(std::move(points)), capacities_(std::move(capacities)), motion_(motion) {
  require(ends.size() == 2 * speeds.size() && tolls.size() == speeds.size(),
          "each lane needs two ends, a speed and a toll");
  require(motion.speed > 0 && motion.acceleration >= 0 && motion.turn_rate >= 0 && motion.lead >= 0,
          "motion out of range");
  for (int capacity : capacities_) require(capacity > 0, "a capacity must be at least 1");
  std::vector<int> out, in, all_out;
  lanes_.reserve(speeds.size());
  for (int number = 0; number < int(speeds.size()); ++number) {
    const int source = ends[2 * number], target = ends[2 * number + 1];
    check_place(source), check_place(target);
    require(source != target, "a lane joins two different places");
    require(0 <= tolls[number] && tolls[number] < 1 << 16, "toll out of range");
    const double dx = x(target) - x(source), dy = y(target) - y(source);
    const double length = std::hypot(dx, dy), speed = std::min(speeds[number], motion.speed);
    int duration = NONE;
    all_out.insert(all_out.end(), {source, number});
    if (speed > 0) {
      const double ticks = motion.whole_steps ? STEP * std::ceil(motion.speed / speed - 1e-9)
                                              : std::ceil(length / speed - 1e-6);
      duration = int(std::clamp(ticks, 1.0, LONGEST_MOVE));
      out.insert(out.end(), {source, number});
      in.insert(in.end(), {target, number});
    }
    lanes_.push_back(
        {source, target, duration, tolls[number], NONE, std::atan2(dy, dx), length, speed});
  }
  out_ = Lists(places(), out), in_ = Lists(places(), in), all_out_ = Lists(places(), all_out);
  takes_ = Lists(places(), takes), passes_ = Lists(lanes(), passes);
  for (const auto* pairs : {&takes, &passes})
    for (size_t i = 1; i < pairs->size(); i += 2) check_resource((*pairs)[i]);
  inbound_.reserve(in.size() / 2 + 1);
  for (int place = 0; place < places(); ++place)
    for (int number : in_[place])
      inbound_.push_back({lanes_[number].source, lanes_[number].duration, lanes_[number].toll});
  inbound_.push_back({});
  find_cells();
  if (!motion.has_headings()) return;
  for (Lane& lane : lanes_)
    for (int next : out_[lane.target])
      if (angle_between(lane.heading, lanes_[next].heading) < STRAIGHT &&
          lanes_[next].speed == lane.speed)
        lane.straight = next;
}

void Roadmap::find_cells() {
  if (lanes_.empty() || !(lanes_[0].length > 0)) return;
  const Lane& first = lanes_[0];
  const double cos = std::cos(first.heading) / first.length;
  const double sin = std::sin(first.heading) / first.length;
  for (int place = 0; place < places(); ++place) {
    const double dx = x(place) - x(first.source), dy = y(place) - y(first.source);
    const double along = cos * dx + sin * dy, across = cos * dy - sin * dx;
    if (!(std::abs(along) + std::abs(across) < 1e6)) return cells_.clear();
    cells_.emplace_back(int(std::lround(along)), int(std::lround(across)));
  }
  double shortest = first.length;
  for (const Lane& lane : lanes_) {
    if (cells_apart(lane.source, lane.target) > 1) return cells_.clear();
    shortest = std::min(shortest, lane.length);
  }
  if (motion_.whole_steps) return;
  cell_time_ = Time(std::min(shortest / motion_.speed, LONGEST_MOVE));
  if (shortest < 0.99 * first.length) cells_.clear();
}

CostToGo::CostToGo(std::shared_ptr<Roadmap> roadmap, std::vector<int> goals, int toll_percent,
                   bool counts_turns)
    : roadmap_(std::move(roadmap)),
      goals_(std::move(goals)),
      toll_percent_(toll_percent),
      by_lane_(counts_turns && roadmap_->motion().has_headings()),
      pages_((by_lane_ ? 2 * size_t(roadmap_->lanes()) : roadmap_->places()) / PAGE + 1) {
  require(0 <= toll_percent && toll_percent <= 10000, "toll_percent out of range");
  std::sort(goals_.begin(), goals_.end());
  for (int goal : goals_) roadmap_->check_place(goal);
}

void CostToGo::begin(int state) {
  aim_ = place_of(state);
  for (int goal : goals_) {
    if (!by_lane_) relax(goal, 0);
    if (by_lane_)
      for (int lane : roadmap_->in(goal)) relax_stop(lane, 0);
  }
}

int CostToGo::from_rest(int place, double heading) {
  if (std::binary_search(goals_.begin(), goals_.end(), place)) return 0;
  int64_t best = UNREACHABLE;
  for (int number : roadmap_->out(place)) {
    const Lane& lane = roadmap_->lane(number);
    const Time turn = std::isnan(heading) ? 0 : roadmap_->motion().turn(heading, lane.heading);
    best = std::min(best, turn + settled(facing(number)));
  }
  return int(best);
}

void CostToGo::relax(int state, int64_t wide) {
  const int cost = int(std::min<int64_t>(wide, 1 << 30));
  auto& page = pages_[state / PAGE];
  if (!page) {
    page.reset(new int[PAGE]);
    std::fill_n(page.get(), PAGE, UNREACHABLE);
    ++used_pages_;
  }
  if (cost >= page[state % PAGE]) return;
  page[state % PAGE] = cost;
  const int estimate = std::max(cost + to_aim(state), reached_);
  open_[bucket_of(estimate, reached_)].emplace_back(estimate, state);
  ++open_count_;
}

// A robot can stop at the end of a lane, with `cost` to go from there. A run to that stop that is
// too short to reach the top speed takes less than its lanes and the stop cost.
void CostToGo::relax_stop(int number, int64_t cost) {
  const Roadmap& map = *roadmap_;
  const double speed = map.lane(number).speed, ramps = 2 * map.motion().braking_distance(speed);
  relax(driven(number), cost);
  double length = 0;
  for (int count = 0; count < LONGEST_SHORT_RUN; ++count) {
    const Lane& lane = map.lane(number);
    if ((length += lane.length) >= ramps) return;
    cost += toll(lane);
    relax(facing(number), cost + std::max<Time>(map.motion().time_to(length, length, speed), 1));
    const Span before = map.in(lane.source);
    const auto found = std::find_if(before.begin(), before.end(),
                                    [&](int each) { return map.lane(each).straight == number; });
    if (found == before.end()) return;
    number = *found;
  }
}

void CostToGo::expand() {
  if (open_[0].empty()) {
    auto& least = *std::find_if(open_.begin(), open_.end(), [](auto& b) { return !b.empty(); });
    reached_ = std::min_element(least.begin(), least.end())->first;
    for (const auto& entry : least) open_[bucket_of(entry.first, reached_)].push_back(entry);
    least.clear();
  }
  const auto [estimate, state] = open_[0].back();
  open_[0].pop_back();
  --open_count_;
  const int cost = known(state);
  if (estimate > cost + to_aim(state) + 1) return;
  const Roadmap& map = *roadmap_;
  if (!by_lane_) {
    const Inbound* lane = map.inbound(state);
    for (int left = map.in(state).size(); left; --left, ++lane)
      relax(lane->source, int64_t(cost) + lane->duration + lane->toll * toll_percent_ / 100);
    return;
  }
  const int number = state / 2;
  const Lane& lane = map.lane(number);
  const bool is_driven = state == driven(number);
  const int64_t onward = int64_t(cost) + lane.duration + toll(lane);
  if (is_driven) relax(facing(number), onward + stop_cost(lane));
  for (int each : map.in(lane.source)) {
    const Lane& before = map.lane(each);
    if (before.straight == number && is_driven) relax(driven(each), onward);
    if (before.straight != number && !is_driven)
      relax_stop(each, cost + map.motion().turn(before.heading, lane.heading));
  }
}

}  // namespace mapf::fleet
