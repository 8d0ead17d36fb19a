"""The nav2 adapter's parameters."""

import math
from dataclasses import dataclass

from ...model.errors import InputError
from ...model.limits import MAX_ID_LENGTH
from ...model.schema import Checked, option


@dataclass(frozen=True)
class Nav2Options(Checked):
    robot_id: str = option("", "The robot's id in the planner's requests.")
    planner_namespace: str = option("/", "The namespace of the planner and its topics.")
    planner_node: str = option("mapf_planner", "The name of the planner's node.")
    action: str = option("follow_path", "The controller server's FollowPath action.")
    controller_id: str = option("", "nav2's controller plugin, if there are several.")
    goal_checker_id: str = option("", "nav2's goal checker, if there are several.")
    progress_checker_id: str = option("", "nav2's progress checker, if there are several.")
    frame_id: str = option("map", "The frame of the planner's map.")
    base_frame: str = option("base_link", "The robot's frame in TF.")
    pose_topic: str = option("", "A topic with the robot's pose in frame_id. Empty: use TF.")
    pose_type: str = option(
        "PoseStamped",
        "The type of pose_topic.",
        choices=("PoseStamped", "PoseWithCovarianceStamped", "Odometry"),
    )
    pose_timeout: float = option(
        2.0, "Seconds after which a pose or a transform no longer counts.", 0.01, 3600.0
    )
    goal_tolerance: float = option(0.25, "Metres: nav2's xy_goal_tolerance.", 0.001, 10.0)
    heading_tolerance: float = option(0.25, "Radians: nav2's yaw_goal_tolerance.", 0.001, math.pi)
    path_tolerance: float = option(
        0.5, "Metres from its path within which the robot may drive.", 0.001, 100.0
    )
    pose_spacing: float = option(0.05, "Metres between the poses of a goal.", 0.01, 10.0)
    retry_interval: float = option(
        1.0, "Seconds before a goal that failed is sent again.", 0.01, 60.0
    )
    server_timeout: float = option(
        3.0, "Seconds without feedback after which a goal counts as lost.", 0.01, 600.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < len(self.robot_id) <= MAX_ID_LENGTH:
            raise InputError(f"set robot_id to the robot's id, of 1 to {MAX_ID_LENGTH} characters")
        if self.goal_tolerance > self.path_tolerance:
            raise InputError("goal_tolerance must not be above path_tolerance")
