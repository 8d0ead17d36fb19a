# The path in force for one robot. It replaces every earlier one.

std_msgs/Header header
string robot_id

# The request that the path serves. Empty if the robot only stops or makes way.
string request_id

# In gated execution, these begin with the waypoint that the robot last reported reaching.
# Empty once the robot has been removed from the fleet.
Waypoint[] waypoints

# The last sequence that the robot may drive to.
uint32 released
