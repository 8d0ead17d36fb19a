// Round robots that drive straight: where they are, and when two of them overlap.
#pragma once

#include <cmath>
#include <limits>

#include "../common.hpp"

namespace mapf::continuous {

constexpr double NEVER = std::numeric_limits<double>::infinity();
constexpr double ROUNDING = 5e-10;  // Seconds. Times that differ by less are the same.

struct Vec {
  double x = 0, y = 0;
  Vec operator+(Vec b) const { return {x + b.x, y + b.y}; }
  Vec operator-(Vec b) const { return {x - b.x, y - b.y}; }
  Vec operator*(double k) const { return {x * k, y * k}; }
};
inline double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y; }
inline double cross(Vec a, Vec b) { return a.x * b.y - a.y * b.x; }
inline double norm(Vec a) { return std::sqrt(dot(a, a)); }
double distance_to_segment(Vec point, Vec a, Vec b);
double distance_between_segments(Vec a, Vec b, Vec c, Vec d);

// An open interval of time.
struct Span {
  double begin = NEVER, end = -NEVER;
  bool empty() const { return begin >= end; }
  bool holds(double time) const { return begin + ROUNDING < time && time < end - ROUNDING; }
  bool operator<(const Span& other) const { return begin < other.begin; }
};

// A straight run from rest to rest over the lanes `first` to `last`. A wait has no length.
struct Move {
  int source = NONE, target = NONE, first = NONE, last = NONE;
  Vec from, direction;
  double length = 0, duration = 0;
  double speed = 0;  // The highest that it reaches.
  double ramp = 0;   // Seconds to reach that speed, and to brake from it.

  bool is_wait() const { return first == NONE; }
  Vec to() const { return from + direction * length; }
  double seconds_to(double metres) const;
  // When, counted from its start, the robot is within `reach` of a point.
  Span near(Vec point, double reach) const;
  // Where lanes overlap, one motion can be had by different lanes.
  bool operator==(const Move& other) const {
    return source == other.source && target == other.target && speed == other.speed;
  }
};

struct Action {
  Move move;
  double start = 0, end = 0;

  Span near(Vec point, double reach) const;
};

// Whether the two robots come within `reach` of each other while both actions last.
bool collide(const Action& a, const Action& b, double reach);

// The earliest start, from `start` on, at which `move` keeps `reach` away from the obstacle. The
// starts that collide form one interval, since the pairs of positions that do form a convex set.
double first_clear_start(const Move& move, double start, const Action& obstacle, double reach);

}  // namespace mapf::continuous
