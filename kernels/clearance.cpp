#include "clearance.hpp"

#include <cmath>
#include <limits>
#include <tuple>
#include <unordered_map>

#include "common.hpp"

namespace mapf {

void distance_transform(const bool* blocked, int width, int height, float* distances) {
  const size_t stride = width, size = stride * height;
  for (size_t i = 0; i < size; ++i) {
    distances[i] = blocked[i] ? 0 : i < stride ? float(width + height) : distances[i - stride] + 1;
  }
  for (size_t i = size - stride; i-- > 0;) {
    distances[i] = std::min(distances[i], distances[i + stride] + 1);
  }
  // Along each row, the squared distance is the lower envelope of one parabola for each column.
  std::vector<int> columns(width);
  std::vector<double> lifted(width), from(width);
  for (float* row = distances; row != distances + size; row += stride) {
    int count = 0;
    for (int x = 0; x < width; ++x) {
      lifted[x] = double(row[x]) * row[x] + double(x) * x;
      double start = 0;
      for (; count; --count) {
        const int last = columns[count - 1];
        start = (lifted[x] - lifted[last]) / (2.0 * (x - last));
        if (start > from[count - 1]) break;
      }
      from[count] = count ? start : -std::numeric_limits<double>::infinity();
      columns[count++] = x;
    }
    for (int x = 0, k = 0; x < width; ++x) {
      while (k + 1 < count && from[k + 1] < x) ++k;
      row[x] = std::sqrt(float(lifted[columns[k]] + double(x) * (x - 2.0 * columns[k])));
    }
  }
}

float least_slack(const float* slack, int width, int height, double x0, double y0, double x1,
                  double y1) {
  const double length = std::hypot(x1 - x0, y1 - y0);
  require(length < MAX_SPAN, "a piece is too long for the lattice");
  const auto nearest = [](double at, int count) {
    return size_t(std::clamp(at + 0.5, 0.0, count - 1.0));
  };
  const int steps = int(std::ceil(length));
  float least = std::numeric_limits<float>::infinity();
  for (int i = 0; i <= steps; ++i) {
    const double share = i ? double(i) / steps : 0;
    const size_t row = nearest(y0 + share * (y1 - y0), height);
    least = std::min(least, slack[row * width + nearest(x0 + share * (x1 - x0), width)]);
  }
  return least;
}

std::vector<Meeting> grow_regions(const float* slack, int width, int height,
                                  const std::vector<int>& sources, StepRules rules, int* parents) {
  constexpr int STRAIGHT = 5, DIAGONAL = 7, LIGHTEST = 2, HEAVIEST = 10, BUCKETS = 128;
  static_assert(DIAGONAL * HEAVIEST < BUCKETS);
  constexpr uint8_t WEIGHT = 15, ROOMY = 16;
  const int size = width * height;
  const int offsets[] = {1, width, -1, -width, width + 1, width - 1, 1 - width, -1 - width};

  std::vector<uint8_t> kinds(size);  // 0 for a point that cannot be entered.
  for (int y = 1; y < height - 1; ++y) {
    for (int i = y * width + 1; i < (y + 1) * width - 1; ++i) {
      if (!(slack[i] >= 0)) continue;
      const float lack = std::max(1 - slack[i] / rules.comfortable, 0.0f);
      kinds[i] = uint8_t(LIGHTEST + lack * (HEAVIEST - LIGHTEST) + 0.5f);
      if (slack[i] >= rules.diagonal) kinds[i] |= ROOMY;
    }
  }

  struct Label {
    int cost = FOREVER, owner = NONE;
  };
  std::vector<Label> labels(size);
  std::fill(parents, parents + size, NONE);
  std::vector<int> buckets[BUCKETS];
  for (int owner = 0; owner < int(sources.size()); ++owner) {
    const int point = sources[owner];
    require(0 <= point && point < size, "a source is off the lattice");
    if (!kinds[point] || labels[point].owner != NONE) continue;
    labels[point] = {0, owner};
    buckets[0].push_back(point);
  }

  std::unordered_map<int64_t, Meeting> best;
  size_t waiting = buckets[0].size();
  for (int cost = 0; waiting && cost < FOREVER / 2; ++cost) {
    std::vector<int>& bucket = buckets[cost % BUCKETS];
    for (size_t i = 0; i < bucket.size(); ++i) {
      // A bucket's points lie all over the lattice, so that each would miss the cache.
      const int point = bucket[i], soon = bucket[std::min(i + 8, bucket.size() - 1)];
      for (const int row : {soon - width, soon, soon + width}) {
        __builtin_prefetch(&labels[row]);
        __builtin_prefetch(&kinds[row]);
        __builtin_prefetch(&parents[row]);
      }
      if (labels[point].cost != cost) continue;
      const int owner = labels[point].owner;
      for (int d = 0; d < 8; ++d) {
        const int next = point + offsets[d];
        if (!kinds[next] || (d >= 4 && !(kinds[point] & kinds[next] & ROOMY))) continue;
        const int reached = cost + (d < 4 ? STRAIGHT : DIAGONAL) * (kinds[next] & WEIGHT);
        Label& label = labels[next];
        if (reached < label.cost) {
          label = {reached, owner};
          parents[next] = point;
          buckets[reached % BUCKETS].push_back(next);
          ++waiting;
        } else if (label.cost <= cost && label.owner != owner) {
          const Meeting meeting{owner, label.owner, point, next, reached + label.cost};
          const auto [low, high] = std::minmax(owner, label.owner);
          Meeting& kept = best.try_emplace(int64_t(low) << 32 | high, meeting).first->second;
          if (meeting.cost < kept.cost) kept = meeting;
        }
      }
    }
    waiting -= bucket.size();
    bucket.clear();
  }

  std::vector<Meeting> meetings;
  for (const auto& entry : best) meetings.push_back(entry.second);
  std::sort(meetings.begin(), meetings.end(), [](const Meeting& a, const Meeting& b) {
    return std::tie(a.cost, a.point, a.other_point) < std::tie(b.cost, b.point, b.other_point);
  });
  return meetings;
}

}  // namespace mapf
