# What the planner knows of one robot.

uint8 IDLE=0     # At rest, with no request
uint8 WAITING=1  # At rest, with a request that has no path yet
uint8 MOVING=2
uint8 STUCK=3    # Has not reached a released waypoint for stuck_timeout
uint8 PAUSED=4   # Says that it cannot drive
uint8 SILENT=5   # Has not reported for stuck_timeout
uint8 REFUSED=6  # Its states are malformed, or past a limit

# The robot is lost. It keeps all the floor that it may be on, and is not driven.
uint8 LOST_OFF_PATH=7     # Its pose has jumped, or has left its path
uint8 LOST_OFF_MAP=8      # Its pose is in a wall, or outside the map
uint8 LOST_WRONG_FRAME=9  # Its pose is in another frame than the map
uint8 LOST_NO_POSE=10     # Its pose is NaN

string robot_id

# The open request, or empty.
string request_id

uint8 activity

# The waypoint last reached, in metres.
geometry_msgs/Pose pose

# The end of the path in force, in metres, and when the robot is expected there.
geometry_msgs/Pose destination
builtin_interfaces/Time arrival

# The sequences of the waypoint last reached, and of the last that it may drive to.
uint32 reached
uint32 released

# When the robot's latest state came in. Zero if none has.
builtin_interfaces/Time last_heard

# The topic of the robot's TimedPath, relative to the planner's namespace.
string path_topic
