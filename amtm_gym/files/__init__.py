"""Readers for topologies, demands and flow traces."""

from amtm_gym.files.load import load_topology
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.text import read_text

__all__ = ["ReadOptions", "load_topology", "read_text"]
