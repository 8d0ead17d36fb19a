building_name: hall
levels:
  ground:
    vertices:
      - [0.0, 0.0, {name: dock, is_parking_spot: true}]
      - [4.0, 0.0, {name: '', mutex: door}]
      - [4.0, -3.0, {name: '007', is_passthrough_point: true}]
    lanes:
      - [0, 1, {speed_limit: 0.5, mutex: door, door_name: north}]
      - [1, 0, {speed_limit: 0.5, mutex: door}]
      - [1, 2, {speed_limit: 0}]
  upper:
    vertices:
      - [1.0, 1.0, {name: top}]
      - [2.0, 1.0, {}]
    lanes:
      - [0, 1, {}]
