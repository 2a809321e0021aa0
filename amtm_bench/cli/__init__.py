"""The `amtm` command: one module for each subcommand."""

from amtm_bench.cli.program import app, main

__all__ = ["app", "main"]
