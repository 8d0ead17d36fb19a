# One place on a robot's path. The robot drives to it in a straight line from the one before.

# Rises along a path and across a robot's paths, with gaps. A number never names two places.
uint32 sequence

# Metres, in the map's frame.
float64 x
float64 y

# Radians: the heading in which the robot leaves, or on the last waypoint the one to end in.
# It never changes, so a waypoint from which the robot was replanned keeps the one that it had.
float64 yaw

# A wait is a departure later than the arrival. The robot stays on the last waypoint.
builtin_interfaces/Time arrival
builtin_interfaces/Time departure
