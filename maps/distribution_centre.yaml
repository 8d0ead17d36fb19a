# A 120 x 62 m hall with 112 racks and open docks at both ends.
# With cells of 1 m its planning grid is distribution_centre.map.
image: distribution_centre.png
mode: trinary
resolution: 0.05
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
