#include "search.hpp"

#include <queue>

namespace mapf::continuous {
namespace {

constexpr size_t MAX_LABELS = 8'000'000;
constexpr double LONGEST = std::numeric_limits<double>::max();

// A time during which a robot may stand on a node. In a busy one it conflicts with the table.
struct Interval {
  double begin, end;
  bool busy;
  bool joins_next;
  int labels = NONE;
};

// A way to be in an interval. A set bit of `marks` is never worse than a clear one: a landmark is
// passed, a corridor was not entered while banned, or the arrival is late enough to be the last.
struct Label {
  int node, interval, parent, sibling;
  int first, last;  // The lanes of the move that led here. `first` is NONE after a wait.
  int conflicts;
  bool dominated;
  uint64_t marks;
  double speed_limit, departure, arrival;
  double tried;  // Moves with a priority up to this have been tried.
};

struct Run {
  int first, last;
  double limit, ready, estimate, priority;
};

// How far a line has been looked along: up to a lane, which begins after some metres.
struct Passed {
  int lane;
  double metres;
};

struct Open {
  int conflicts;
  int64_t priority;
  float remaining;
  int label;
  bool is_end;
  bool operator<(const Open& o) const {
    return std::tie(conflicts, priority, remaining, o.label) >
           std::tie(o.conflicts, o.priority, o.remaining, label);
  }
};

// Ranges of a shared list, by node or place, forgotten in constant time.
class Ranges {
 public:
  struct Range {
    uint64_t search = 0;
    int begin = 0, end = 0;
  };
  void reset(size_t size) {
    ++search_;
    if (ranges_.size() < size) ranges_.resize(size);
  }
  template <class List, class Fill>
  Range get(int key, const List& list, Fill fill) {
    if (ranges_[key].search != search_) {
      const int begin = int(list.size());
      fill();
      ranges_[key] = {search_, begin, int(list.size())};
    }
    return ranges_[key];
  }

 private:
  std::vector<Range> ranges_;
  uint64_t search_ = 0;
};

struct Workspace {
  Ranges interval_ranges, nearby_ranges, full_ranges;
  std::vector<Interval> intervals;
  std::vector<Table::Entry> nearby;
  std::vector<Span> full, hard, soft;
  std::vector<Label> labels;
  std::vector<Open> open;
  std::vector<Run> runs;
  std::vector<double> starts;
  std::vector<int> met;
};

void merge(std::vector<Span>& spans) {
  std::sort(spans.begin(), spans.end());
  size_t count = 0;
  for (const Span& span : spans) {
    if (count && span.begin < spans[count - 1].end + ROUNDING / 8) {
      spans[count - 1].end = std::max(spans[count - 1].end, span.end);
    } else {
      spans[count++] = span;
    }
  }
  spans.resize(count);
}

class Sipp {
 public:
  Sipp(const Journey& journey, const Constraints& constraints, const Table* table, int agent,
       bool reserved, double most, double weight, Budget& budget, Workspace& workspace)
      : journey_(journey),
        net_(*journey.network),
        rules_(constraints),
        table_(table),
        agent_(agent),
        reserved_(table && reserved),
        avoids_(table && !reserved),
        looks_ahead_(reserved_ && net_.acceleration > 0 && net_.has_one_speed),
        most_(std::min(most, constraints.latest + net_.turn_seconds(0, M_PI)) + 20 * ROUNDING),
        greed_(weight - 1),
        budget_(budget),
        w_(workspace),
        landmark_bits_((uint64_t(1) << constraints.landmarks.size()) - 1) {
    w_.interval_ranges.reset(net_.size());
    w_.nearby_ranges.reset(net_.place_count());
    w_.full_ranges.reset(net_.capacities.size());
    w_.intervals.clear(), w_.nearby.clear(), w_.full.clear(), w_.labels.clear(), w_.open.clear();
  }

