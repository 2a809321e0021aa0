"""`amtm inspect`: what a file holds and what reading it assumes."""

import json
from dataclasses import asdict, fields
from typing import Annotated

import typer

from amtm_gym.files import ReadOptions, inspect_file

_OPTIONS = {option.name for option in fields(ReadOptions)}


def inspect(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help="A file, a folder of demand snapshots, or a TopoHub name.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    capacity_unit: Annotated[
        str | None, typer.Option(help="Unit of bare capacities, such as kbit/s.")
    ] = None,
    capacity_column: Annotated[
        str | None, typer.Option(help="Column of capacities: a name, or a number from 1.")
    ] = None,
    demand_column: Annotated[
        str | None, typer.Option(help="Column of demands: a name, or a number from 1.")
    ] = None,
    delay_unit: Annotated[str | None, typer.Option(help="Unit of bare delays: s, ms or us.")] = None,
    directed: Annotated[
        bool | None, typer.Option("--directed/--undirected", help="Whether a listed link runs one way only.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Text encoding, such as cp1250.")] = None,
    decimal: Annotated[str | None, typer.Option(help="Decimal mark: . or ,")] = None,
    file_format: Annotated[
        str | None, typer.Option(help="Format, such as edge-list, demand-list or matrix.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(help="What each column is, as in id,source,target,km.")
    ] = None,
    length_unit: Annotated[str | None, typer.Option(help="Unit of bare lengths: km, m or mi.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="Unit of bare times, such as ms or days.")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    ignore_case: Annotated[
        bool | None, typer.Option("--ignore-case/--match-case", help="Whether Oslo and OSLO are one node.")
    ] = None,
    transpose: Annotated[
        bool | None,
        typer.Option("--transpose/--no-transpose", help="Whether rows are targets, or time runs across."),
    ] = None,
    part: Annotated[
        str | None, typer.Option(help="A sheet of a workbook, or an array of a .mat or .npz file.")
    ] = None,
) -> None:
    """Say what a file of links, demands, flows or capacities holds. Assumptions are listed too."""
    options = ReadOptions(**{name: value for name, value in context.params.items() if name in _OPTIONS})
    facts = {key: value for key, value in asdict(inspect_file(file, options)).items() if value is not None}
    if as_json:
        typer.echo(json.dumps(facts, indent=2))
        return
    notes = facts.pop("notes")
    for key, value in facts.items():
        typer.echo(f"{key.replace('_', ' '):<25}{_shown(value)}")
    if notes:
        typer.echo("\nAssumed:\n" + "\n".join(f"- {note}" for note in notes))


def _shown(value: object) -> str:
    match value:
        case (float(least), float(median), float(greatest)):
            return f"{least:,.7g} to {greatest:,.7g}, median {median:,.7g}"
        case tuple():
            return ", ".join(map(repr, value))
        case int() | float():
            return f"{value:,.12g}"
    return str(value)
