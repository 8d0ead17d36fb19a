"""Single moves out of a jam, and proofs that there are none."""

import math
import os
import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from jam_cases import (
    FIRST_TRY,
    Case,
    Rules,
    lane_graph,
    on_grid,
    on_lanes,
    random_case,
    random_grid,
    random_lanes,
)

from mapf_planner._kernels import Budget, Passages
from mapf_planner.fleet.planning.jams import Jam, passages_of
from mapf_planner.fleet.planning.jobs import Layout
from mapf_planner.model.graph import Graph
from mapf_planner.model.problems.plan import Status

SEEDS = int(os.environ.get("MAPF_TEST_SEEDS", "150"))
LAST_TRY = 25_000_000


def plain(both_ways, one_way=(), shared=()):
    """Numbered places. Each of `shared` is some places that share a resource."""
    ends = np.array([*both_ways, *(pair[::-1] for pair in both_ways), *one_way], np.int32)
    size = int(ends.max()) + 1
    takes = [(place, place) for place in range(size)]
    takes += [(place, size + n) for n, places in enumerate(shared) for place in places]
    none, ones = np.empty((0, 2), np.int32), np.ones(size + len(shared), np.int32)
    return Rules(Layout(Graph(size, ends), ends, np.array(takes, np.int32), none, ones))


def row(*places):
    return list(pairwise(places))


def in_order(rules, first):
    """Return the places of a floor without junctions, from one of its ends."""
    places = [first]
    while onward := [p for p in rules.lanes[places[-1]] if p not in places[-2:]]:
        places.append(onward[0])
    return places


def small_case(seed):
    rng = random.Random(seed)
    rules = random_lanes(rng, 2, 1.5) if seed % 3 else random_grid(rng, 3, rng.randint(0, 2))
    case = random_case(rng, rules, rng.uniform(0.4, 1), most=4)
    if seed % 5 == 0:  # A robot that came in unplanned may stand too near, or overfill a zone.
        vacant = [place for place in rules.places if place not in case.at.values()]
        case.at[len(case.at) - 1] = rng.choice(vacant or [case.at[len(case.at) - 1]])
    return case


def test_moves_are_found_if_and_only_if_an_exhaustive_search_finds_some():
    statuses = Counter()
    for seed in range(2 * SEEDS):
        case = small_case(seed)
        answer = case.untangle(seed=seed)
        statuses[answer.status] += 1
        if case.has_way_out():
            assert answer.status == Status.FEASIBLE, seed
            assert case.served_by(answer.moves), seed
        else:
            assert answer.status == Status.INFEASIBLE, seed
            assert set(case.goals) <= set(answer.standoff), seed
            assert not case.only(answer.standoff).has_way_out(), seed
    assert min(statuses[Status.FEASIBLE], statuses[Status.INFEASIBLE]) > SEEDS / 10


def test_each_proof_alone_agrees_with_an_exhaustive_search():
    """Pushing comes first and settles most cases, which would hide a false proof."""
    proven = 0
    for seed in range(2 * SEEDS):
        case = small_case(seed)
        case.goals = {0: case.goals[0]}
        places = {n: place for n, place in case.at.items() if n not in case.fixed}
        kept = {n: sorted(case.rules.takes[case.at[n]]) for n in case.fixed}
        jam, has_way = Jam(passages_of(case.rules.layout), places, kept), case.has_way_out()
        moves = jam.try_every_move(0, case.goals[0], Budget(math.inf))
        assert (moves is not None and case.served_by(moves) == [0]) == has_way, seed
        if not jam.counts_allow(0, case.goals[0], Budget(math.inf)):
            assert not has_way, seed
            proven += 1
    assert proven > SEEDS / 10


