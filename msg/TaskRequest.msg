# A request with a priority and a dwell.

PathRequest request

# A higher one goes first at a station, and may have other robots replanned around it. A PathRequest
# has priority 0. Each minute that a request has been open counts as one more.
int32 priority

# Seconds that the robot stays on the goal, whatever it is asked next. With 0 the node's dwell_time
# applies, which the robot's own next request ends.
float64 dwell
