"""Readers for topologies, demands, flow traces and capacity series. Every failure is a FileFormatError."""

from amtm_gym.base.moved import moved_attributes
from amtm_gym.files.inspection import Inspection, inspect_file
from amtm_gym.files.load import load_capacities, load_demands, load_topology, load_trace
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.traces.trace import save_trace

__getattr__ = moved_attributes(__name__)

__all__ = [
    "Inspection",
    "ReadOptions",
    "inspect_file",
    "load_capacities",
    "load_demands",
    "load_topology",
    "load_trace",
    "save_trace",
]
