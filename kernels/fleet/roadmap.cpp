#include "roadmap.hpp"

#include <numeric>

namespace mapf::fleet {
namespace {

constexpr double STRAIGHT = 0.005;  // Radians of bend that a run may have.
constexpr double LONGEST_MOVE = 1e8;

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
  if (!motion.has_headings()) return;
  for (Lane& lane : lanes_)
    for (int next : out_[lane.target])
      if (angle_between(lane.heading, lanes_[next].heading) < STRAIGHT &&
          lanes_[next].speed == lane.speed)
        lane.straight = next;
}

CostToGo::CostToGo(std::shared_ptr<Roadmap> roadmap, std::vector<int> goals, int toll_percent,
                   bool counts_turns)
    : roadmap_(std::move(roadmap)),
      goals_(std::move(goals)),
      toll_percent_(toll_percent),
      by_lane_(counts_turns && roadmap_->motion().has_headings()),
      pages_((by_lane_ ? roadmap_->lanes() : roadmap_->places()) / PAGE + 1) {
  require(0 <= toll_percent && toll_percent <= 10000, "toll_percent out of range");
  const Motion& motion = roadmap_->motion();
  if (motion.acceleration > 0) stop_cost_ = int(std::min(motion.speed / motion.acceleration, 1e7));
  std::sort(goals_.begin(), goals_.end());
  for (int goal : goals_) {
    roadmap_->check_place(goal);
    if (!by_lane_) relax(goal, 0);
    if (by_lane_)
      for (int lane : roadmap_->in(goal)) relax(lane, 0);
  }
}

int CostToGo::from_rest(int place, double heading) {
  if (std::binary_search(goals_.begin(), goals_.end(), place)) return 0;
  int64_t best = UNREACHABLE;
  for (int number : roadmap_->out(place)) {
    const Lane& lane = roadmap_->lane(number);
    const Time turn = std::isnan(heading) ? 0 : roadmap_->motion().turn(heading, lane.heading);
    best = std::min(best, turn + stop_cost_ + lane.duration + toll(lane) + settled(number));
  }
  return int(best);
}

void CostToGo::relax(int state, int64_t wide) {
  const int cost = int(std::min<int64_t>(wide, UNREACHABLE - 1));
  auto& page = pages_[state / PAGE];
  if (!page) {
    page.reset(new int[PAGE]);
    std::fill_n(page.get(), PAGE, UNREACHABLE);
    ++used_pages_;
  }
  if (cost >= page[state % PAGE]) return;
  page[state % PAGE] = cost;
  open_[bucket_of(cost, reached_)].emplace_back(cost, state);
  ++open_count_;
}

void CostToGo::expand() {
  if (open_[0].empty()) {
    auto& least = *std::find_if(open_.begin(), open_.end(), [](auto& b) { return !b.empty(); });
    reached_ = std::min_element(least.begin(), least.end())->first;
    for (const auto& entry : least) open_[bucket_of(entry.first, reached_)].push_back(entry);
    least.clear();
  }
  const auto [cost, state] = open_[0].back();
  open_[0].pop_back();
  --open_count_;
  if (cost > known(state)) return;
  const Roadmap& map = *roadmap_;
  if (!by_lane_) {
    for (int number : map.in(state)) {
      const Lane& lane = map.lane(number);
      relax(lane.source, int64_t(cost) + lane.duration + toll(lane));
    }
    return;
  }
  const Lane& lane = map.lane(state);
  const int64_t onward = int64_t(cost) + lane.duration + toll(lane);
  for (int number : map.in(lane.source)) {
    const Lane& before = map.lane(number);
    relax(number, before.straight == state
                      ? onward
                      : onward + stop_cost_ + map.motion().turn(before.heading, lane.heading));
  }
}

}  // namespace mapf::fleet