  PathPtr run() {
    if (!begin()) return nullptr;
    while (!w_.open.empty()) {
      std::pop_heap(w_.open.begin(), w_.open.end());
      const Open top = w_.open.back();
      w_.open.pop_back();
      if (top.is_end) return trace(top.label);
      if (w_.labels[top.label].dominated) continue;
      if (w_.labels.size() > MAX_LABELS) throw OutOfBudget("a search reached its memory limit");
      expand(top.label, top.priority / TICKS);
    }
    return nullptr;
  }

 private:
  static constexpr double TICKS = 1e8;    // Priorities are compared in whole ticks, to see ties.
  static constexpr double BAND = 0.5;     // Seconds of priority whose runs are tried together.
  static constexpr double WAIT = 2;       // Seconds of waiting that are tried together.
  static constexpr double LEEWAY = 1e-3;  // Seconds left to the exact test of a start.
  static constexpr uint64_t LATE_ENOUGH = uint64_t(1) << 63;
  static uint64_t corridor_bit(size_t index) {
    return uint64_t(1) << (Constraints::MAX_LANDMARKS + index);
  }

  bool begin() {
    const auto goal = intervals(journey_.goal);
    if (goal.begin == goal.end || w_.intervals[goal.end - 1].end < NEVER) return false;
    lasting_ = goal.end - 1;
    while (lasting_ > goal.begin && w_.intervals[lasting_ - 1].joins_next) --lasting_;
    goal_end_ = goal.end;
    least_ = std::max(rules_.earliest, w_.intervals[lasting_].begin);
    for (const Window& mark : rules_.landmarks)
      least_ =
          std::max(least_, mark.begin + mark.move.duration + journey_.after_lane(mark.move.last));
    // Until the last visitor has left the goal, ending there costs one more conflict.
    const Interval& last = w_.intervals[goal.end - 1];
    least_unhurt_ = last.busy || last.begin > most_ ? least_ : std::max(least_, last.begin);

    const auto start = intervals(journey_.start);
    if (least_ > most_ || start.begin == start.end || w_.intervals[start.begin].begin > ROUNDING)
      return false;
    uint64_t marks = ~landmark_bits_;
    if (rules_.earliest > 0) marks &= ~LATE_ENOUGH;
    add({journey_.start, start.begin, NONE, NONE, NONE, NONE, 0, false, marks, 0, 0, 0, -1}, true);
    return true;
  }

  double heading(const Label& label) const {
    return label.last == NONE ? journey_.start_heading : net_.lanes[label.last].heading;
  }
  double now(const Label& label) const {
    return std::max(label.arrival, w_.intervals[label.interval].begin);
  }

  bool dominates(const Label& a, const Label& b) const {
    return a.conflicts <= b.conflicts && !(b.marks & ~a.marks) && a.arrival <= b.arrival + 1e-12 &&
           (net_.turn_rate == 0 ||
            a.arrival + net_.turn_seconds(heading(a), heading(b)) <= b.arrival + 1e-12);
  }
  bool is_dominated(const Label& label) const {
    for (int i = w_.intervals[label.interval].labels; i != NONE; i = w_.labels[i].sibling)
      if (dominates(w_.labels[i], label)) return true;
    return false;
  }

  double priority(int conflicts, double estimate, double remaining) const {
    return std::max(estimate, conflicts ? least_ : least_unhurt_) + greed_ * remaining;
  }

  void push(int label, int conflicts, double priority, double remaining, bool is_end) {
    const auto ticks = int64_t(std::min(priority, 1e10) * TICKS + 0.5);
    w_.open.push_back({conflicts, ticks, float(remaining), label, is_end});
    std::push_heap(w_.open.begin(), w_.open.end());
  }

