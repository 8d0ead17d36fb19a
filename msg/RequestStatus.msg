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

uint16 NO_MAP=300
uint16 INVALID_POSE=301       # NaN or infinite
uint16 INVALID_ID=302         # An empty robot id, or an id that is too long
uint16 DUPLICATE_ROBOT=303    # One call names the robot twice
uint16 UNKNOWN_ROBOT=304      # use_start is false, and the planner has not heard of the robot
uint16 UNKNOWN_STATION=305
uint16 START_MISMATCH=306     # The start is away from the cells that the robot is driving through
uint16 LIMIT_EXCEEDED=307     # Too many robots or requests
uint16 BATCH_INVALID=308      # Another request of the same call is invalid

std_msgs/Header header
string request_id
string robot_id
uint8 state
uint16 error
string message
