"""What the two storage formats of rosbag2 have in common."""

import heapq
import math
import sys
from collections.abc import Collection, Iterable, Iterator
from importlib import import_module
from typing import Any, NamedTuple, Protocol

# The key in metadata.yaml's custom_data that is present until the recording is closed.
UNFINISHED_KEY = "mapf_planner_unfinished"

Record = tuple[int, str, bytes]  # Time in nanoseconds, topic, serialised message


class DamageError(Exception):
    """A storage file breaks the rules of its format. The message says how."""


class Topic(NamedTuple):
    name: str
    type_name: str
    encoding: str
    definition: str  # In .msg syntax. Empty if the bag has none


class Storage(Protocol):
    """One storage file. It is open only while its records are being read."""

    topics: list[Topic]
    start_ns: int  # No record is earlier
    cut_short: str  # What shows that the file was never closed, or empty

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the topics' records by time, and those of one time as they were written."""


def in_time_order(runs: Iterable[tuple[int, Iterator[Record]]]) -> Iterator[Record]:
    """Merge sorted runs, each given with a time that none of its records precedes.

    Unlike heapq.merge, this starts a run only when its time has come, so only runs that overlap
    are in memory together. Of records with equal times, those of the earlier run come first.
    """
    heap: list[tuple[int, int, Record | None, Iterator[Record]]] = [
        (start, order, None, run) for order, (start, run) in enumerate(runs)
    ]
    heapq.heapify(heap)
    while heap:
        _, order, head, run = heapq.heappop(heap)
        if head:
            yield head
        limit = heap[0][0] + (order < heap[0][1]) if heap else math.inf
        for record in run:
            if record[0] >= limit:
                heapq.heappush(heap, (record[0], order, record, run))
                break
            yield record


def zstd() -> Any:
    """Import the Zstandard module, which the rosbags library brings where Python lacks it."""
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
