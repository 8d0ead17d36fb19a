# The site of warehouse.yaml. Positions are [x, y] or [x, y, yaw], in metres and radians.
format_version: 1

# Robots drive from `from` towards `to`, or across. `width` spans both lanes of these aisles.
one_way:
  - {name: aisle_b, from: [6.0, 11.0], to: [34.0, 11.0], width: 2.0}
  - {name: aisle_c, from: [34.0, 15.0], to: [6.0, 15.0], width: 2.0}

# A request may name one of these as its goal.
stations:
  inbound_1: [1.5, 6.5, 3.1416]
  inbound_2: [1.5, 12.5, 3.1416]
  inbound_3: [1.5, 18.5, 3.1416]
  packing_1: [38.5, 5.5, 0.0]
  packing_2: [38.5, 10.5, 0.0]
  packing_3: [38.5, 15.5, 0.0]
  packing_4: [38.5, 20.5, 0.0]
  charger: [20.5, 24.5, 1.5708]

# Where idle robots go when they must make way.
parking:
  - [7.5, 1.5]
  - [10.5, 1.5]
  - [13.5, 1.5]
  - [26.5, 1.5]
  - [29.5, 1.5]
  - [32.5, 1.5]
  - [7.5, 24.5]
  - [10.5, 24.5]
  - [29.5, 24.5]
  - [32.5, 24.5]