  void add(Label label, bool has_arrived) {
    const double time = now(label), remaining = journey_.from_node(label.node);
    double estimate = time + remaining;
    if (label.last != NONE)
      estimate = std::max(estimate, label.arrival + journey_.after_lane(label.last));
    if (estimate > most_ || estimate == NEVER || is_dominated(label)) return;
    for (size_t i = 0; i < rules_.landmarks.size(); ++i) {
      const Window& mark = rules_.landmarks[i];
      if (!(label.marks >> i & 1) &&
          time + norm(mark.move.from - net_.points[label.node]) / net_.top_speed > mark.end)
        return;
    }
    const int index = int(w_.labels.size());
    for (int* link = &w_.intervals[label.interval].labels; *link != NONE;) {
      Label& old = w_.labels[*link];
      old.dominated = dominates(label, old);
      if (old.dominated) {
        *link = old.sibling;
      } else {
        link = &old.sibling;
      }
    }
    label.sibling = std::exchange(w_.intervals[label.interval].labels, index);
    w_.labels.push_back(label);
    push(index, label.conflicts, priority(label.conflicts, estimate, remaining), remaining, false);
    if (has_arrived) offer_end(index);
  }

  void offer_end(int index) {
    const Label& label = w_.labels[index];
    const uint64_t needed = landmark_bits_ | LATE_ENOUGH;
    if (label.node != journey_.goal || label.interval < lasting_ || (~label.marks & needed) ||
        label.arrival > rules_.latest + ROUNDING)
      return;
    const double cost = label.arrival + net_.turn_seconds(heading(label), journey_.goal_heading);
    int conflicts = label.conflicts;
    for (int i = label.interval + 1; i < goal_end_; ++i) conflicts += w_.intervals[i].busy;
    if (cost <= most_) push(index, conflicts, cost, -1, true);
  }

  void expand(int index, double turn) {
    budget_.spend(1);
    const Label label = w_.labels[index];
    const Interval interval = w_.intervals[label.interval];
    if (interval.joins_next && label.tried < 0) {
      Label waited = label;
      waited.parent = index, waited.first = NONE;
      waited.conflicts += w_.intervals[++waited.interval].busy;
      add(waited, false);
    }
    list_runs(label, interval);
    // A long line has many runs, and a busy node many intervals. The less promising are put off
    // until the search needs them.
    double up_to = NEVER, put_off = NEVER;
    if (net_.acceleration > 0 || greed_ > 0) {
      double best = turn;
      for (const Run& run : w_.runs) best = std::min(best, run.priority);
      // The range doubles each time, so that a label is taken up again only a few times.
      up_to = (label.tried < 0 ? best : 2 * turn - best) + BAND;
    }
    for (const Run& run : w_.runs)
      put_off = std::min(
          put_off, run.priority > up_to ? run.priority : drive(index, run, interval.end, up_to));
    w_.labels[index].tried = up_to;
    if (put_off < NEVER)
      push(index, label.conflicts, put_off, journey_.from_node(label.node), false);
  }

  // Lists the runs from a label that may lead to a path within `most_`.
  void list_runs(const Label& label, const Interval& interval) {
    w_.runs.clear();
    for (const int first : net_.out[label.node]) {
      const double turned =
          label.arrival + net_.turn_seconds(heading(label), net_.lanes[first].heading);
      double ready = std::max(turned, interval.begin), limit = NEVER, length = 0;
      Passed passed{first, 0};
      for (int last = first; last != NONE; last = net_.lanes[last].next) {
        const Lane& lane = net_.lanes[last];
        limit = std::min(limit, lane.speed), length += lane.length;
        if (looks_ahead_) ready = start_to_pass(passed, length, ready);
        if (ready > interval.end + ROUNDING || ready == NEVER) break;
        const double least = ready + net_.run_seconds(length, limit) + journey_.after_lane(last);
        if (least > most_ || least == NEVER) continue;
        const double rank = priority(label.conflicts, least, journey_.from_node(lane.target));
        w_.runs.push_back({first, last, limit, ready, least, rank});
      }
    }
    budget_.spend(w_.runs.size() / 16);
  }

