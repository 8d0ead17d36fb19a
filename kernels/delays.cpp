#include "delays.hpp"

#include <numeric>

namespace mapf {
namespace {

constexpr int MAX_DEPTH = 2000;
// Past this many visits to edges, a component's bound is that of the branches left open.
constexpr int MAX_VISITS = 20000;

using Edges = std::vector<int>;

int add(int a, int b) { return int(std::min<int64_t>(int64_t(a) + b, FOREVER)); }

class Delays {
 public:
  Delays(const std::vector<Dependency>& all, const PathTable* table, Budget& budget)
      : all_(all), table_(table), budget_(budget) {
    std::vector<int> agents;
    for (const auto& [a, b, ways] : all) {
      agents.insert(agents.end(), {a, b});
      require(a != b, "an agent does not depend on itself");
      for (const auto& [x, y] : ways) require(x >= 0 && y >= 0, "delay out of range");
    }
    std::sort(agents.begin(), agents.end());
    const auto number = [&](int a) {
      return int(std::lower_bound(agents.begin(), agents.end(), a) - agents.begin());
    };
    for (const auto& [a, b, ways] : all) ends_.emplace_back(number(a), number(b));
    paid_ = marks_ = std::vector<int>(agents.size());
  }

  int paired(const Edges& edges) {
    int total = 0;
    for (const Edges& component : components(edges)) {
      if (component.size() == 1) {
        total = add(total, unpaid(component[0]));
        continue;
      }
      const auto [entry, is_new] = known_.try_emplace(component);
      if (is_new) {
        visits_ = 0;
        entry->second = branch(component, FOREVER);
        budget_.spend(visits_ / 4);
      }
      total = add(total, entry->second);
    }
    return total;
  }

  // A cluster that owes more than its own edges show takes the place of all edges at its members.
  // That may lose more than it gains, so this tries all such clusters, and just those that gain.
  int clustered(const Edges& edges, const Clusters& clusters) {
    struct Choice {
      int settled;
      Edges rest;
    };
    Choice all{0, edges}, gainful = all;
    int best = paired(edges);
    for (const auto& cluster : clusters) {
      require(cluster != nullptr, "a cluster is missing");
      const std::vector<int>& members = cluster->members;
      const auto has = [&](int a) { return std::binary_search(members.begin(), members.end(), a); };
      const auto with_ends_inside = [&](const Edges& some, int count) {
        Edges found;
        for (int e : some)
          if (has(std::get<0>(all_[e])) + has(std::get<1>(all_[e])) == count) found.push_back(e);
        return found;
      };
      budget_.spend(int64_t(edges.size() + members.size()) / 8);
      const Edges inside = with_ends_inside(edges, 2);
      const int owed = std::max(shortfall(*cluster), clustered(inside, cluster->inner));
      if (owed <= paired(inside)) continue;
      all = {add(all.settled, owed), with_ends_inside(all.rest, 0)};
      Choice next{add(gainful.settled, owed), with_ends_inside(gainful.rest, 0)};
      const int bound = add(next.settled, paired(next.rest));
      if (bound <= best) continue;
      best = bound;
      gainful = std::move(next);
    }
    return all.settled ? std::max(best, add(all.settled, paired(all.rest))) : best;
  }

 private:
  int shortfall(const Cluster& cluster) const {
    int owed = cluster.cost;
    for (int agent : cluster.members) {
      const PathPtr path = table_ ? table_->get(agent) : nullptr;
      require(path && path->end() >= 0, "a member has no path");
      owed = std::max(owed - path->end(), 0);
    }
    return owed;
  }

  int extra(int e, std::pair<int, int> way) const {
    return add(std::max(way.first - paid_[ends_[e].first], 0),
               std::max(way.second - paid_[ends_[e].second], 0));
  }

  int unpaid(int e) const {
    int least = FOREVER;
    for (const auto& way : std::get<2>(all_[e])) least = std::min(least, extra(e, way));
    return least;
  }

