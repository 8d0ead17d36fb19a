"""A controller that drives one robot through nav2's FollowPath action."""
