name: hall
levels:
  ground:
    fiducials:
      - [0, 0, a]
      - [100, 0, b]
    measurements:
      - [0, 4, {distance: [3, 5.0]}]
    vertices:
      - [0, 0, 0, dock, {is_parking_spot: [4, true]}]
      - [0, 500, 0, wall_corner]
      - [80, 0, 0, "", {mutex: [1, door]}]
      - [80, 60, 0, "007"]
      - [100, 0, 0, ""]
    lanes:
      - [0, 2, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0.5], mutex: [1, door]}]
      - [2, 3, {graph_idx: [2, 0], speed_limit: [3, 0], mutex: [1, ""]}]
      - [0, 4, {bidirectional: [4, false], graph_idx: [2, 2]}]
  upper:
    # Drawn at twice the scale, a quarter turn clockwise, and shifted.
    fiducials:
      - [10, 210, b]
      - [10, 10, a]
    vertices:
      - [50, 50, 0, top]
      - [50, 90, 0, ""]
    lanes:
      - [0, 1, {graph_idx: [2, 0]}]
