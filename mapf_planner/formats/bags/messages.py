"""The message types of bags: ROS's standard ones, and ours as the .msg files define them.

Messages are the dataclasses of the rosbags library. They have the fields and constants of the ROS
classes, and their arrays of numbers are numpy arrays.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from ...model.errors import InputError, unknown_name
from ...model.limits import MAX_DEFINITION_LENGTH
from ..share import share_directory

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

_PREFIX = "mapf_planner/msg/"
_READ_BY_THE_PLANNER = (_PREFIX, "nav_msgs/msg/OccupancyGrid")
_FIELD_WITH_DEFAULT = re.compile(
    r"^[\w/\[\]<=]+[ \t]+([a-z]\w*)[ \t]+([^\s#=][^#\n]*)", re.MULTILINE
)
_NUMPY_NAMES = {"byte": "uint8", "char": "uint8"}
_ZEROS = {"bool": False, "string": "", "float32": 0.0, "float64": 0.0}


@cache
def typestore() -> Typestore:
    """Load every known type. This is also the check that the rosbags library is there."""
    try:
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError as error:
        raise InputError(
            f"bags need the rosbags library ({error}); install it with "
            "`pip install 'rosbags>=0.11.9,<0.12'`, or install mapf_planner with the extra `bags`"
        ) from error
    # The standard messages that the planner uses are the same from Humble to Kilted.
    store = get_typestore(Stores.ROS2_JAZZY)
    ours = {}
    for name, text in _our_definitions().items():
        ours.update(get_types_from_msg(text, name))
    store.register(ours)
    return store


def known_type(type_name: str) -> str:
    """Return a type name such as `nav_msgs/msg/Path`, or refuse it."""
    if type_name not in typestore().types:
        raise InputError(unknown_name("message type", type_name, typestore().types))
    return type_name


def typestore_for(type_name: str, definition: str) -> Typestore:
    """Choose the types to decode a recorded type with, given the bag's own definition, if any."""
    from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

    if len(definition) > MAX_DEFINITION_LENGTH:
        raise InputError(
            f"the bag's definition of {type_name} is longer than the limit of "
            f"{MAX_DEFINITION_LENGTH:,} characters"
        )
    store = typestore()
    try:
        recorded = get_types_from_msg(definition, type_name) if definition else {}
        differing = [
            name
            for name, (_, fields) in recorded.items()
            if name not in store.fielddefs or (fields and fields != store.fielddefs[name][1])
        ]
        if differing and not type_name.startswith(_READ_BY_THE_PLANNER):
            store = get_typestore(Stores.EMPTY)
            store.register(recorded)
            differing = []
        store.get_msgdef(type_name)
    except RecursionError:
        raise InputError(f"the bag's definition of {type_name} is nested too deeply") from None
    except TypesysError as error:
        cause = " ".join(str(error)[:200].split())
        raise InputError(f"the bag's definition of {type_name} is unreadable: {cause}") from error
    except KeyError as error:
        raise InputError(f"the bag holds no definition of {error}; leave the topic out") from error
    if differing:
        raise InputError(
            f"the bag defines {differing[0]} with other fields than this mapf_planner does; "
            "read it with the version that recorded it"
        )
    return store


def make_message(type_name: str, /, **fields: Any) -> Any:
    """Build a message, with ROS's defaults for the fields left out.

    A nested message may be given as a dict of its fields, and an array as any sequence.
    """
    store = typestore()
    described = dict(store.fielddefs[known_type(type_name)][1])
    for name in fields:
        if name not in described:
            raise InputError(f"{type_name}: {unknown_name('field', name, described)}")
    given = {**_defaults(type_name), **fields}
    values = {name: _value(kind, given.get(name)) for name, kind in described.items()}
    return store.types[type_name](**values)


def serialize(message: Any) -> bytes:
    """Encode a message from `make_message` or from a `BagReader` as CDR."""
    return bytes(typestore().serialize_cdr(message, known_type(message.__msgtype__)))


@cache
def _our_definitions() -> dict[str, str]:
    files = sorted((share_directory() / "msg").glob("*.msg"))
    return {_PREFIX + file.stem: file.read_text(encoding="utf-8") for file in files}


@cache
def _defaults(type_name: str) -> dict[str, Any]:
    """Give the defaults that a definition states, which the rosbags library does not keep."""
    if type_name == "geometry_msgs/msg/Quaternion":
        return {"w": 1.0}
    stated = _FIELD_WITH_DEFAULT.findall(_our_definitions().get(type_name, ""))
    return {name: yaml.safe_load(value) for name, value in stated}


def _value(description: Any, given: Any) -> Any:
    """Make a field's value from what was given for it, or from None."""
    kind, detail = description
    if kind.name == "BASE":
        return _ZEROS.get(detail[0], 0) if given is None else given
    if kind.name == "NAME":
        if given is None or isinstance(given, Mapping):
            return make_message(detail, **(given or {}))
        return given
    element, length = detail
    if given is None:
        given = [_value(element, None) for _ in range(length if kind.name == "ARRAY" else 0)]
    if element[0].name == "BASE" and (base := element[1][0]) != "string":
        return np.ascontiguousarray(given, dtype=_NUMPY_NAMES.get(base, base))
    return [_value(element, item) for item in given]
