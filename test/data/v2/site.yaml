format_version: 2
one_way:
  - {name: aisle_b, from: [6.0, 11.0], to: [34.0, 11.0], width: 2.0}
stations:
  charger: [20.5, 24.5]
parking:
  - [7.5, 1.5]
zones:
  - {name: charging_bay, polygon: [[19, 23], [23, 23], [23, 25], [19, 25]], capacity: 2}
  - name: corner
    polygon: [[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]]
    capacity: 1
