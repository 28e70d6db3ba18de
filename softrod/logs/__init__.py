"""One reader for tables, trackers' exports, MATLAB files and bags. It needs no ROS."""

from cosserat_model.frames import BASE_FRAME_ID
from softrod.logs.bag_files import BagMessage, bag_messages
from softrod.logs.log import Log
from softrod.logs.options import LogOptions, add_log_arguments
from softrod.logs.plausibility import check_pace
from softrod.logs.reader import log_from_arguments, read_log, show_notes
from softrod.logs.series import Series

__all__ = [
    "BASE_FRAME_ID",
    "BagMessage",
    "Log",
    "LogOptions",
    "Series",
    "add_log_arguments",
    "bag_messages",
    "check_pace",
    "log_from_arguments",
    "read_log",
    "show_notes",
]