  // The runs along a line are alike until they brake, so a start that meets someone on a node
  // before that is of no use to any longer run either. Looks at the nodes that a run of `length`
  // adds to those `passed`, and returns a start before which there is no getting past them.
  double start_to_pass(Passed& passed, double length, double start) {
    const double speed = net_.top_speed, ramp_metres = speed * speed / net_.acceleration / 2;
    if (length < 2 * ramp_metres) return start;
    while (passed.lane != NONE) {
      const Lane& lane = net_.lanes[passed.lane];
      const double metres = passed.metres + lane.length;
      if (metres > length - ramp_metres) break;
      passed = {lane.next, metres};
      const double seconds = metres < ramp_metres ? std::sqrt(2 * metres / net_.acceleration)
                                                  : (metres + ramp_metres) / speed;
      const auto range = intervals(lane.target);
      int safe = range.begin;
      while (safe < range.end && w_.intervals[safe].end < start + seconds - LEEWAY) ++safe;
      if (safe == range.end) return NEVER;
      start = std::max(start, w_.intervals[safe].begin - seconds - LEEWAY);
    }
    return start;
  }

  // Adds the earliest arrival by a run in each interval of its target, for each outcome. Returns
  // the priority of the first interval that it puts off.
  double drive(int parent, const Run& run, double latest, double up_to) {
    budget_.spend(1);
    const Label from = w_.labels[parent];
    const Move move = net_.run(run.first, run.last, run.limit);
    const double earliest = run.ready, limit = run.limit;
    w_.starts.assign(1, earliest);
    const auto also_from = [&](double start) {
      if (earliest < start && start <= latest + ROUNDING) w_.starts.push_back(start);
    };
    for (const Window& mark : rules_.landmarks)
      if (mark.move == move) also_from(mark.begin);
    for (size_t i = 0; i < rules_.corridors.size(); ++i) {
      const CorridorBan& ban = rules_.corridors[i];
      if (ban.last_lane == move.first && !(from.marks & corridor_bit(i))) return NEVER;
      if (ban.entry.move == move) also_from(ban.entry.end);
    }
    if (move.target == journey_.goal) also_from(rules_.earliest - move.duration);

    latest = std::min(latest, most_ - move.duration - journey_.after_lane(move.last));
    const auto range = intervals(move.target);
    for (int target = range.begin; target < range.end; ++target) {
      const Interval interval = w_.intervals[target];
      if (interval.begin - move.duration > latest + ROUNDING) break;
      const double delay = std::max(interval.begin - move.duration - earliest, 0.0);
      const double rank = priority(from.conflicts, run.estimate + WAIT * std::floor(delay / WAIT),
                                   journey_.from_node(move.target));
      if (rank > up_to) return rank;
      if (rank <= from.tried) continue;
      const double last = std::min({latest, interval.end - move.duration, LONGEST}) + ROUNDING;
      const auto label_for = [&](double start, int conflicts) {
        return Label{move.target, target,     parent,
                     NONE,        move.first, move.last,
                     conflicts,   false,      marks_after(from.marks, move, start),
                     limit,       start,      start + move.duration,
                     -1};
      };
      for (double& allowed : w_.starts) {
        double start = std::max(allowed, interval.begin - move.duration);
        const int least = from.conflicts + interval.busy;
        if (start > last || is_dominated(label_for(start, least))) continue;
        allowed = start = first_allowed(move, start, last, reserved_);
        if (start > last) continue;
        const int met = avoids_ ? count_conflicts(move, start) : 0;
        add(label_for(start, std::max(from.conflicts + met, least)), true);
        if (!met || interval.busy || w_.intervals[from.interval].busy) continue;
        start = first_allowed(move, start, last, true);
        if (start <= last) add(label_for(start, least), true);
      }
    }
    return NEVER;
  }

