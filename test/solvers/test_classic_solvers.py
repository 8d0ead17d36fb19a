"""What sets ICTS, Local Repair A* and duplicate detection apart."""

from mapf_planner import Grid, Problem, solve

POCKET = Grid.from_rows([".......", "@@@.@@@"])
HEAD_ON = Problem(POCKET, [(0, 0), (6, 0)], [(6, 0), (0, 0)])


def test_pairwise_pruning_leaves_icts_one_node_for_two_agents():
    pruned, plain = (
        solve(HEAD_ON, "icts", 600, False, pairwise_pruning=switch) for switch in (True, False)
    )
    assert (pruned.cost, plain.cost) == (15, 15)
    assert pruned.stats["cost_tree_nodes"] == 1
    assert plain.stats["cost_tree_nodes"] > 6


def test_local_repair_drives_round_an_oncoming_agent():
    problem = Problem(Grid.from_rows(["......."] * 2), HEAD_ON.starts, HEAD_ON.goals)
    plan = solve(problem, "local_repair", 600)
    assert (plan.cost, plan.stats["replans"]) == (14, 1)


def test_local_repair_gives_up_behind_an_agent_on_its_goal():
    plan = solve(Problem(POCKET, [(0, 0), (3, 0)], [(6, 0), (3, 0)]), "local_repair", 600)
    assert (plan.status, "stuck" in plan.message) == ("timeout", True)


def test_duplicate_detection_saves_nodes():
    starts = [(0, 0), (1, 0), (5, 0), (6, 0)]
    problem = Problem(Grid.from_rows([".......", "@@@..@@"]), starts, starts[::-1])
    fewer, more = (
        solve(problem, "astar", 600, False, duplicate_detection=switch) for switch in (True, False)
    )
    assert fewer.cost == more.cost
    assert fewer.stats["expanded_states"] < 0.8 * more.stats["expanded_states"]
