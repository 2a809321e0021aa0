"""The paper's experiments. Computing, storing and drawing are apart, so a figure needs only saved data."""

from amtm_bench.paper.reproduction import reproduce

__all__ = ["reproduce"]