  uint64_t marks_after(uint64_t marks, const Move& move, double start) const {
    for (size_t i = 0; i < rules_.landmarks.size(); ++i)
      if (rules_.landmarks[i].move == move && rules_.landmarks[i].has(start))
        marks |= uint64_t(1) << i;
    for (size_t i = 0; i < rules_.corridors.size(); ++i) {
      const Window& entry = rules_.corridors[i].entry;
      if (move.target == entry.move.source) marks |= corridor_bit(i);
      if (move == entry.move && entry.has(start)) marks &= ~corridor_bit(i);
    }
    if (rules_.earliest == 0) return marks;
    const bool is_late =
        move.target == journey_.goal && start + move.duration >= rules_.earliest - ROUNDING;
    return is_late ? marks | LATE_ENOUGH : marks & ~LATE_ENOUGH;
  }

  // The first start from `start` on that breaks nothing, or any time past `last`.
  double first_allowed(const Move& move, double start, double last, bool with_table) {
    for (double before = -1; start != before && start <= last;) {
      before = start;
      for (const Window& ban : rules_.bans)
        if (ban.move == move && ban.has(start)) start = ban.end;
      for (const Claim& claim : rules_.claims)
        start = claim.first_clear_start(move, start, net_.width - CONSTRAINT_OVERLAP);
      if (!rules_.zone_bans.empty())
        net_.each_zone(move, [&](int zone, Span inside) {
          for (const ZoneVisit& ban : rules_.zone_bans)
            if (ban.zone == zone) start = after(ban.span, inside, start);
        });
      if (!with_table) continue;
      each_nearby(move, start, last, [&](const Table::Entry& entry) {
        if (start <= last)
          start = first_clear_start(move, start, *entry.action, net_.width - TABLE_OVERLAP);
      });
      start = after_full_zones(move, start);
    }
    return start;
  }

  static double after(Span barred, Span inside, double start) {
    const Span starts{barred.begin - inside.end, barred.end - inside.begin};
    return starts.holds(start) ? starts.end : start;
  }

  double after_full_zones(const Move& move, double start) {
    net_.each_zone(move, [&](int zone, Span inside) {
      const auto range = full(zone);
      for (int i = range.begin; i < range.end; ++i) start = after(w_.full[i], inside, start);
    });
    return start;
  }

  int count_conflicts(const Move& move, double start) {
    const Action action{move, start, start + move.duration};
    w_.met.clear();
    each_nearby(move, start, NEVER, [&](const Table::Entry& entry) {
      if (std::find(w_.met.begin(), w_.met.end(), entry.agent) == w_.met.end() &&
          collide(action, *entry.action, net_.width - CONFLICT_OVERLAP))
        w_.met.push_back(entry.agent);
    });
    return int(w_.met.size()) + (after_full_zones(move, start) > start);
  }

  // Visits the table's entries that are near the move in place and time. `start` may rise
  // meanwhile, and once it is past `last` the rest is left out.
  template <class Visit>
  void each_nearby(const Move& move, const double& start, double last, Visit visit) {
    double enter = 0;
    net_.each_lane(move, [&](int index, double along) {
      if (start > last) return;
      const Lane& lane = net_.lanes[index];
      const double leave =
          index == move.last ? move.duration : move.seconds_to(along + lane.length);
      const auto range = w_.nearby_ranges.get(lane.place, w_.nearby, [&] {
        for (const int place : net_.near(lane.place))
          for (const Table::Entry& entry : table_->on(place))
            if (entry.agent != agent_) w_.nearby.push_back(entry);
      });
      budget_.spend((range.end - range.begin + 24) / 32);
      for (int i = range.begin; i < range.end; ++i) {
        const Table::Entry& entry = w_.nearby[i];
        if ((entry.span.begin < start + leave) & (start + enter < entry.span.end)) visit(entry);
      }
      enter = leave;
    });
  }

  Ranges::Range full(int zone) {
    return w_.full_ranges.get(zone, w_.full, [&] {
      for (const Span& span : table_->full(zone, agent_)) w_.full.push_back(span);
    });
  }

