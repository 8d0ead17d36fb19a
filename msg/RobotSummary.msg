# What the planner knows of one robot.

uint8 IDLE=0     # At rest, with no request
uint8 WAITING=1  # At rest, with a request that has no path yet
uint8 MOVING=2
uint8 STUCK=3    # Has not reached a released waypoint for stuck_timeout
uint8 PAUSED=4   # Says that it cannot drive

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
