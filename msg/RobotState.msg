# What a robot reports: on reaching each waypoint, and about once a second.

# The stamp orders a robot's reports. frame_id is the map's frame, or empty to mean that frame.
std_msgs/Header header

string robot_id

# Metres, in the map's frame.
geometry_msgs/Pose pose

# The last sequence that the robot arrived at.
uint32 reached

# In gated execution, the waypoints from reached to released. Empty before the robot's first path.
# A restarted planner learns from these what the robot may still drive through.
Waypoint[] held

# True while the robot cannot drive, as in an emergency stop or on a charger. It is then neither
# given a path nor asked to make way, and the others go around it at once.
bool paused
