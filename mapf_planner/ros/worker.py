"""The solver's process. If it crashes, hangs or runs out of memory, that costs one job.

Jobs and answers cross a socket pair as pickles. The process imports no ROS.
"""

import os
import resource
import socket
import struct
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection

from ..fleet.planning.jobs import Answer, Job

_SLACK_SECONDS = 20
"""How long past its time limits a job may take before the worker counts as hung."""


class Worker:
    """An executor for one job at a time. A future gives the answer, or the reason for none."""

    def __init__(self, memory_limit_mb: int) -> None:
        self._memory_limit_mb = memory_limit_mb
        self._thread = ThreadPoolExecutor(1, "worker")
        self._lock = threading.Lock()
        self._closed = False
        self.restarts = 0
        self._start()

    def submit(self, job: Job) -> "Future[Answer | str]":
        return self._thread.submit(self._solve, job)

    def revive(self) -> None:
        """Replace the process if it died while idle, so that the next job need not wait."""
        self._thread.submit(lambda: self._process.poll() is None or self._restart())

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._process.kill()
        self._thread.shutdown(cancel_futures=True)
        self._process.wait()
        self._connection.close()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        # Without a limit, a large job for a hung process would block for ever.
        for option in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
            ours.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", _SLACK_SECONDS, 0))
        arguments = theirs.fileno(), self._memory_limit_mb, os.getpid()
        command = [sys.executable, "-m", __name__, *map(str, arguments)]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(sys.path),
            "OPENBLAS_NUM_THREADS": "1",
        }
        with theirs:
            # In a session of its own, it does not see the terminal's Ctrl-C.
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
                start_new_session=True,
            )
        self._connection = Connection(ours.detach())

    def _restart(self) -> int:
        with self._lock:
            self._process.kill()
            code = self._process.wait()
            if not self._closed:
                self._connection.close()
                self.restarts += 1
                self._start()
        return code

    def _solve(self, job: Job) -> Answer | str:
        try:
            if self._process.poll() is not None:
                self._restart()
            self._connection.send(job)
            if self._connection.poll(2 * job.options.timeout + _SLACK_SECONDS):
                answer: Answer | str = self._connection.recv()
                return answer
        except BlockingIOError:
            pass
        except (OSError, EOFError):
            return self._replace_lost(was_overdue=False)
        return self._replace_lost(was_overdue=True)

    def _replace_lost(self, was_overdue: bool) -> str:
        try:
            code = self._restart()
        except OSError as error:
            return f"its process could not be started: {error}"
        how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        return f"its process {'did not answer in time' if was_overdue else how}, and was replaced"


def _serve(descriptor: int, memory_limit_mb: int, parent: int) -> None:
    # The parent names itself, since it may be dead by the time that this process could look.
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    from ..fleet.planning.solver import Solver

    if memory_limit_mb:
        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        limit = memory_limit_mb << 20
        resource.setrlimit(resource.RLIMIT_DATA, (limit if hard < 0 else min(limit, hard), hard))
    connection, solver = Connection(descriptor), Solver()
    try:
        while True:
            job = connection.recv()
            answer: Answer | str
            try:
                answer = solver.answer(job)
            except MemoryError:
                answer = f"it needs more than worker_memory_limit ({memory_limit_mb} MB)"
            except Exception as error:
                traceback.print_exc()
                answer = f"{type(error).__name__}: {error}"
            connection.send(answer)
    except (EOFError, OSError):
        pass


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
