"""Bounds on input, all above real use. Input past one is refused before memory is taken for it."""

MAX_PIXELS = 100_000_000
MAX_CELLS = 4_200_000
MAX_ROBOTS = 10_000
MAX_ID_LENGTH = 128
MAX_ROBUSTNESS = 16
MAX_STEP = 1_000_000
"""How far past a problem's start its constraints and reserved paths may reach."""

MAX_SIDE = 32_767
"""The longest side of a map in pixels, and of a floor in cells."""
MAX_METRES = 1e8
"""How far from the frame's origin a position may lie."""
MIN_MOTION = 0.001
"""The least speed, acceleration and turn rate, in metres, radians and seconds."""
MIN_SPEED_LIMIT = MIN_MOTION / 10
"""Metres a second. It is lower since a limit can be a share of a robot's speed."""
MAX_SITE_ENTRIES = 20_000
"""Aisles, stations, parking places and zones together."""
MAX_ZONE_CORNERS = 1_000
MAX_LANE_NODES = 100_000
MAX_LANES = 400_000
"""Each direction, and each straight piece of a curve, counts as one."""
MAX_GRAPH_VALUES = 3_000_000
"""Values in a lane graph's JSON, or elements and attributes in its XML."""
MAX_TEXT_BYTES = 32 << 20
MAX_YAML_BYTES = 8 << 20
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 500_000
"""Counted with every alias spelt out."""
MAX_BAG_RECORD_BYTES = 128 << 20
"""A message or an MCAP chunk, once expanded. The largest map fits."""
MAX_BAG_EXPANSION = 2_000
"""How many times its size a compressed storage file may grow, once it is past that of a record."""
MAX_DEFINITION_LENGTH = 100_000
"""Characters in a bag's definition of a message type that is to be decoded."""

MAX_WAITING_CALLS = 64
"""Calls of `plan_paths` that wait for the solver."""
MAX_REMEMBERED_REQUESTS = 20_000
"""Finished requests whose ids are still recognised as repeats."""
MAX_HELD_WAYPOINTS = 1_000
MAX_SEQUENCE = 4_000_000_000
"""The highest that a robot may report, which leaves room to count on in 32 bits."""
MAX_TRAVEL_TIMES = 1_000_000
"""Starts times goals in one call."""
