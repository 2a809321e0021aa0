"""The `columns` option: what each column of a table is."""

from amtm_gym.base.errors import AMTMError, check_choice
from amtm_gym.files.units import split_heading

REPEAT = "..."
SKIPPED = ("", "id", "skip", "weight", "cost")

_OF_LINKS = ("capacity", "reversecapacity", "km", "length", "delay", "label", "direction")
_ROLES = ("source", "target", *_OF_LINKS, "unit", "demand", "time", "start", "duration", "end", "class")


def roles_in(columns: str) -> list[str]:
    """The entries of one table's `columns`, such as "id" and "capacity (Gbps)"."""
    return [entry.strip() for entry in columns.split(",")]


def check_columns(columns: str) -> None:
    """Refuse a `columns` option with an unknown or repeated entry, or without both ends."""
    for table in columns.split(";"):
        entries = roles_in(table)
        if REPEAT in entries[:-1]:
            raise AMTMError(f"in columns, {REPEAT!r} comes last and repeats the entry before it")
        names = [split_heading(entry)[0] for entry in entries]
        for name in filter(None, names):
            check_choice("entry of columns", name, (*_ROLES, *SKIPPED[1:]))
            if names.count(name) > 1 and name not in (*SKIPPED, "demand", "time"):
                raise AMTMError(f"columns names {name!r} twice; '-' skips a column")
        if not {"source", "target"} <= set(names):
            hint = "; for one link's series, head the file 'time,A->B' instead" * ("time" in names)
            raise AMTMError(
                f"columns needs a source and a target, as in 'id,source,target,km': {table!r}{hint}"
            )


def kinds_of(columns: str) -> list[str]:
    """What a table with these columns can hold: "topology", "demands", "trace" or "capacities"."""
    names = {split_heading(entry)[0] for entry in roles_in(columns)}
    if names & {"start", "duration", "end"}:
        return ["trace"]
    if "demand" in names:
        return ["topology", "demands"] if names & {*_OF_LINKS} else ["demands"]
    return ["capacities"] if "time" in names else ["topology"]
