# A 25 x 15 m store whose aisles of 1 m take one robot at a time.
# With cells of 1 m its planning grid is narrow_aisles.map.
image: narrow_aisles.png
mode: trinary
resolution: 0.05
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