  Ranges::Range intervals(int node) {
    return w_.interval_ranges.get(node, w_.intervals, [&] {
      collect_obstacles(node);
      double time = 0;
      for (const Span& barred : w_.hard) {
        if (barred.begin >= time) add_safe_interval(time, barred.begin);
        time = barred.end;
      }
      if (time < NEVER) add_safe_interval(time, NEVER);
    });
  }

  void collect_obstacles(int node) {
    const Vec point = net_.points[node];
    const auto note = [](std::vector<Span>& spans, Span span) {
      if (!span.empty()) spans.push_back(span);
    };
    w_.hard.clear(), w_.soft.clear();
    for (const Claim& claim : rules_.claims) note(w_.hard, claim.bars(point, net_));
    std::vector<Span>& others = reserved_ ? w_.hard : w_.soft;
    for (const int zone : net_.zones_at(node)) {
      for (const ZoneVisit& ban : rules_.zone_bans)
        if (ban.zone == zone) note(w_.hard, ban.span);
      const auto range = table_ ? full(zone) : Ranges::Range{};
      for (int i = range.begin; i < range.end; ++i) note(others, w_.full[i]);
    }
    if (table_)
      for (const int place : net_.near(node))
        for (const Table::Entry& entry : table_->on(place))
          if (entry.agent != agent_)
            note(others, entry.action->near(point, net_.width - TABLE_OVERLAP));
    budget_.spend(1 + others.size() / 4);
    merge(w_.hard), merge(w_.soft);
  }

  void add_safe_interval(double begin, double end) {
    for (const Span& busy : w_.soft) {
      if (busy.end <= begin || busy.begin >= end) continue;
      if (busy.begin > begin) w_.intervals.push_back({begin, busy.begin, false, true});
      w_.intervals.push_back(
          {std::max(begin, busy.begin), std::min(busy.end, end), true, busy.end < end});
      if (busy.end >= end) return;
      begin = busy.end;
    }
    w_.intervals.push_back({begin, end, false, false});
  }

  PathPtr trace(int index) const {
    const double last_turn = net_.turn_seconds(heading(w_.labels[index]), journey_.goal_heading);
    std::vector<Action> moves;
    for (; index != NONE; index = w_.labels[index].parent) {
      const Label& label = w_.labels[index];
      if (label.first != NONE)
        moves.push_back(
            {net_.run(label.first, label.last, label.speed_limit), label.departure, label.arrival});
    }
    std::reverse(moves.begin(), moves.end());
    return std::make_shared<Path>(journey_.network, journey_.start, moves, last_turn);
  }

  const Journey& journey_;
  const Network& net_;
  const Constraints& rules_;
  const Table* const table_;
  const int agent_;
  const bool reserved_, avoids_, looks_ahead_;
  const double most_, greed_;
  Budget& budget_;
  Workspace& w_;
  const uint64_t landmark_bits_;
  int lasting_ = 0, goal_end_ = 0;  // The goal's intervals from which a robot may stay for ever.
  double least_ = 0, least_unhurt_ = 0;  // Bounds on the cost: of any path, and without conflicts.
};

}  // namespace

PathPtr find_path(const Journey& journey, const Constraints& constraints, const Table* table,
                  int agent, bool reserved, double most, double weight, Budget& budget) {
  require(1 <= weight && weight <= 100, "weight out of range");
  require(!table || table->network == journey.network, "the table is of another network");
  thread_local Workspace workspace;
  const auto search = [&](bool strictly) {
    return Sipp(journey, constraints, table, agent, strictly, most, weight, budget, workspace)
        .run();
  };
  // A weighted search serves a first plan or a repair, where there mostly is a path without
  // conflicts. That is found sooner if those with conflicts are not kept as well.
  if (table && !reserved && weight > 1)
    if (PathPtr path = search(true)) return path;
  return search(reserved);
}

}  // namespace mapf::continuous
