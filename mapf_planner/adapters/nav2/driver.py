"""Keeps a robot's FollowPath goal in step with its path. It does no I/O, and is given the time."""

import math
from typing import Protocol

from ...fleet.messages import Report, TimedPath, Waypoint
from ...model.units import Pose
from ..following import Follower, angle_between, locate
from ..health import Health, Level, error, warning
from ..standstill import PATIENCE, Standstill
from .goals import Goal, make_goal, next_stretch, stopping_place
from .options import Nav2Options

_NOTICE_SECONDS = 5.0


class Server(Protocol):
    """The controller server. Its answers come to the driver's `on_` methods."""

    def is_ready(self) -> bool: ...

    def send(self, goal: Goal) -> None:
        """Send a goal, which takes over from the one that is running."""

    def cancel_all(self) -> None:
        """Cancel every goal, even one that an earlier run of the adapter has left."""


class Driver:
    """One question to the server is open at a time, so a cancel never overtakes a goal."""

    def __init__(self, options: Nav2Options, server: Server) -> None:
        self._options, self._server = options, server
        self._follower = Follower(options.robot_id, options.path_tolerance)
        self._goal: Goal | None = None
        self._heard_at = -math.inf
        self._awaited_until = self._not_before = -math.inf
        self._must_cancel = self._is_halting = True
        self._standstill = Standstill()
        self._finished: Waypoint | None = None
        self._notice, self._notice_until = "", -math.inf

    def on_path(self, path: TimedPath) -> None:
        self._follower.receive(path)

    def on_answer(self, now: float, goal: Goal, accepted: bool) -> None:
        if goal is self._goal:
            self._awaited_until, self._heard_at = -math.inf, now
            if not accepted:
                # The goal before it may still be running.
                self._fail(now, "the controller server rejected a goal; is it active?")
                self._halt()
        elif accepted and self._goal is None:
            self._halt()

    def on_feedback(self, now: float) -> None:
        self._heard_at = now

    def on_result(self, now: float, goal: Goal, failure: str) -> None:
        """`failure` is empty for success. A goal that was replaced ends as aborted."""
        if goal is not self._goal:
            return
        if failure and not self._is_halting:
            self._fail(now, f"the goal {failure}")
        self._goal, self._finished = None, None if failure or self._is_halting else goal.end

    def on_cancelled(self) -> None:
        self._awaited_until, self._must_cancel = -math.inf, False

    def step(self, now: float, pose: Pose | None) -> Report | None:
        """Send what is due, and return a report if one is. `pose` is None if it is unknown."""
        follower, is_ready = self._follower, self._server.is_ready()
        if self._goal and now > self._heard_at + self._options.server_timeout:
            self._goal = None
            if not self._is_halting:
                self._notify(now, "the controller server fell silent; the goal is sent again")
                self._must_cancel = True
        if pose is None or not follower.is_near(pose[:2]):
            follower.leave()
        if self._goal and not follower.joined and not self._is_halting:
            self._halt()
        if self._is_halting and not self._goal and not (self._must_cancel and is_ready):
            self._is_halting = False
        if pose and not self._is_halting and (follower.joined or follower.join(pose[:2])):
            self._note_progress(now, pose)
        if is_ready and now >= self._awaited_until:
            if self._must_cancel:
                self._awaited_until = now + self._options.server_timeout
                self._server.cancel_all()
            elif pose and follower.joined and not self._is_halting:
                self._send_goal(now, pose)
        self._standstill.observe(now, pose, follower.may_advance and is_ready)
        return follower.report(now, pose, not is_ready)

    def health(self, now: float) -> Health:
        if not self._server.is_ready():
            return error(f"no controller server offers the action {self._options.action}")
        if now < self._notice_until:
            return warning(self._notice)
        if self._follower.end and not self._follower.joined:
            return warning("the robot is not on its path, and is stopped")
        if self._standstill.is_too_long(now):
            return warning(
                f"the robot has stood for over {PATIENCE:g} s though its way is released"
            )
        return Health(Level.OK, "driving" if self._goal else "ready")

    def _halt(self) -> None:
        self._must_cancel = self._is_halting = True
        self._finished = None

    def _notify(self, now: float, message: str) -> None:
        self._notice, self._notice_until = message, now + _NOTICE_SECONDS

    def _fail(self, now: float, message: str) -> None:
        self._goal, self._not_before = None, now + self._options.retry_interval
        self._notify(now, message)

    def _note_progress(self, now: float, pose: Pose) -> None:
        follower, options = self._follower, self._options
        finished, self._finished = self._finished, None
        if not (ahead := follower.ahead()):
            return
        stretch = next_stretch(follower.held, follower.reached, options.goal_tolerance)
        index = locate(pose[:2], [w[1:3] for w in stretch], options.path_tolerance)
        reached = stretch[index - 1].sequence if index else -1
        end = stopping_place(stretch[-1], ahead)
        is_last = end.sequence == ahead[-1].sequence
        if math.dist(pose[:2], end[1:3]) <= options.goal_tolerance:
            is_turned = angle_between(pose.yaw, end.yaw) <= options.heading_tolerance
            stands = self._goal is None and is_turned
            reached = end.sequence if stands or not is_last else end.sequence - 1
        # nav2's goal checker has the last word, unless the robot is plainly elsewhere.
        if finished and math.dist(pose[:2], finished[1:3]) > options.path_tolerance:
            self._fail(now, "the goal succeeded while the robot was far from its end")
        elif finished and (finished == end or finished.sequence < ahead[-1].sequence):
            reached = max(reached, finished.sequence)
        follower.advance(reached)

    def _send_goal(self, now: float, pose: Pose) -> None:
        follower, options = self._follower, self._options
        if now < self._not_before or follower.held[-1].sequence <= follower.reached:
            return
        stretch = next_stretch(follower.held, follower.reached, options.goal_tolerance)
        end = stopping_place(stretch[-1], follower.ahead())
        if self._goal is None or self._goal.end != end:
            self._goal = make_goal(pose[:2], stretch, follower.reached, end, options.pose_spacing)
            self._heard_at, self._awaited_until = now, now + options.server_timeout
            self._server.send(self._goal)
