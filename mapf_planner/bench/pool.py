"""Runs each trial in a fork of its own, pinned to its cores and watched for time and memory."""

import contextlib
import gc
import os
import resource
import shutil
import signal
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import NoReturn

from ..model.errors import InputError
from .trial import CRASHED, KILLED, MEMORY, Outcome, Trial, measure

_POLL_SECONDS = 0.05
_MB = 1 << 20


def core_sets(cores: Sequence[int] | None, per_run: int, jobs: int | None) -> list[set[int]]:
    """Deal cores out to parallel jobs. None stands for all cores, and as many jobs as fit."""
    allowed = sorted(os.sched_getaffinity(0))
    cores = list(dict.fromkeys(allowed if cores is None else cores))
    for core in cores:
        if core not in allowed:
            raise InputError(f"there is no core {core}; choose from {', '.join(map(str, allowed))}")
    jobs = jobs or max(len(cores) // per_run, 1)
    if jobs * per_run > len(cores):
        raise InputError(
            f"--jobs {jobs} needs {jobs * per_run} cores, and has {len(cores)}; "
            "runs that share a core spoil each other's times"
        )
    return [set(cores[job * per_run : (job + 1) * per_run]) for job in range(jobs)]


class Pool:
    """One run at a time on each set of cores. Leaving the `with` block kills what still runs.

    The memory limit is on resident memory. A limit on address space would stop a solver with many
    threads long before it had used any.
    """

    def __init__(self, cores: Sequence[set[int]], memory_mb: float) -> None:
        self._idle = list(cores)
        self._memory_mb = memory_mb
        self._runs: list[_Run] = []

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        while self._runs:
            self._runs.pop().end()

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    @property
    def busy(self) -> bool:
        return bool(self._runs)

    def start(self, trial: Trial) -> None:
        self._runs.append(_Run(trial, self._idle.pop(0)))

    def next_finished(self) -> tuple[Trial, Outcome]:
        """Wait until a run ends or has to be killed."""
        while True:
            wait([run.pipe for run in self._runs], _POLL_SECONDS)
            for run in self._runs:
                if outcome := run.poll(self._memory_mb):
                    self._runs.remove(run)
                    self._idle.append(run.cores)
                    code, peak_mb = run.end()
                    if outcome.status == CRASHED and not outcome.message:
                        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
                        outcome = replace(outcome, message=str(cause))
                    return run.trial, replace(outcome, peak_mb=outcome.peak_mb or peak_mb)


class _Run:
    """A forked process, which leads a process group so that a peer dies with it."""

    def __init__(self, trial: Trial, cores: set[int]) -> None:
        self.trial, self.cores = trial, cores
        self._scratch = Path(tempfile.mkdtemp(prefix="mapf-bench-"))
        self.pipe, sender = Pipe(duplex=False)
        self._began = time.monotonic()
        self._pid = os.fork()
        if not self._pid:
            self._work(sender)
        sender.close()
        # Both sides set the group, since either may come first.
        with contextlib.suppress(ProcessLookupError):
            os.setpgid(self._pid, self._pid)
        self._watched: int | None = self._pid

    def _work(self, sender: Connection) -> NoReturn:
        try:
            os.setpgid(0, 0)
            os.sched_setaffinity(0, self.cores)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            gc.freeze()  # Or the first collection copies every page of the parent.
            sender.send(measure(self.trial, self._scratch, sender.send))
        except Exception as error:
            sender.send(Outcome(CRASHED, time.monotonic() - self._began, message=repr(error)))
        finally:
            os._exit(0)

    def poll(self, memory_mb: float) -> Outcome | None:
        """Return the run's outcome, or None if it may go on."""
        seconds = time.monotonic() - self._began
        over = f"it took more than {memory_mb:g} MB"
        while self.pipe.poll():
            try:
                message = self.pipe.recv()
            except EOFError:
                return Outcome(CRASHED, seconds)
            if not isinstance(message, Outcome):
                self._watched = message
            elif message.peak_mb > memory_mb and message.status in ("optimal", "feasible"):
                return Outcome(MEMORY, message.seconds, peak_mb=message.peak_mb, message=over)
            else:
                return message
        if self._watched is None:
            return None
        if (resident := _resident_mb(self._watched)) > memory_mb:
            return Outcome(MEMORY, seconds, peak_mb=resident, message=over)
        if seconds > self.trial.patience:
            return Outcome(KILLED, seconds, peak_mb=resident, message="it ran past its limit")
        return None

    def end(self) -> tuple[int, float]:
        """Kill what is left of the run. Return its exit code and its peak memory."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._pid, signal.SIGKILL)
        _, status, usage = os.wait4(self._pid, 0)
        self.pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
        return os.waitstatus_to_exitcode(status), usage.ru_maxrss / 1024


def _resident_mb(pid: int) -> float:
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except (OSError, IndexError):
        return 0.0
    return pages * resource.getpagesize() / _MB
