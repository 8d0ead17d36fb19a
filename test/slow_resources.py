"""The cheapest plan for robots that hold resources, by trying every route and every passing order.

It takes the roadmap's numbers from a `Profile`, and shares no code with the solvers. Times are
ticks, and are not rounded.
"""

import math
from collections import defaultdict
from itertools import combinations, pairwise, product


class Floor:
    def __init__(self, profile, margin):
        self.pace, self.margin = profile.pace, margin
        self.points = [complex(*point) for point in profile.topology.points]
        self.capacities = profile.topology.capacities
        self.takes, self.passes, self.speeds = defaultdict(set), defaultdict(set), {}
        ends = [tuple(pair) for pair in profile.topology.ends.tolist()]
        for place, resource in profile.takes.tolist():
            self.takes[place].add(resource)
        for lane, resource in profile.passes.tolist():
            self.passes[ends[lane]].add(resource)
        for lane, speed in zip(ends, profile.speeds, strict=True):
            if speed:
                self.speeds[lane] = min(speed, self.pace.speed)

    def heading(self, a, b):
        way = self.points[b] - self.points[a]
        return math.atan2(way.imag, way.real)

    def turn(self, before, after):
        angle = abs(math.remainder(after - before, math.tau))
        return angle / self.pace.turn_rate if self.pace.turn_rate else 0

    def runs(self, run):
        """Yield each straight list of places that goes on from a run."""
        for (a, b), speed in self.speeds.items():
            is_straight = len(run) > 1 and a == run[-1] and speed == self.speeds[run[0], run[1]]
            is_straight = is_straight and abs(self.heading(a, b) - self.heading(*run[:2])) < 1e-6
            if run == [a] or (is_straight and self.pace.acceleration):
                yield [*run, b]
                yield from self.runs([*run, b])

    def times(self, run):
        """Return when a robot comes to each place of a run."""
        speed, rate = self.speeds[run[0], run[1]], self.pace.acceleration
        if self.pace.whole_steps:
            return [0, 1000 * math.ceil(self.pace.speed / speed - 1e-9)]
        alongs = [abs(self.points[place] - self.points[run[0]]) for place in run]
        if not rate:
            return [along / speed for along in alongs]
        top = min(speed, math.sqrt(rate * alongs[-1]))

        def from_rest(along):
            is_ramp = along <= top**2 / (2 * rate)
            return math.sqrt(2 * along / rate) if is_ramp else along / top + top / (2 * rate)

        whole = 2 * from_rest(alongs[-1] / 2)
        return [
            from_rest(x) if 2 * x <= alongs[-1] else whole - from_rest(alongs[-1] - x)
            for x in alongs
        ]

    def routes(self, start, goal, yaw, most):
        """Return (cost, runs) for each way to a goal that costs at most so much."""
        left, found = {goal: 0}, []
        for _ in self.points:
            for (a, b), speed in self.speeds.items():
                least = left.get(b, math.inf) + abs(self.points[a] - self.points[b]) / speed
                left[a] = min(left.get(a, math.inf), least)

        def extend(place, heading, cost, runs):
            last_turn = 0 if yaw is None else self.turn(heading, yaw)
            if place == goal and cost + last_turn <= most:
                found.append((cost + last_turn, runs))
            for run in self.runs([place]):
                onward = self.heading(*run[:2])
                times, turn = self.times(run), self.turn(heading, onward)
                if cost + turn + times[-1] + left.get(run[-1], math.inf) <= most:
                    extend(run[-1], onward, cost + turn + times[-1], [*runs, (run, times, turn)])

        extend(start, 0.0, 0, [])
        return found

    def visits(self, start, runs):
        """Return (resource, from, to). Each time is (run, ticks since it began), or None."""
        since, found = dict.fromkeys(self.takes[start]), []
        for number, (run, times, _) in enumerate(runs):
            for (a, b), (leaves, comes) in zip(pairwise(run), pairwise(times), strict=True):
                taken = number, max(leaves - self.pace.lead, 0)
                for resource in self.takes[b] | self.passes[a, b]:
                    since.setdefault(resource, taken)
                left = since.keys() - self.takes[b]
                found += [(each, since.pop(each), (number, comes + self.margin)) for each in left]
                found.append((frozenset((a, b)), (number, leaves), (number, comes)))
        return found + [(resource, taken, None) for resource, taken in since.items()]


def least_cost(floor, trips, total, most):
    """Return the least `total` of the costs of (start, goal, yaw), or infinity if above `most`."""
    alone = [_quickest(floor, trip, most) for trip in trips]
    spare = [most - (sum(alone) - each) * (total is sum) for each in alone]
    routes = [floor.routes(*trip, limit) for trip, limit in zip(trips, spare, strict=True)]
    best = math.inf
    for chosen in sorted(product(*routes), key=lambda each: total(cost for cost, _ in each)):
        if total(cost for cost, _ in chosen) > min(best, most):
            break
        visits = defaultdict(list)
        for robot, ((start, *_), (_, runs)) in enumerate(zip(trips, chosen, strict=True)):
            for resource, *times in floor.visits(start, runs):
                visits[resource].append((robot, *times))
        best = min(best, _best_order(floor, chosen, visits, [], total, min(best, most)))
    return best


def _quickest(floor, trip, most):
    limits = (most * share / 16 for share in range(17))
    found = next(filter(None, (floor.routes(*trip, limit) for limit in limits)), [(most, [])])
    return min(cost for cost, _ in found)


def _best_order(floor, chosen, visits, orders, total, most):
    """`orders` holds pairs of visits, of which the first ends before the second begins."""
    begins = [[0] * len(runs) for _, runs in chosen]
    has_changed = True
    while has_changed:
        has_changed, costs = False, []
        for (cost, runs), own in zip(chosen, begins, strict=True):
            ready, waited = 0, 0
            for number, (_, times, turn) in enumerate(runs):
                own[number] = max(own[number], ready + turn)
                waited, ready = waited + own[number] - ready - turn, own[number] + times[-1]
            costs.append(cost + waited)
        if total(costs) > most:
            return math.inf
        for (first, _, (run, ends)), (second, (their_run, enters), _) in orders:
            if begins[second][their_run] + enters < begins[first][run] + ends - 1e-6:
                begins[second][their_run], has_changed = begins[first][run] + ends - enters, True

    def span(visit):
        robot, *times = visit
        pairs = zip(times, (-math.inf, math.inf), strict=True)
        return [never if at is None else begins[robot][at[0]] + at[1] for at, never in pairs]

    for resource, each in visits.items():
        room = 1 if isinstance(resource, frozenset) else floor.capacities[resource]
        for crowd in combinations(each, room + 1):
            first, last = zip(*map(span, crowd), strict=True)
            if len({visit[0] for visit in crowd}) > room and max(first) < min(last) - 1e-3:
                ways = [(a, b) for a in crowd for b in crowd if a is not b and a[2] and b[1]]
                tries = ([*orders, way] for way in ways)
                costs = (_best_order(floor, chosen, visits, more, total, most) for more in tries)
                return min(costs, default=math.inf)
    return total(costs)
