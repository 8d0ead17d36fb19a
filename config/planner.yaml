# Every parameter of the planner, with its default. Copy this file, and pass it to the launch file as
# params_file.
/**:
  ros__parameters:
    # ---- Maps and recording

    # A map_server .yaml or a MovingAI .map, used instead of the map topic.
    map_file: ""

    # The frame of map_file.
    frame_id: map

    # One-way aisles, stations and parking places.
    site_file: ""

    # A keepout mask, used instead of the keepout_filter_mask topic.
    keepout_file: ""

    # A file that keeps the robots and open requests across a restart.
    state_file: ""

    # A new folder in which to record a bag of all input and output.
    record_to: ""

    # The bag's storage format. One of mcap, sqlite3.
    record_storage: mcap

    # Megabytes that the solver may take. 0: no limit. Between 0 and 1,073,741,824.
    worker_memory_limit: 4096

    # ---- The planning grid

    # The side of a planning cell, in metres. Between 0.01 and 100.0.
    cell_size: 1.0

    # The radius of a robot's footprint, in metres. Between 0.0 and 50.0.
    robot_radius: 0.3

    # Shifts the cells along the map's x and y axes, in metres. Between -1,000.0 and 1,000.0.
    grid_offset: [0.0, 0.0]

    # How far a pose in an unusable cell may be from the centre that it snaps to, in metres. Between
    # 0.0 and 100.0.
    snap_tolerance: 1.0

    # A costmap is already inflated: 99 stops only a robot's centre, and 1 to 98 are free. auto
    # takes a map for one if its obstacles are lined with 99. One of auto, occupancy, costmap.
    map_kind: auto

    # The least value that is an obstacle, unless the map is a costmap. Between 1 and 100.
    occupied_threshold: 50

    # On a lane graph, the fleet stops on nodes only, and a lane holds one robot.
    whole_lanes: false

    # ---- Lane graphs

    # A lane graph to plan on in place of a grid, or auto to make one from the map.
    graph_file: ""

    # Which level of a graph file that has several. Empty: the first.
    graph_level: ""

    # Which graph of an Open-RMF building, or which vehicle type of a LIF file. Between 0 and
    # 1,000,000.
    graph_index: 0

    # x, y, yaw and scale from the graph file's frame to the map's. Between -100,000,000.0 and
    # 100,000,000.0.
    graph_transform: [0.0, 0.0, 0.0, 1.0]

    # ---- Motion

    # Metres a second. 0: cell_size / step_duration, in whole steps on a grid. 0, or between
    # 0.001 and 100.0.
    max_speed: 0.0

    # Metres a second squared, also for braking. 0: at once. 0, or between 0.001 and 1,000.0.
    acceleration: 0.0

    # Radians a second, turning on the spot. 0: at once. 0, or between 0.001 and 100.0.
    turn_rate: 0.0

    # ---- The fleet

    # What a batch's plan minimises. One of soc, makespan, fuel.
    objective: soc

    # Seconds that one solve may take. Between 0.001 and 3,600.0.
    time_limit: 5.0

    # Seconds for the first try at a solve while robots are moving. Between 0.001 and 3,600.0.
    quick_time_limit: 0.1

    # No robot is on a cell within this many steps of another. Between 0 and 16.
    robustness: 0

    # Seconds that a move of one cell takes. Between 0.01 and 600.0.
    step_duration: 1.0

    # Seconds within which requests on the topic are planned together. Between 0.0 and 60.0.
    batch_window: 0.1

    # Seconds of each path that are fixed (timed), or released ahead (gated). Between 0.0 and 600.0.
    commit_horizon: 1.0

    # timed: robots follow the stamps. gated: they drive up to `released` and report back. One of
    # timed, gated.
    execution: timed

    # Steps of detour past which the robots in the way are replanned too. Between 0 and 1,000,000.
    max_detour: 10

    # Settle paths only this many steps ahead, for a crowded floor. 0: whole paths. Between 0 and
    # 1,000.
    window: 0

    # Search nodes a step that go to improving the paths in force. Between 0 and 1,000,000,000.
    improvement_work: 30000

    # How firmly opposing streams of a crowd are kept apart. 0: not at all. Between 0.0 and 10.0.
    lane_costs: 1.0

    # Move robots without a goal out of the way.
    move_idle_robots: true

    # Robots that move only for their own requests.
    pinned_robots: [""]

    # Seconds after its arrival in which a robot is not moved aside. Between 0.0 and 86,400.0.
    dwell_time: 0.0

    # Metres that a robot may be from its path before it is replanned. Between 0.001 and 100.0.
    path_tolerance: 0.5

    # timed: seconds that a robot may lag before it is replanned. Between 0.0 and 3,600.0.
    late_tolerance: 0.5

    # Seconds without a report, or gated progress, before others go around. Between 0.01 and
    # 86,400.0.
    stuck_timeout: 10.0

    # Seconds for which a lost robot's reports must agree before it is found. Between 0.0 and
    # 3,600.0.
    relocalisation_time: 2.0

    # gated: seconds after start-up for robots to report before any release. Between 0.0 and
    # 3,600.0.
    startup_grace: 2.0

    # gated: release nothing after start-up until this many have reported. Between 0 and 10,000.
    expected_robots: 0

    # ---- The solver

    # The algorithm. One of cbs, id, astar, icts, cooperative, local_repair, push_and_swap, anytime,
    # sat.
    solver: cbs

    # Return the anytime solver's plan if no optimum is proven in time.
    fallback: true

    # Seeds every random choice. Between 0 and 2^31 - 1.
    seed: 0

    # Stop after this much search work, alike on every machine. 0: no limit. Between 0 and 2^53.
    work_limit: 0

    # anytime, fallback: stop at any plan proven within this factor of the optimum. At least 1.0.
    suboptimality: 1.0

    # Distance estimate: a full table, Reverse Resumable A*, or Manhattan distance. One of exact,
    # resumable, manhattan.
    heuristic: exact

    # cbs, id: break ties by the conflict avoidance table.
    conflict_avoidance: true

    # cbs: split on a positive and a negative constraint.
    disjoint_splitting: true

    # cbs: turn off every speed-up below, leaving the textbook search.
    plain_cbs: false

    # cbs: merge agents that keep colliding and solve them jointly.
    meta_agents: true

    # cbs: solve groups apart while they can keep apart.
    independent_groups: true

    # cbs: split first on the conflicts that raise the cost.
    cardinal_first: true

    # cbs: adopt an equally cheap path with fewer conflicts.
    bypass: true

    # cbs: bound costs by the weighted dependency graph.
    dependency_heuristic: true

    # cbs: also bound costs by the groups solved so far.
    cluster_heuristic: true

    # cbs: try several splits, and learn which gain most.
    strong_branching: true

    # cbs: settle a conflict on a goal in one split.
    target_reasoning: true

    # cbs: settle a meeting in a corridor in one split.
    corridor_reasoning: true

    # cbs: settle a crossing on open floor in one split.
    rectangle_reasoning: true

    # cbs: settle any pair that must delay in one split.
    mutex_propagation: true

    # Search safe intervals (SIPP) where no tie-break is needed.
    safe_intervals: true

    # id: what solves each group. One of cbs, astar, icts, sat.
    group_solver: cbs

    # id: replan around a conflict before merging groups.
    enhanced_id: true

    # id: replan first the group that was quicker to plan.
    cheaper_group_first: true

    # id: plan the first paths twice, to avoid more of each other.
    two_pass: true

    # id: weigh a conflict by the size of the other group.
    avoid_large_groups: true

    # id: do not replan an agent that is hit on its goal.
    skip_futile: true

    # astar: whether states include the step. auto includes it only where it matters. One of auto,
    # space, space_time.
    search_space: auto

    # astar: move one agent at a time.
    operator_decomposition: true

    # astar: treat states as one if the moves made so far lead to the same positions.
    duplicate_detection: true

    # icts: test costs on each pair before on all agents.
    pairwise_pruning: true

    # cooperative: steps that agents look ahead. 0: all. Between 0 and 10,000.
    cooperative_window: 0
