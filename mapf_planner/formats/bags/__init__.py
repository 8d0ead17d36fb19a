"""Reads and writes rosbag2 recordings without ROS. Using any of this needs the `bags` extra."""

from .messages import make_message, serialize
from .reader import BagReader
from .writer import STORAGES, BagWriter, next_free_folder

__all__ = ["STORAGES", "BagReader", "BagWriter", "make_message", "next_free_folder", "serialize"]
