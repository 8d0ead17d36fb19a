#include "network.hpp"

namespace mapf::continuous {
namespace {

constexpr double STRAIGHT = 1e-8;  // Radians. Lanes that bend by less are in line.
constexpr double NOISE = 1e-12;    // Seconds. A smaller gain is not worth searching on for.
constexpr double MARGIN = 1e-3;    // Metres. Covers how far a run may lie from its lanes.

// Hands out entries in nearly rising order, by buckets of time (Dial, 1969). An entry that comes
// too soon comes again when its time is lowered, so the result is exact.
class BucketQueue {
 public:
  explicit BucketQueue(double seconds) : rate_(1 / seconds) {}

  void push(double seconds, int item) {
    const auto bucket = size_t(std::min(seconds * rate_, 65535.0));
    if (bucket >= buckets_.size()) buckets_.resize(bucket + 16);
    buckets_[std::max(bucket, first_)].emplace_back(seconds, item);
  }

  // Calls `visit(seconds, item)`, which may push, until nothing is left.
  template <class Visit>
  void drain(Visit visit) {
    for (std::vector<std::pair<double, int>> batch; first_ < buckets_.size(); batch.clear()) {
      if (buckets_[first_].empty()) ++first_;
      if (first_ < buckets_.size()) batch.swap(buckets_[first_]);
      for (const auto& [seconds, item] : batch) visit(seconds, item);
    }
  }

