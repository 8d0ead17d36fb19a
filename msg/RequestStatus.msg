# Where a request stands. Every request gets exactly one final state.

uint8 QUEUED=0      # Accepted and without a path. The message says what it waits for
uint8 PLANNED=1     # Its path is in force
uint8 ARRIVED=2     # Final
uint8 REJECTED=3    # Final. error and message give the cause
uint8 CANCELED=4    # Final
uint8 SUPERSEDED=5  # Final. The robot was given a newer goal

# Errors that nav2's ComputePathToPose also has, under its names and numbers.
uint16 NONE=0
uint16 UNKNOWN=200            # The solver failed
uint16 INVALID_PLANNER=201    # No such solver or objective, or a bad time limit
uint16 TF_ERROR=202           # The request is in another frame than the map
uint16 START_OUTSIDE_MAP=203
uint16 GOAL_OUTSIDE_MAP=204
uint16 START_OCCUPIED=205     # By an obstacle or by another robot
uint16 GOAL_OCCUPIED=206      # By an obstacle; with QUEUED, by another robot
uint16 TIMEOUT=207
uint16 NO_VALID_PATH=208

# Our own, in the range that nav2 leaves to others.
uint16 NO_MAP=10000
uint16 INVALID_POSE=10001     # NaN or infinite
uint16 INVALID_ID=10002       # An empty robot id, an overlong id, or a used id with a new goal
uint16 DUPLICATE_ROBOT=10003  # One call names the robot twice
uint16 UNKNOWN_ROBOT=10004    # use_start is false, and the planner has not heard of the robot
uint16 UNKNOWN_STATION=10005
uint16 START_MISMATCH=10006   # The start is away from where the robot is known to be
uint16 LIMIT_EXCEEDED=10007   # Too many robots or requests
uint16 BATCH_INVALID=10008    # Another request of the same call is invalid
uint16 ROBOT_PAUSED=10009     # With QUEUED
uint16 ROBOT_LOST=10010       # With QUEUED. The robot's pose is in doubt
uint16 ROBOT_STUCK=10011      # With QUEUED
uint16 INVALID_DWELL=10012    # Negative, NaN or over a day

std_msgs/Header header
string request_id
string robot_id
uint8 state

# With REJECTED, the cause. With QUEUED, what the request waits for. Expect codes to be added.
uint16 error

# For people. Its wording may change.
string message
