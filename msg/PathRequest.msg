# Asks for one robot to be taken to one goal.

# frame_id is the map's frame, or empty to mean that frame.
std_msgs/Header header

# Names the request in every status and path. An id that the robot had before is not planned again.
# If it is empty and the request is accepted, it becomes auto-1, auto-2 and so on.
string request_id

string robot_id

# Where the robot is, in metres. Read only if use_start is true.
geometry_msgs/Pose start

# Where the robot shall stay, in metres, and its heading there. Read only if goal_station is empty.
geometry_msgs/Pose goal

# False: start from where the planner knows the robot to be, as suits any that publishes its state.
bool use_start true

# False: any heading at the goal will do, so the robot keeps the one that it arrives in.
bool use_goal_heading true

# The name of a station in the site file, to be used instead of goal.
string goal_station