 private:
  const double rate_;
  size_t first_ = 0;
  std::vector<std::vector<std::pair<double, int>>> buckets_;
};

double wrapped(double heading) { return std::remainder(heading, 2 * M_PI); }

}  // namespace

Network::Network(std::vector<Vec> nodes, const std::vector<int>& ends,
                 const std::vector<double>& speeds, double radius, double rate, double turning,
                 const std::vector<ZoneLayout>& zones)
    : points(std::move(nodes)),
      width(2 * radius),
      acceleration(rate),
      turn_rate(turning),
      out(points.size()),
      in(points.size()),
      node_zones_(points.size()) {
  require(ends.size() == 2 * speeds.size(), "each lane needs two ends and a speed");
  for (const double figure : {radius, rate, turning})
    require(0 <= figure && figure < 1e9, "the radius or the motion is out of range");
  for (int node = 0; node < size(); ++node) {
    require(norm(points[node]) < 1e9, "a node's position is out of range");
    places_.emplace_back(node, node);
  }
  for (size_t i = 0; i < speeds.size(); ++i) {
    const int source = ends[2 * i], target = ends[2 * i + 1];
    check(source), check(target);
    const Vec line = points[target] - points[source];
    require(norm(line) > 0, "a lane has no length");
    require(0 < speeds[i] && speeds[i] < NEVER, "a lane's speed is out of range");
    int place = place_count();
    for (const int back : out[target])
      if (lanes[back].target == source) place = lanes[back].place;
    if (place == place_count()) places_.emplace_back(source, target);
    lanes.push_back(
        {source, target, speeds[i], norm(line), std::atan2(line.y, line.x), NONE, place});
    out[source].push_back(int(i));
    in[target].push_back(int(i));
    top_speed = std::max(top_speed, speeds[i]);
    mean_length += norm(line) / speeds.size();
    has_one_speed &= speeds[i] == speeds[0];
  }
  stretches_.resize(zones.empty() ? 0 : lanes.size());
  for (const ZoneLayout& zone : zones) {
    const int index = int(capacities.size());
    require(zone.capacity > 0, "a zone's capacity is out of range");
    capacities.push_back(zone.capacity);
    for (const int node : zone.nodes) check(node), node_zones_[node].push_back(index);
    for (const auto& [lane, from, to] : zone.stretches) {
      require(0 <= lane && lane < int(lanes.size()) && 0 <= from && from <= to,
              "a zone's stretch is out of range");
      stretches_[lane].push_back({index, from, to});
    }
  }
  if (acceleration > 0) link_straight_lanes();
  fill_buckets();
}

void Network::link_straight_lanes() {
  for (Lane& lane : lanes)
    for (const int next : out[lane.target])
      if (std::abs(wrapped(lanes[next].heading - lane.heading)) < STRAIGHT &&
          (lane.next == NONE || lanes[next].length < lanes[lane.next].length))
        lane.next = next;
}

Move Network::run(int first, int last, double speed_limit) const {
  Move move;
  move.source = lanes[first].source, move.target = lanes[last].target;
  move.first = first, move.last = last;
  move.from = points[move.source];
  move.length = norm(points[move.target] - move.from);
  move.direction = (points[move.target] - move.from) * (1 / move.length);
  move.speed = speed_limit;
  if (acceleration > 0) {
    move.speed = std::min(speed_limit, std::sqrt(acceleration * move.length));
    move.ramp = move.speed / acceleration;
  }
  move.duration = move.length / move.speed + move.ramp;
  return move;
}

Move Network::wait(int node) const {
  Move move;
  move.source = move.target = node;
  move.from = points[node];
  return move;
}

// Visits, some more than once, the buckets within `margin` of a place.
template <class Visit>
void Network::each_bucket(int place, double margin, Visit visit) const {
  const Vec from = points[places_[place].first], line = points[places_[place].second] - from;
  const int pieces = int(norm(line) / bucket_size_) + 1;
  const auto index = [&](double at) { return int64_t(std::floor(at / bucket_size_)); };
  for (int i = 0; i < pieces; ++i) {
    const Vec a = from + line * (double(i) / pieces), b = from + line * ((i + 1.0) / pieces);
    for (auto x = index(std::min(a.x, b.x) - margin); x <= index(std::max(a.x, b.x) + margin); ++x)
      for (auto y = index(std::min(a.y, b.y) - margin); y <= index(std::max(a.y, b.y) + margin);
           ++y)
        visit(uint64_t(x) << 32 ^ uint32_t(y));
  }
}

void Network::fill_buckets() {
  bucket_size_ = std::max({2 * width, 2 * mean_length, MARGIN});
  for (int place = 0; place < place_count(); ++place)
    each_bucket(place, 0, [&](uint64_t key) {
      std::vector<int>& bucket = buckets_[key];
      if (bucket.empty() || bucket.back() != place) bucket.push_back(place);
    });
  near_.resize(places_.size());
}

const std::vector<int>& Network::near(int place) const {
  if (!near_[place].empty()) return near_[place];
  std::vector<int> found;
  const Vec a = points[places_[place].first], b = points[places_[place].second];
  each_bucket(place, width + MARGIN, [&](uint64_t key) {
    const auto bucket = buckets_.find(key);
    if (bucket != buckets_.end())
      found.insert(found.end(), bucket->second.begin(), bucket->second.end());
  });
  std::sort(found.begin(), found.end());
  found.erase(std::unique(found.begin(), found.end()), found.end());
  for (const int other : found) {
    const auto [c, d] = places_[other];
    if (distance_between_segments(a, b, points[c], points[d]) < width + MARGIN)
      near_[place].push_back(other);
  }
  return near_[place];
}

Journey::Journey(std::shared_ptr<Network> on, int from, int to, double first_heading,
                 double last_heading, bool tabulate, Budget& budget)
    : network(std::move(on)),
      start(from),
      goal(to),
      start_heading(wrapped(first_heading)),
      goal_heading(wrapped(last_heading)) {
  network->check(start), network->check(goal);
  if (!tabulate || network->lanes.empty()) return;
  from_node_.assign(network->size(), NEVER);
  from_node_[goal] = 0;
  if (network->acceleration > 0 || network->turn_rate > 0) {
    tabulate_lanes(budget);
  } else {
    tabulate_nodes(budget);
  }
}

void Journey::tabulate_nodes(Budget& budget) {
  const Network& net = *network;
  BucketQueue queue(net.mean_length / net.top_speed / 2);
  queue.push(0, goal);
  queue.drain([&](double seconds, int node) {
    if (seconds > from_node_[node]) return;
    budget.spend(node % 8 == 0);
    for (const int index : net.in[node]) {
      const Lane& lane = net.lanes[index];
      const double total = seconds + lane.length / lane.speed;
      if (total < from_node_[lane.source] - NOISE)
        queue.push(from_node_[lane.source] = total, lane.source);
    }
  });
}

// Searches backwards over runs, with a state for the end of each lane.
void Journey::tabulate_lanes(Budget& budget) {
  const Network& net = *network;
  after_lane_.assign(net.lanes.size(), NEVER);
  // The least time from the start of each lane: by any run, and by one that reaches full speed.
  std::vector<std::pair<double, double>> before(net.lanes.size(), {NEVER, NEVER});
  struct Run {
    int first;
    double length, speed;
  };
  std::vector<Run> branches;
  BucketQueue queue(net.mean_length / net.top_speed / 2);
  // Whether a robot would do better to stop before a lane, whichever way it must then turn.
  const double half_turn = net.turn_seconds(0, M_PI);
  const auto leads_astray = [&](const Lane& lane, double seconds) {
    return seconds + lane.length / lane.speed > from_node_[lane.source] + half_turn + NOISE;
  };
  // At one speed it never pays to stop and go straight on, so no run is sought that ends so.
  const auto stop_after = [&](int lane, double heading, double seconds, bool goes_straight_on) {
    if (seconds >= after_lane_[lane]) return;
    seconds += net.turn_seconds(net.lanes[lane].heading, heading);
    if (seconds >= after_lane_[lane] - NOISE) return;
    after_lane_[lane] = seconds;
    if (!(goes_straight_on && net.has_one_speed) && !leads_astray(net.lanes[lane], seconds))
      queue.push(seconds, lane);
  };
  // Lengthens a run backwards lane by lane, for as long as that can be of use.
  const auto extend = [&](Run run, double seconds) {
    while (run.first != NONE) {
      const int first = std::exchange(run.first, NONE);
      const Lane& lane = net.lanes[first];
      auto& [quickest, cruising] = before[first];
      run.length += lane.length, run.speed = std::min(run.speed, lane.speed);
      const double total = seconds + net.run_seconds(run.length, run.speed);
      budget.spend(first % 8 == 0);
      if (net.has_one_speed) {
        // A run at full speed needs least time for a metre more, so it also wins from farther back.
        if (total >= cruising - NOISE) return;
        if (run.length * net.acceleration >= run.speed * run.speed) cruising = total;
      }
      const bool is_better = total < quickest - NOISE;
      if (is_better) quickest = total;
      from_node_[lane.source] = std::min(from_node_[lane.source], total);
      // A robot that comes at full speed still needs this long. If a stop is quicker, none comes.
      const double flying = seconds + run.length / run.speed;
      for (const int earlier : net.in[lane.source]) {
        const bool is_in_line = net.lanes[earlier].next == first;
        if (is_better) stop_after(earlier, lane.heading, total, is_in_line);
        if (!is_in_line || after_lane_[earlier] < flying - NOISE) continue;
        if (run.first != NONE) branches.push_back(run);
        run.first = earlier;
      }
    }
  };
  for (const int lane : net.in[goal]) stop_after(lane, goal_heading, 0, false);
  queue.drain([&](double seconds, int last) {
    if (seconds > after_lane_[last] || leads_astray(net.lanes[last], seconds)) return;
    for (branches.push_back({last, 0, NEVER}); !branches.empty();) {
      const Run run = branches.back();
      branches.pop_back();
      extend(run, seconds);
    }
  });
}

}  // namespace mapf::continuous
