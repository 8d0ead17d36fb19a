# In a recording, something that the planner acted on and that no topic carried.

uint8 CONFIGURED=0   # text: JSON with format_version, version, planner and parameters
uint8 PLAN_CALL=1    # requests, solver, objective, time_limit, dry_run
uint8 CANCEL_CALL=2  # robot_id, request_id
uint8 REMOVE_CALL=3  # robot_id
uint8 TICK=4         # The planner looked at the clock
uint8 SOLVED=5       # The worker answered. text: JSON with its answer
uint8 FAILED=6       # The worker was lost. text: the cause
uint8 FLOOR=7        # The latest maps took effect. text: JSON with options, site and keepout
uint8 ENDED=8        # The planner shut down or its clock jumped. text: the cause
uint8 CONFIRM_CALL=9    # robot_id
uint8 RESTRICT_CALL=10  # text: JSON with the restriction
uint8 RESTORED=11       # text: JSON with what the state file held

uint8 kind
PathRequest[] requests
string solver
string objective
float64 time_limit  # Seconds
bool dry_run
string robot_id
string request_id
string text
