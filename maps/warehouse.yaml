# A 40 x 26 m hall with 15 racks and aisles of 2 m.
# With cells of 1 m its planning grid is warehouse.map.
image: warehouse.png
mode: trinary
resolution: 0.05
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
