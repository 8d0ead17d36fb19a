#include "joint_search.hpp"

#include <cmath>

namespace mapf {
namespace {

constexpr size_t MAX_BYTES = size_t(768) << 20;
constexpr int MAX_AGENTS = 10000;
constexpr size_t MAX_RECENT = 1 << 20;

uint32_t hash_of(const std::vector<int>& values) {
  uint64_t hash = 0;
  for (int value : values) hash = (hash + uint32_t(value) + 1) * 0x9e3779b97f4a7c15ULL;
  return uint32_t(mix(hash));
}

}  // namespace

JointSearch::JointSearch(std::vector<TaskPtr> tasks, Objective objective,
                         Decomposition decomposition, std::shared_ptr<PathTable> avoid,
                         SearchOptions options)
    : tasks_(std::move(tasks)),
      objective_(objective),
      decomposition_(decomposition),
      avoid_(std::move(avoid)),
      options_(options),
      count_(int(tasks_.size())),
      closed_(1 << 10, {0, NONE}),
      recent_(1 << 10, {0, NONE}) {
  require_alike(tasks_);
  require(count_ <= MAX_AGENTS && tasks_[0]->start_time == 0, "unsupported joint search");
  require(!avoid_ || avoid_->graph().get() == &tasks_[0]->graph(), "the graphs differ");
  robustness_ = tasks_[0]->reserved->robustness();
  stride_ = 1 + count_ * std::max(robustness_, 1);
  horizon_ = std::max(avoid_ ? avoid_->horizon() : 0, 0);
  for (const TaskPtr& task : tasks_) {
    stops_.push_back(task->earliest_stop(task->goal()));
    horizon_ = std::max(horizon_, task->horizon());
  }
  last_distinct_ = horizon_;
  if (options_.keep_time)
    last_distinct_ += int(std::min(1e6, std::pow(double(tasks_[0]->graph().size()), count_)));
  // A limit on arrivals makes a cheaper but later state no substitute for an earlier one.
  for (const TaskPtr& task : tasks_)
    if (task->constraints.arrival().last != FOREVER)
      last_distinct_ = std::max(last_distinct_, task->constraints.arrival().last + 1);
  now_ = rival_now_ = std::vector<int>(stride_);
  next_ = rival_next_ = std::vector<int>(count_);
}

int JointSearch::steps_left(int agent, int vertex, int time) const {
  const int distance = tasks_[agent]->distances->at(vertex);
  return objective_ == Objective::fuel ? distance : std::max(distance, stops_[agent] - time);
}

bool JointSearch::run(Budget& budget, int64_t work) {
  if (!started_) {
    started_ = true;
    int64_t sum = 0, most = 0;
    for (int i = 0; i < count_; ++i) {
      const Task& task = *tasks_[i];
      ended_ |= stops_[i] == FOREVER || stops_[i] > task.constraints.arrival().last ||
                !task.allows(task.start, task.start, 0) ||
                task.distances->at(task.start) == Distances::UNREACHABLE;
      if (ended_) return true;
      sum += steps_left(i, task.start, 0);
      most = std::max<int64_t>(most, steps_left(i, task.start, 0));
      for (int j = 1 + i; j < stride_; j += count_) now_[j] = 2 * task.start;
    }
    if (sum >= MAX_TIME) throw OutOfBudget("the search outgrew its memory limit");
    const int estimate = int(objective_ == Objective::makespan ? most : sum);
    if (estimate <= options_.max_cost) start(0, {estimate, 0, int(sum) + count_}, budget);
  }
  for (const int64_t begun = budget.work(); !ended_ && budget.work() - begun < work;) {
    if (open_.empty()) return ended_ = true;
    lower_bound_ = int(open_.least_major() >> 32);
    const int index = open_.pop();
    if (!nodes_[index].stale) expand(index, budget);
  }
  return ended_;
}

// An agent that starts on its goal may stop at once, or stay free to make way.
void JointSearch::start(int agent, Score score, Budget& budget) {
  if (agent == count_) return add_standard(score, NONE, 0, budget);
  const Task& task = *tasks_[agent];
  if (!has_room(agent, task.start, 0, false)) return;
  next_[agent] = 2 * task.start;
  start(agent + 1, score, budget);
  if (task.start != task.goal() || stops_[agent] > 0 || !has_room(agent, task.start, 0, true))
    return;
  next_[agent] += 1;
  score.remaining -= 1;
  start(agent + 1, score, budget);
  next_[agent] -= 1;
}

int JointSearch::next_mover(const std::vector<int>& state, int agent) const {
  while (agent < count_ && state[1 + agent] % 2) ++agent;
  return agent;
}

// Reads a node's standard state into `now`, and the places after the moves so far into `next`.
void JointSearch::load(int index, std::vector<int>& now, std::vector<int>& next) const {
  int standard = index;
  while (nodes_[standard].agent != NONE) standard = nodes_[standard].parent;
  std::copy_n(states_.begin() + size_t(nodes_[standard].data) * stride_, stride_, now.begin());
  std::copy_n(now.begin() + 1, count_, next.begin());
  for (int n = index; n != standard; n = nodes_[n].parent) {
    const int agent = nodes_[nodes_[n].parent].agent;
    next[agent == NONE ? next_mover(now, 0) : agent] = nodes_[n].data;
  }
}

void JointSearch::expand(int index, Budget& budget) {
  ++expanded_;
  const Node node = nodes_[index];
  load(index, now_, next_);
  const int agent = node.agent == NONE ? next_mover(now_, 0) : node.agent;
  if (agent == count_) return trace(index);
  assign(agent, node.score, index, node.time, budget);
}

bool JointSearch::is_free(int agent, int vertex) const {
  for (int other = 0; other < count_; ++other) {
    if (other == agent) continue;
    const bool decided = other < agent || next_[other] % 2;
    if (decided && next_[other] / 2 == vertex) return false;
    if (decided && now_[1 + other] / 2 == vertex && next_[other] / 2 == now_[1 + agent] / 2)
      return false;
    for (int back = 0; back < robustness_; ++back)
      if (now_[1 + back * count_ + other] / 2 == vertex) return false;
  }
  return true;
}

// Whether the zones of a vertex can hold the agent beside those whose places are decided: at that
// step, or `for_good` beside those that have stopped.
bool JointSearch::has_room(int agent, int vertex, int time, bool for_good) const {
  const PathTable& reserved = *tasks_[agent]->reserved;
  if (!reserved.zones()) return true;
  for (int zone : reserved.zones()->of(vertex)) {
    int room = for_good ? reserved.lasting_room(zone, time) : reserved.room(zone, time);
    for (int other = 0; other < count_; ++other)
      if (other != agent && (next_[other] % 2 || (other < agent && !for_good)))
        room -= reserved.zones()->contains(zone, next_[other] / 2);
    if (room <= 0) return false;
  }
  return true;
}

// Tries each move of `agent` from the standard state in now_, given the choices in next_.
void JointSearch::assign(int agent, Score before, int parent, int time, Budget& budget) {
  const Task& task = *tasks_[agent];
  const int u = now_[1 + agent] / 2, t = time + 1, follower = next_mover(now_, agent + 1);
  const int left_before = steps_left(agent, u, time);
  budget.spend(int64_t(1 + count_ / 8) * (1 + task.graph().out(u).extra_work()));
  for (int v : task.graph().options(u)) {
    const int distance = task.distances->at(v);
    if (distance == Distances::UNREACHABLE || t + distance > task.constraints.arrival().last)
      continue;
    const int left = steps_left(agent, v, t);
    Score score = before;
    score.remaining += left - left_before;
    if (objective_ == Objective::makespan) {
      score.estimate = std::max(score.estimate, t + left);
    } else {
      score.estimate += left - left_before + (objective_ == Objective::soc || u != v);
    }
    if (score.estimate > options_.max_cost || !is_free(agent, v) || !task.allows(u, v, t)) continue;
    if (!has_room(agent, v, t, false)) continue;
    score.violations += task.constraints.penalty(u, v, t);
    if (avoid_) score.violations += avoid_->meetings(u, v, t, NONE);
    const bool may_stop = distance == 0 && u != v && t >= stops_[agent] && has_room(agent, v, t, true);
    for (int stop = 0; stop <= int(may_stop); ++stop) {
      if (stop) {
        score.remaining -= 1;
        score.violations += task.constraints.later_penalty(v, t);
        if (avoid_) score.violations += avoid_->later_meetings(v, t, NONE);
      }
      score.violations = std::min(score.violations, MAX_TIME);
      next_[agent] = 2 * v + stop;
      if (follower == count_) {
        add_standard(score, parent, t, budget);
      } else if (decomposition_ != Decomposition::none) {
        add_intermediate({score, parent, time, follower, next_[agent], false}, budget);
      } else {
        assign(follower, score, parent, time, budget);
      }
    }
  }
  next_[agent] = 2 * u;
}

int& JointSearch::slot_of(const std::vector<int>& state, uint32_t hash) {
  if (2 * state_count_ > closed_.size()) {
    std::vector<std::pair<uint32_t, int>> old(2 * closed_.size(), {0, NONE});
    old.swap(closed_);
    for (const auto& entry : old) {
      if (entry.second == NONE) continue;
      size_t i = entry.first & (closed_.size() - 1);
      while (closed_[i].second != NONE) i = (i + 1) & (closed_.size() - 1);
      closed_[i] = entry;
    }
  }
  for (size_t i = hash & (closed_.size() - 1);; i = (i + 1) & (closed_.size() - 1)) {
    auto& [known, node] = closed_[i];
    if (node == NONE) known = hash;
    if (node == NONE) return node;
    if (known != hash) continue;
    if (std::equal(state.begin(), state.end(),
                   states_.begin() + size_t(nodes_[node].data) * stride_))
      return node;
  }
}

bool JointSearch::is_no_worse(const Node& rival, Score score, int time) const {
  const bool by_time = objective_ == Objective::makespan;
  return std::pair(by_time ? rival.time : rival.score.estimate, rival.score.violations) <=
         std::pair(by_time ? time : score.estimate, score.violations);
}

// Writes down all of an intermediate node that bears on what can follow it.
void JointSearch::describe(int mover, int time, const std::vector<int>& now,
                           const std::vector<int>& next, std::vector<int>& key) const {
  key = {std::min(time, last_distinct_), mover};
  key.insert(key.end(), next.begin(), next.end());
  // The next standard state keeps all but each agent's oldest vertex.
  const int oldest = stride_ - count_;
  key.insert(key.end(), now.begin() + 1, now.begin() + oldest);
  for (int waiting = mover; waiting < count_; ++waiting) {
    if (next[waiting] % 2) continue;
    const int u = next[waiting] / 2;
    for (int other = 0; other < count_; ++other) {
      // That vertex bars a swap, and with robustness any move onto it.
      if (other == waiting || (robustness_ == 0 && next[other] / 2 != u)) continue;
      for (int v : tasks_[0]->graph().options(u))
        if (v == now[oldest + other] / 2) key.insert(key.end(), {waiting, v});
    }
  }
}

void JointSearch::add_intermediate(const Node& node, Budget& budget) {
  if (decomposition_ == Decomposition::plain) return add(node, budget);
  if (nodes_.size() > recent_.size() && recent_.size() < MAX_RECENT) {
    // Each entry is then in the slot that its longer hash names, and harmlessly in one other.
    recent_.resize(2 * recent_.size());
    std::copy_n(recent_.begin(), recent_.size() / 2, recent_.begin() + recent_.size() / 2);
  }
  describe(node.agent, node.time, now_, next_, scratch_);
  const uint32_t hash = hash_of(scratch_);
  auto& [known, index] = recent_[hash & (recent_.size() - 1)];
  if (index != NONE && known == hash) {
    Node& rival = nodes_[index];
    load(index, rival_now_, rival_next_);
    describe(rival.agent, rival.time, rival_now_, rival_next_, rival_key_);
    if (rival_key_ == scratch_) {
      ++duplicates_;
      if (is_no_worse(rival, node.score, node.time)) return;
      rival.stale = true;
    }
  }
  known = hash;
  index = int(nodes_.size());
  add(node, budget);
}

void JointSearch::add_standard(Score score, int parent, int time, Budget& budget) {
  scratch_.assign(1, std::min(time, last_distinct_));
  scratch_.insert(scratch_.end(), next_.begin(), next_.end());
  scratch_.insert(scratch_.end(), now_.begin() + 1, now_.end() - count_);
  // Once all else is at rest, a step in which nothing changes is never needed.
  if (parent != NONE && time > horizon_ && !options_.keep_time &&
      std::equal(scratch_.begin() + 1, scratch_.end(), now_.begin() + 1))
    return;
  budget.spend(1);
  int& slot = slot_of(scratch_, hash_of(scratch_));
  int state;
  if (slot == NONE) {
    state = int(state_count_++);
    states_.insert(states_.end(), scratch_.begin(), scratch_.end());
  } else {
    Node& rival = nodes_[slot];
    if (is_no_worse(rival, score, time)) return;
    rival.stale = true;
    state = rival.data;
  }
  slot = int(nodes_.size());
  add({score, parent, time, NONE, state, false}, budget);
}

void JointSearch::add(const Node& node, Budget& budget) {
  const Score& score = node.score;
  open_.push(
      uint64_t(std::max(score.estimate, options_.good_enough)) << 32 | uint32_t(score.violations),
      uint32_t(score.remaining), int(nodes_.size()));
  nodes_.push_back(node);
  budget.spend(1);
  if (nodes_.size() * sizeof(Node) + states_.size() * 4 + closed_.size() * 8 + open_.size() * 32 >
      MAX_BYTES)
    throw OutOfBudget("the search outgrew its memory limit");
}

void JointSearch::trace(int index) {
  std::vector<std::vector<int>> steps(count_, std::vector<int>(nodes_[index].time + 1));
  for (int n = index; n != NONE; n = nodes_[n].parent)
    if (nodes_[n].agent == NONE)
      for (int i = 0; i < count_; ++i)
        steps[i][nodes_[n].time] = state_at(nodes_[n].data, 1 + i) / 2;
  for (auto& vertices : steps)
    paths_.push_back(std::make_shared<Path>(std::move(vertices), 0, true));
  ended_ = true;
}

}  // namespace mapf
