"""Writes the fleet's changes to the state file before what follows from them is published."""

from collections.abc import Callable

from ..fleet.fleet import Fleet
from ..fleet.messages import Call, Output, Reply, State, StatusUpdate, Verdict
from ..fleet.state import StoredState
from ..formats.state_file import StateFile
from ..model.errors import InputError


class StateKeeper:
    """While the file cannot be written, as on a full disk, `fault` says so.

    Gated robots then get no new paths, and so stop at the end of what the file knows that they may
    hold. Timed robots go on getting theirs, since holding those back would make them late.
    """

    def __init__(self, file: StateFile) -> None:
        self.file = file
        self.fault = ""
        self._warnings = list(file.warnings)
        self._unwritten = StoredState()
        self._withheld = Output()
        self._told: list[StatusUpdate] = []
        """The final statuses that have been published, until the file knows that."""

    def publish(self, fleet: Fleet, output: Output, publish: Callable[[Output], None]) -> None:
        output.warnings += self._warnings
        self._warnings, changes = [], fleet.take_changes()
        if changes or self.fault:
            self._unwritten.update(changes)
            try:
                self.file.write(self._unwritten)
            except InputError as error:
                output.warnings += [str(error)] * (not self.fault)
                self.fault = str(error)
            else:
                self.fault, self._unwritten = "", StoredState()
        if self.fault:
            gated = fleet.settings.gated
            output.replies = [(c, self._unstored(c, reply, gated)) for c, reply in output.replies]
        if self.fault and fleet.settings.gated:
            withheld = self._withheld
            withheld.paths = [*{p.robot_id: p for p in (*withheld.paths, *output.paths)}.values()]
            withheld.statuses += [s for s in output.statuses if s.state != State.REJECTED]
            output.statuses = [s for s in output.statuses if s.state == State.REJECTED]
            output.paths = []
        elif self._withheld.paths or self._withheld.statuses:
            output.paths[:0], output.statuses[:0] = self._withheld.paths, self._withheld.statuses
            self._withheld = Output()
        publish(output)
        self._told += [status for status in output.statuses if status.state.is_final]
        if self._told and not self.fault:
            try:
                self.file.note_told(self._told)
            except InputError as error:
                self.fault = str(error)
            else:
                self._told = []

    def _unstored(self, call: Call, reply: Reply, is_gated: bool) -> Reply:
        """Tell a caller that its requests are not in the file. Gated ones wait for that."""
        if call.dry_run or reply.verdict not in (Verdict.OPTIMAL, Verdict.FEASIBLE, Verdict.QUEUED):
            return reply
        message = f"{self.fault}; if the planner restarts meanwhile, send these requests again"
        if not is_gated:
            return reply._replace(message="; ".join(filter(None, [reply.message, message])))
        statuses = [
            s if s.state.is_final else s._replace(state=State.QUEUED) for s in reply.statuses
        ]
        return Reply(Verdict.QUEUED, message, statuses=statuses)

    def forget(self, fleet: Fleet) -> None:
        """Empty the file of a fleet that has been abandoned."""
        self._unwritten.update(StoredState({robot.robot_id: None for robot in fleet.robots()}))
        self.fault = self.fault or "the state file has yet to be written"
