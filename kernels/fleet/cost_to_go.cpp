#include "cost_to_go.hpp"

namespace mapf::fleet {
namespace {

constexpr int LONGEST_SHORT_RUN = 4096;  // Lanes. A run of more is taken to reach the top speed.

int bucket_of(int cost, int reached) {
  return cost == reached ? 0 : 32 - __builtin_clz(unsigned(cost ^ reached));
}

}  // namespace

CostToGo::CostToGo(std::shared_ptr<Profile> profile, std::vector<int> goals, int toll_percent,
                   bool counts_turns)
    : profile_(std::move(profile)),
      goals_(std::move(goals)),
      toll_percent_(toll_percent),
      by_lane_(counts_turns && profile_->motion().has_headings()),
      pages_((by_lane_ ? 2 * size_t(profile_->lanes()) : profile_->places()) / PAGE + 1) {
  require(0 <= toll_percent && toll_percent <= 10000, "toll_percent out of range");
  std::sort(goals_.begin(), goals_.end());
  for (int goal : goals_) profile_->roadmap().check_place(goal);
}

void CostToGo::begin(int aim) {
  aim_ = aim, quarter_turn_ = profile_->motion().turn(0, M_PI / 2 - 1e-3);
  quarter_turn_ = std::min(quarter_turn_, profile_->motion().turn(0, M_PI - 1e-3) / 2);
  for (int way = 0; way < 4 && profile_->cell_time(); ++way)
    aims_[way] = profile_->bearing(aim, way);
  for (int goal : goals_) {
    if (!by_lane_) relax(goal, 0);
    if (by_lane_)
      for (int lane : profile_->in(goal)) relax_stop(lane, 0);
  }
}

// The search goes on only until no way to face that is still open can beat the best one.
int CostToGo::from_rest(int place, double heading, Time limit) {
  if (std::binary_search(goals_.begin(), goals_.end(), place)) return 0;
  if (aim_ == NONE) begin(place);
  while (true) {
    Time best = UNREACHABLE, least = UNREACHABLE;
    for (int number : profile_->out(place)) {
      const Time turn = std::isnan(heading)
                            ? 0
                            : profile_->motion().turn(heading, profile_->lane(number).heading);
      best = std::min(best, turn + known(facing(number)));
      if (open_count_) least = std::min(least, turn + reached_ - to_aim(facing(number)));
    }
    if (best <= least) return int(best);
    if (least > limit) return int(least);
    do expand();
    while (!open_[0].empty());
  }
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
  const Profile& map = *profile_;
  const Lane& last = map.lane(number);
  if (cost + map.least_stop() >= int64_t(known(driven(number))) + last.ramps) return;
  relax(driven(number), cost);
  const double speed = last.speed, ramps = last.ramps * speed;
  double length = 0;
  for (int count = 0; count < LONGEST_SHORT_RUN; ++count) {
    const Lane& lane = map.lane(number);
    if ((length += lane.length) >= ramps) return;
    cost += toll(lane);
    relax(facing(number), cost + (count ? map.motion().run(length, speed) : lane.alone));
    if ((number = lane.behind) == NONE) return;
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
  ++work_;
  const Profile& map = *profile_;
  if (!by_lane_) {
    const Inbound* lane = map.inbound(state);
    for (int left = map.in(state).size(); left; --left, ++lane)
      relax(lane->source, int64_t(cost) + lane->duration + lane->toll * toll_percent_ / 100);
    return;
  }
  const int number = state / 2;
  const Lane& lane = map.lane(number);
  if (state == driven(number)) {
    const int64_t onward = int64_t(cost) + lane.duration + toll(lane);
    relax(facing(number), onward + lane.ramps);
    if (map.cell_time()) return lane.behind == NONE ? void() : relax(driven(lane.behind), onward);
    for (int each : map.in(lane.source))
      if (map.lane(each).straight == number) relax(driven(each), onward);
    return;
  }
  for (int each : map.in(lane.source))
    if (const Lane& before = map.lane(each); before.straight != number)
      relax_stop(each, cost + map.motion().turn(before.heading, lane.heading));
}

}  // namespace mapf::fleet
