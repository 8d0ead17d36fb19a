"""Reads and writes rosbag2 recordings without ROS. Using any of this needs the `bags` extra."""

from .bag_messages import make_message, serialize
from .bag_reader import BagReader
from .bag_writer import STORAGES, BagWriter

__all__ = ["STORAGES", "BagReader", "BagWriter", "make_message", "serialize"]
