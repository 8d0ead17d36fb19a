#include "geometry.hpp"

#include <array>

namespace mapf::continuous {
namespace {

// The k in [0, most] for which `offset + rate * k` is shorter than `reach`.
Span within(Vec offset, Vec rate, double most, double reach) {
  const double squared = dot(rate, rate), aside = cross(offset, rate);
  const double room = reach * reach * squared - aside * aside;
  if (room <= 0 || reach <= 0) return {};
  const double middle = -dot(offset, rate) / squared, half = std::sqrt(room) / squared;
  return {std::max(middle - half, 0.0), std::min(middle + half, most)};
}

// A position as a quadratic in time.
struct Curve {
  Vec place, velocity, bend;
  Vec at(double t) const { return place + (velocity + bend * t) * t; }
  double closing(double t) const { return dot(at(t), velocity + bend * (2 * t)); }
};

// The action from `time` on, within the phase (speeding up, cruising, braking) that has `inside`.
Curve curve(const Action& action, double time, double inside) {
  const Move& m = action.move;
  if (m.is_wait()) return {m.from, {}, {}};
  const double t = time - action.start, phase = inside - action.start, left = m.duration - t;
  double along = m.speed * (t - m.ramp / 2), speed = m.speed, rate = 0;
  if (m.ramp > 0 && phase < m.ramp) {
    rate = m.speed / m.ramp, speed = rate * t, along = speed * t / 2;
  } else if (m.ramp > 0 && phase > m.duration - m.ramp) {
    rate = -m.speed / m.ramp, speed = -rate * left, along = m.length - speed * left / 2;
  }
  return {m.from + m.direction * along, m.direction * speed, m.direction * (rate / 2)};
}

bool comes_within(const Curve& c, double seconds, double reach) {
  const double chord = distance_to_segment({}, c.place, c.at(seconds));
  const double sag = norm(c.bend) * seconds * seconds / 4;
  if (chord - sag >= reach) return false;
  if (chord + sag < reach || norm(c.place) < reach || norm(c.at(seconds)) < reach) return true;
  // `closing` is a cubic. Between its turning points it has at most one root.
  const double a = 6 * dot(c.bend, c.bend), b = 6 * dot(c.bend, c.velocity);
  const double room = b * b - 4 * a * (dot(c.velocity, c.velocity) + 2 * dot(c.place, c.bend));
  std::array<double, 4> cuts{0, 0, 0, seconds};
  if (a > 0 && room > 0) {
    cuts[1] = std::clamp((-b - std::sqrt(room)) / (2 * a), 0.0, seconds);
    cuts[2] = std::clamp((-b + std::sqrt(room)) / (2 * a), 0.0, seconds);
  }
  for (int k = 0; k < 3; ++k) {
    double low = cuts[k], high = cuts[k + 1];
    if (c.closing(low) > 0 || c.closing(high) < 0) continue;
    for (int i = 0; i < 26; ++i) {
      const double middle = (low + high) / 2;
      (c.closing(middle) < 0 ? low : high) = middle;
    }
    if (norm(c.at(low)) < reach) return true;
  }
  return false;
}

// The delays of `a` after `b` at which they collide, if both keep a constant speed. The colliding
// pairs of times are an ellipse cut by a box, so the extremes lie on the box or on a tangent.
Span colliding_delays(const Move& a, const Move& b, double reach) {
  const Vec va = a.direction * a.speed, vb = b.direction * b.speed, offset = a.from - b.from;
  Span delays;
  const auto include = [&](double on_a, double on_b) {
    delays = {std::min(delays.begin, on_b - on_a), std::max(delays.end, on_b - on_a)};
  };
  for (const double on_a : {0.0, a.duration}) {
    const Span on_b = within(offset + va * on_a, vb * -1, b.duration, reach);
    if (!on_b.empty()) include(on_a, on_b.begin), include(on_a, on_b.end);
  }
  for (const double on_b : {0.0, b.duration}) {
    const Span on_a = within(offset - vb * on_b, va, a.duration, reach);
    if (!on_a.empty()) include(on_a.begin, on_b), include(on_a.end, on_b);
  }
  const double determinant = cross(va, vb);
  if (std::abs(determinant) > 1e-9 * a.speed * b.speed) {
    const Vec closing = va - vb, normal = Vec{-closing.y, closing.x} * (reach / norm(closing));
    for (const Vec gap : {normal - offset, normal * -1 - offset}) {
      const double on_a = cross(gap, vb) / determinant, on_b = cross(gap, va) / determinant;
      if (0 <= on_a && on_a <= a.duration && 0 <= on_b && on_b <= b.duration) include(on_a, on_b);
    }
  }
  return delays;
}

double speed_at(const Move& move, double metres) {
  const double from_rest = std::min(metres, move.length - metres);
  return std::min(move.speed, std::sqrt(2 * std::max(from_rest, 0.0) * move.speed / move.ramp));
}

// A delay of `a` after `b` at which they touch, if both accelerate. It is nearly always the
// longest. That lies where one is at an end of its run, or else where the gap between them stops
// closing.
double long_touching_delay(const Move& a, const Move& b, double reach) {
  const Vec offset = a.from - b.from;
  double longest = -NEVER;
  const auto include = [&](double on_a, double on_b) {
    if (0 <= on_a && on_a <= a.length && 0 <= on_b && on_b <= b.length)
      longest = std::max(longest, b.seconds_to(on_b) - a.seconds_to(on_a));
  };
  const auto with_a_at = [&](double on_a) {
    const Span on_b = within(offset + a.direction * on_a, b.direction * -1, b.length, reach);
    if (!on_b.empty()) include(on_a, on_b.end);
  };
  const auto with_b_at = [&](double on_b) {
    const Span on_a = within(offset - b.direction * on_b, a.direction, a.length, reach);
    if (!on_a.empty()) include(on_a.begin, on_b);
  };
  with_a_at(0), with_a_at(a.length), with_b_at(0), with_b_at(b.length);
  const double determinant = cross(a.direction, b.direction);
  if (std::abs(determinant) < 1e-9) {
    // One follows the other, and is nearest when they are equally fast.
    with_a_at(a.length - a.speed * a.ramp / 2), with_b_at(b.speed * b.ramp / 2);
    with_a_at((a.length - dot(offset, b.direction) - reach) / 2);
    return longest;
  }
  // The speeds tell where they touch, and that place tells the speeds. This settles quickly.
  double speed_a = a.speed, speed_b = b.speed;
  for (int round = 0; round < 40; ++round) {
    const Vec closing = a.direction * speed_a - b.direction * speed_b;
    const double scale = std::copysign(reach, determinant) / norm(closing);
    const Vec gap = Vec{-closing.y, closing.x} * -scale - offset;
    const double on_a = cross(gap, b.direction) / determinant;
    const double on_b = cross(gap, a.direction) / determinant;
    include(on_a, on_b);
    const double gain_a = speed_at(a, on_a) - speed_a, gain_b = speed_at(b, on_b) - speed_b;
    if (!(std::abs(gain_a * speed_b - gain_b * speed_a) > 1e-6 * speed_a * speed_b)) break;
    speed_a += 0.7 * gain_a, speed_b += 0.7 * gain_b;
  }
  return longest;
}

bool boxes_apart(const Move& a, const Move& b, double reach) {
  const Vec p = a.direction * (a.length / 2), q = b.direction * (b.length / 2);
  const Vec gap = a.from + p - b.from - q;
  return reach <= 0 || std::abs(gap.x) >= std::abs(p.x) + std::abs(q.x) + reach ||
         std::abs(gap.y) >= std::abs(p.y) + std::abs(q.y) + reach;
}

}  // namespace

double distance_to_segment(Vec point, Vec a, Vec b) {
  const Vec line = b - a;
  const double squared = dot(line, line);
  const double share = squared > 0 ? std::clamp(dot(point - a, line) / squared, 0.0, 1.0) : 0;
  return norm(a + line * share - point);
}

double distance_between_segments(Vec a, Vec b, Vec c, Vec d) {
  if (cross(b - a, c - a) * cross(b - a, d - a) < 0 &&
      cross(d - c, a - c) * cross(d - c, b - c) < 0)
    return 0;
  return std::min({distance_to_segment(a, c, d), distance_to_segment(b, c, d),
                   distance_to_segment(c, a, b), distance_to_segment(d, a, b)});
}

double Move::seconds_to(double metres) const {
  if (ramp == 0) return metres / speed;
  const double ramp_metres = speed * ramp / 2, left = std::max(length - metres, 0.0);
  if (metres < ramp_metres) return ramp * std::sqrt(metres / ramp_metres);
  if (left < ramp_metres) return duration - ramp * std::sqrt(left / ramp_metres);
  return metres / speed + ramp / 2;
}

Span Move::near(Vec point, double reach) const {
  const Span metres = within(from - point, direction, length, reach);
  return metres.empty() ? Span{} : Span{seconds_to(metres.begin), seconds_to(metres.end)};
}

Span Action::near(Vec point, double reach) const {
  if (move.is_wait()) return norm(move.from - point) < reach ? Span{start, end} : Span{};
  const Span passing = move.near(point, reach);
  return {start + passing.begin, start + passing.end};
}

bool collide(const Action& a, const Action& b, double reach) {
  const double end = std::min(a.end, b.end);
  double time = std::max(a.start, b.start);
  if (time >= end || boxes_apart(a.move, b.move, reach)) return false;
  if (a.move.is_wait() && b.move.is_wait()) return norm(a.move.from - b.move.from) < reach;
  while (time < end) {
    double next = end;
    for (const double cut :
         {a.start + a.move.ramp, a.end - a.move.ramp, b.start + b.move.ramp, b.end - b.move.ramp})
      if (time < cut && cut < next) next = cut;
    const Curve p = curve(a, time, (time + next) / 2), q = curve(b, time, (time + next) / 2);
    if (comes_within({p.place - q.place, p.velocity - q.velocity, p.bend - q.bend}, next - time,
                     reach))
      return true;
    time = next;
  }
  return false;
}

double first_clear_start(const Move& move, double start, const Action& obstacle, double reach) {
  if (start >= obstacle.end || start + move.duration <= obstacle.start ||
      boxes_apart(move, obstacle.move, reach))
    return start;
  Span starts;
  if (obstacle.move.is_wait()) {
    const Span passing = move.near(obstacle.move.from, reach);
    if (!passing.empty()) starts = {obstacle.start - passing.end, obstacle.end - passing.begin};
  } else if (move.ramp == 0) {
    const Span delays = colliding_delays(move, obstacle.move, reach);
    starts = {obstacle.start + delays.begin, obstacle.start + delays.end};
  } else {
    const auto hits = [&](double at) {
      return collide({move, at, at + move.duration}, obstacle, reach);
    };
    if (!hits(start)) return start;
    const double touching = obstacle.start + long_touching_delay(move, obstacle.move, reach);
    start = std::max(start, touching - ROUNDING / 2);
    double clear = obstacle.end;
    if (start + ROUNDING >= clear || !hits(start + ROUNDING))
      return std::min(start + ROUNDING, clear);
    for (int i = 0; i < 60 && clear - start > ROUNDING; ++i) {
      const double middle = (start + clear) / 2;
      (hits(middle) ? start : clear) = middle;
    }
    return clear;
  }
  return starts.holds(start) ? starts.end : start;
}

}  // namespace mapf::continuous