  // The edges that are still unpaid, in sets that share no agent.
  std::vector<Edges> components(const Edges& edges) {
    visits_ += int(edges.size());
    const auto root = [&](int a) {
      while (marks_[a] != a) a = marks_[a] = marks_[marks_[a]];
      return a;
    };
    std::vector<std::pair<int, int>> open;
    for (int e : edges) {
      if (!unpaid(e)) continue;
      open.emplace_back(NONE, e);
      for (int a : {ends_[e].first, ends_[e].second}) marks_[a] = a;
    }
    for (const auto& [_, e] : open) {
      const int one = root(ends_[e].first), other = root(ends_[e].second);
      marks_[one] = other;
    }
    for (auto& [component, e] : open) component = root(ends_[e].first);
    std::sort(open.begin(), open.end());
    std::vector<Edges> found;
    for (size_t i = 0; i < open.size(); ++i) {
      if (i == 0 || open[i].first != open[i - 1].first) found.emplace_back();
      found.back().push_back(open[i].second);
    }
    return found;
  }

  // Branches on the ways to pay for the dearest edge, and bounds by edges that share no agent.
  // Any result from `limit` on will do.
  int branch(const Edges& component, int limit) {
    std::vector<std::pair<int, int>> owed;
    for (int e : component) {
      owed.emplace_back(unpaid(e), e);
      marks_[ends_[e].first] = marks_[ends_[e].second] = 0;
    }
    std::sort(owed.rbegin(), owed.rend());
    int bound = 0;
    for (const auto& [least, e] : owed) {
      const auto [a, b] = ends_[e];
      if (marks_[a] || marks_[b]) continue;
      marks_[a] = marks_[b] = 1;
      bound = add(bound, least);
    }
    if (bound >= limit || component.size() == 1 || visits_ > MAX_VISITS) return bound;

    const int e = owed[0].second;
    const auto [a, b] = ends_[e];
    const int paid_a = paid_[a], paid_b = paid_[b];
    auto ways = std::get<2>(all_[e]);
    sort_few(ways.begin(), ways.end(), [&](auto x, auto y) { return extra(e, x) < extra(e, y); });
    for (const auto& way : ways) {
      int total = extra(e, way);
      if (limit <= std::max(bound, total)) break;
      paid_[a] = std::max(paid_a, way.first);
      paid_[b] = std::max(paid_b, way.second);
      for (const Edges& rest : components(component))
        if (total < limit) total = add(total, branch(rest, limit - total));
      paid_[a] = paid_a;
      paid_[b] = paid_b;
      limit = std::min(limit, total);
    }
    return std::max(limit, bound);
  }

  const std::vector<Dependency>& all_;
  const PathTable* table_;
  Budget& budget_;
  std::vector<std::pair<int, int>> ends_;  // Each edge's agents, as places in paid_ and marks_.
  std::vector<int> paid_, marks_;
  std::map<Edges, int> known_;
  int visits_ = 0;
};

}  // namespace

Cluster::Cluster(std::vector<int> agents, int cost, Clusters clusters)
    : members(std::move(agents)), cost(cost), inner(std::move(clusters)) {
  require(0 <= cost && cost <= FOREVER, "cost out of range");
  std::sort(members.begin(), members.end());
  for (const auto& cluster : inner) {
    require(cluster != nullptr, "a cluster is missing");
    depth = std::max(depth, cluster->depth + 1);
  }
  if (depth < MAX_DEPTH) return;
  inner.clear();  // Forgetting them only weakens the bound, and spares the stack.
  depth = 0;
}

std::pair<int, int> least_delays(const std::vector<Dependency>& dependencies,
                                 const Clusters& clusters, const PathTable* table,
                                 Budget& budget) {
  Delays delays(dependencies, table, budget);
  Edges edges(dependencies.size());
  std::iota(edges.begin(), edges.end(), 0);
  return {delays.paired(edges), delays.clustered(edges, clusters)};
}

}  // namespace mapf