@pytest.mark.parametrize("share", [0.3, 0.5])
@pytest.mark.parametrize("floor", ["lanes", "grid", "grid with zones"])
def test_dense_jams_are_settled_and_nearly_all_at_the_first_try(floor, share):
    late = 0
    for seed in range(30):
        rng = random.Random(seed)
        zones = 3 * ("zones" in floor)
        rules = random_lanes(rng, 5, 3) if floor == "lanes" else random_grid(rng, 14, zones)
        case = random_case(rng, rules, share)
        answer = case.untangle()
        if answer.status == Status.TIMEOUT:
            late, answer = late + 1, case.untangle(LAST_TRY)
        assert answer.status == Status.INFEASIBLE or case.served_by(answer.moves), seed
    assert late <= 3


@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.parametrize("metres", [20, 500, 2000])
@pytest.mark.parametrize("floor", ["lane", "grid"])
def test_robots_that_cannot_pass_are_proven_stuck_at_the_first_try(floor, metres, count):
    if floor == "lane":
        rules = on_lanes(lane_graph([(0, 0), (metres, 0)], [(0, 1)]))
    else:
        rules = on_grid([[True] * 2 * metres])
    places = in_order(rules, 0)
    at = {n: places[(n + 1) * len(places) // (count + 1)] for n in range(count)}
    answer = Case(rules, at, {0: places[-1], count - 1: places[0]}).untangle()
    assert answer.status == Status.INFEASIBLE
    assert {0, count - 1} <= set(answer.standoff)


def test_a_standoff_names_the_fixed_robot_that_shuts_it_in_and_no_bystander():
    free = np.ones((30, 30), bool)
    free[1, :20] = False  # Row 0 is a dead end.
    at = {0: 5, 1: 10, 2: 18} | {3 + n: 100 + 7 * n for n in range(60)}
    case = Case(on_grid(free), at, {0: 17, 1: 0}, fixed=[2, *range(3, 30)])
    answer = case.untangle()
    assert (answer.status, answer.standoff) == (Status.INFEASIBLE, [0, 1, 2])
    case.fixed.remove(2)
    assert case.served_by(case.untangle().moves) == [0, 1]


@pytest.mark.parametrize("is_one_way", [False, True])
def test_a_ring_is_a_standoff_only_when_it_is_full_or_cut(is_one_way):
    lanes = row(*range(600), 0)
    rules = plain([], lanes) if is_one_way else plain(lanes)
    case = Case(rules, {0: 10, 1: 300, 2: 400, 3: 0}, {0: 598})
    assert case.served_by(case.untangle().moves)
    case.fixed = [3]
    assert case.untangle().standoff == [0, 1, 2, 3]
    assert Case(rules, {n: n for n in range(600)}, {0: 5}).untangle().status == Status.INFEASIBLE


def test_robots_that_cannot_leave_a_one_way_spur_are_a_standoff():
    rules = plain([*row(*range(200), 0)], row(0, *range(200, 210)))
    at = {0: 100, 1: 202, 2: 204, 3: 206} | {4 + n: 3 + 9 * n for n in range(20)}
    answer = Case(rules, at, {0: 207}).untangle()
    assert (answer.status, answer.standoff) == (Status.INFEASIBLE, [0, 1, 2, 3])


def test_a_gridlock_on_one_way_lanes_is_a_standoff_however_many_others_can_move():
    # Robot 1 needs the resource that robot 2 has, and robot 2 needs the place of robot 1.
    rules = plain(row(*range(200), 0), row(0, 200, 201, 202, 203, 100), shared=[(201, 203)])
    at = {0: 50, 1: 202, 2: 201} | {3 + n: 3 + 9 * n for n in range(20)}
    answer = Case(rules, at, {0: 203}).untangle()
    assert (answer.status, answer.standoff) == (Status.INFEASIBLE, [0, 1, 2])


def test_too_little_work_proves_nothing():
    case = Case(on_grid([[True] * 1000]), {0: 100, 1: 900}, {0: 999})
    answer = case.untangle(work=2000)
    assert (answer.status, answer.standoff, answer.work) == (Status.TIMEOUT, [], 2000)


def test_robots_that_share_an_end_prove_nothing():
    case = Case(plain(row(*range(9))), {0: 0, 1: 4, 2: 4}, {0: 5})
    assert case.untangle().status == Status.TIMEOUT


def test_one_robot_is_served_when_the_goals_cannot_all_be_held_at_once():
    case = Case(plain(row(*range(5)), shared=[(1, 3)]), {0: 0, 1: 4}, {0: 1, 1: 3})
    answer = case.untangle(work=20_000)
    assert len(case.served_by(answer.moves)) == 1
    assert answer.work <= 20_000


def test_two_robots_pass_at_a_bay_and_both_are_served():
    case = Case(plain([*row(*range(21)), (10, 21)]), {0: 3, 1: 17}, {0: 16, 1: 4})
    moves = case.untangle().moves
    assert case.served_by(moves) == [0, 1]
    assert len(moves) <= 32  # The fewest are 28.


@pytest.mark.parametrize("count", [2, 5, 30])
def test_a_long_dead_end_is_emptied_though_its_tip_is_the_nearest_free_place(count):
    rules = plain([lane for n in range(3) for lane in row(0, *range(1 + 80 * n, 81 + 80 * n))])
    case = Case(rules, {0: 100} | {1 + n: 77 - n for n in range(count)}, {0: 79})
    assert case.served_by(case.untangle(2 * FIRST_TRY).moves)


def test_a_pushed_robot_keeps_off_unwanted_places_if_there_is_room():
    rules = plain([*row(0, 1, 2), *row(1, *range(3, 15))])
    case = Case(rules, {0: 0, 1: 1}, {0: 2}, keep_clear=[*range(14)])
    assert dict(case.untangle().moves)[1] == 14
    case.keep_clear.append(14)
    assert case.served_by(case.untangle().moves)


def test_a_robot_is_pushed_beyond_a_one_way_lane_only_if_nothing_else_helps():
    at, goals = {0: 0, 1: 1}, {0: 20}
    with_bay = Case(plain([*row(*range(21)), (18, 22)], [(1, 21)]), at, goals)
    assert dict(with_bay.untangle().moves) == {0: 20, 1: 22}
    without = Case(plain(row(*range(21)), [(1, 21)]), at, goals)
    assert dict(without.untangle().moves) == {0: 20, 1: 21}


def test_a_closed_lane_is_not_driven():
    rules = plain(row(0, 1, 2, 3, 0))
    open_lanes = [lane for lane in rules.layout.ends.tolist() if lane != [0, 1]]
    layout = rules.layout._replace(graph=Graph(4, open_lanes))
    assert Case(Rules(layout), {0: 0}, {0: 1}).untangle().moves == [(0, 3), (0, 2), (0, 1)]


def test_the_kernel_refuses_numbers_that_name_nothing():
    good = [[0, 0], [(0, 1)], [(0, 0), (1, 1)], np.empty((0, 2)), [1, 1]]
    faults = [(1, [(0, 2)]), (1, [0, 1]), (2, [(0, 0)]), (2, [(0, 2)]), (3, [(1, 0)]), (4, [1, 0])]
    for index, bad in faults:
        with pytest.raises(ValueError, match=r"no such|must|expected"):
            Passages(*good[:index], bad, *good[index + 1 :])
    passages = Passages(*good)
    for jam in (([2], [0], 1), ([], [], 1), ([], [-1], 1), ([], [0, 0], 1), ([], [0], 2)):
        for search in (passages.counts_allow, passages.try_every_move, passages.surroundings):
            with pytest.raises(ValueError, match=r"no such|robot"):
                search(*jam, Budget(1))
    for manner in (
        ([(1, 0)], [], True, True, 4),
        ([], [2], True, True, 4),
        ([], [], True, True, 0),
    ):
        with pytest.raises(ValueError, match=r"no such|range"):
            passages.push_through([], [0], 1, Budget(1), *manner, 0)
