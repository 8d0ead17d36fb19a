"""What the two storage formats of rosbag2 have in common."""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, Protocol

from ...model.limits import MAX_BAG_RECORD_BYTES

# The key in metadata.yaml's custom_data that is present until the recording is closed.
UNFINISHED_KEY = "mapf_planner_unfinished"
COPY_AGAIN = "copy the bag again from where it was recorded"

Record = tuple[int, str, bytes]  # Time in nanoseconds, topic, serialised message


class DamageError(Exception):
    """A storage file breaks the rules of its format. The message says how."""


class EmptyError(DamageError):
    """A storage file was created, and nothing of it reached the disk."""


class LimitError(Exception):
    """A storage file is past one of the limits on size. The message says which."""


def check_record_size(what: str, size: int) -> None:
    if size > MAX_BAG_RECORD_BYTES:
        raise LimitError(f"{what} is larger than the limit of {MAX_BAG_RECORD_BYTES >> 20} MiB")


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
