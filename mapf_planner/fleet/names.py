"""How a robot id becomes part of a topic name."""

import hashlib
import re

_LEGAL_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")


def path_topic(robot_id: str) -> str:
    return f"{topic_token(robot_id)}/timed_path"


def topic_token(robot_id: str) -> str:
    """Return the part of a topic name that stands for a robot.

    An id of letters, digits and single underscores between them that starts with a letter stands
    for itself. Any other becomes its ASCII letters and digits, joined by underscores and led by
    `robot` if need be, and then the first 8 hex digits of its SHA-1: `7` is `robot_7_902ba3cd`.
    """
    if _LEGAL_NAME.fullmatch(robot_id):
        return robot_id
    words = re.findall(r"[A-Za-z0-9]+", robot_id[:64])
    if not words or words[0][0].isdigit():
        words.insert(0, "robot")
    return "_".join([*words, hashlib.sha1(robot_id.encode(errors="replace")).hexdigest()[:8]])
