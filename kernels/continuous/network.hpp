// A lane graph with the motion of its robots, and a robot's quickest times on it when alone.
#pragma once

#include <optional>
#include <tuple>
#include <unordered_map>

#include "geometry.hpp"

namespace mapf::continuous {

// Metres by which robots may overlap, for rounding. Constraints keep every plan in which they do
// not overlap at all, and each later use accepts what the earlier ones produce.
constexpr double CONSTRAINT_OVERLAP = 1e-7, TABLE_OVERLAP = 3e-7, CONFLICT_OVERLAP = 6e-7;

struct Lane {
  int source, target;
  double speed, length, heading;
  int next = NONE;  // The shortest lane that goes straight on, if robots accelerate.
  int place;        // Shared with the lane in the other direction.
};

// A part of a lane, in metres from its source, that is in a zone.
struct Stretch {
  int zone;
  double from, to;
};

struct ZoneLayout {
  int capacity;
  std::vector<int> nodes;
  std::vector<std::tuple<int, double, double>> stretches;  // Lane, from, to.
};

// A *place* is a node, under its own number, or the line between two nodes.
// What is near a place is worked out on first use, so one thread at a time may use a network.
class Network {
 public:
  Network(std::vector<Vec> points, const std::vector<int>& ends, const std::vector<double>& speeds,
          double radius, double acceleration, double turn_rate,
          const std::vector<ZoneLayout>& zones);

  const std::vector<Vec> points;
  const double width, acceleration, turn_rate;
  std::vector<Lane> lanes;
  std::vector<std::vector<int>> out, in;
  std::vector<int> capacities;
  double top_speed = 0, mean_length = 0;
  bool has_one_speed = true;

  int size() const { return int(points.size()); }
  int place_count() const { return int(places_.size()); }
  void check(int node) const { require(0 <= node && node < size(), "node out of range"); }
  const std::vector<int>& zones_at(int node) const { return node_zones_[node]; }
  // The places on which a robot may overlap one that is on this place.
  const std::vector<int>& near(int place) const;

  // A heading that is not a number is any heading.
  double turn_seconds(double from, double to) const {
    if (turn_rate == 0 || std::isnan(from + to)) return 0;
    const double angle = std::abs(from - to);
    return std::min(angle, 2 * M_PI - angle) / turn_rate;
  }
  double run_seconds(double length, double speed) const {
    if (acceleration == 0) return length / speed;
    if (length * acceleration < speed * speed) return 2 * std::sqrt(length / acceleration);
    return length / speed + speed / acceleration;
  }
  Move run(int first, int last, double speed_limit) const;
  Move wait(int node) const;

  // Calls `visit(lane, metres into the move at which it begins)`.
  template <class Visit>
  void each_lane(const Move& move, Visit visit) const {
    double along = 0;
    for (int lane = move.first;; lane = lanes[lane].next) {
      visit(lane, along);
      if (lane == move.last) return;
      along += lanes[lane].length;
    }
  }

  // Calls `visit(zone, when the move is in it, counted from its start)`.
  template <class Visit>
  void each_zone(const Move& move, Visit visit) const {
    if (capacities.empty()) return;
    each_lane(move, [&](int lane, double along) {
      for (const Stretch& s : stretches_[lane])
        visit(s.zone, Span{move.seconds_to(along + s.from), move.seconds_to(along + s.to)});
    });
  }

 private:
  void link_straight_lanes();
  void fill_buckets();
  template <class Visit>
  void each_bucket(int place, double margin, Visit visit) const;

  std::vector<std::pair<int, int>> places_;
  std::vector<std::vector<Stretch>> stretches_;
  std::vector<std::vector<int>> node_zones_;
  double bucket_size_ = 1;
  std::unordered_map<uint64_t, std::vector<int>> buckets_;
  mutable std::vector<std::vector<int>> near_;
};

// One robot's start and goal, and the least time to that goal from anywhere. Without `tabulate`,
// which takes memory for every node and lane, that time is estimated by the straight line.
class Journey {
 public:
  Journey(std::shared_ptr<Network> network, int start, int goal, double start_heading,
          double goal_heading, bool tabulate, Budget& budget);

  const std::shared_ptr<Network> network;
  const int start, goal;
  const double start_heading, goal_heading;

  double from_node(int node) const {
    if (!from_node_.empty()) return from_node_[node];
    if (node == goal) return 0;
    return norm(network->points[node] - network->points[goal]) / network->top_speed;
  }
  // From rest at the end of a lane, facing along it.
  double after_lane(int lane) const {
    return after_lane_.empty() ? from_node(network->lanes[lane].target) : after_lane_[lane];
  }

 private:
  void tabulate_nodes(Budget& budget);
  void tabulate_lanes(Budget& budget);

  std::vector<double> from_node_, after_lane_;
};

}  // namespace mapf::continuous
