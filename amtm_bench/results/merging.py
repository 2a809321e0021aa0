"""Joining results that can be compared, and refusing those that cannot."""

import math
import os
from collections.abc import Mapping
from typing import Any

from amtm_bench.entrants.specs import CODE_PREFIX, resolve, shipped
from amtm_bench.results.methods import check_methods, grouped, one_method
from amtm_bench.results.results import Results, check_same_episodes, load
from amtm_bench.results.statistics import Row
from amtm_gym import AMTMError

_ROUNDING = 0.01  # the most of a score that is put down to processors where other causes cannot be ruled out


def _one_scenario(name: str, records: list[dict[str, Any]], some_old: bool) -> dict[str, Any]:
    """`aliases` are the fingerprints that earlier releases gave it on the processors that played it since.

    `some_old` says that a record may be from such a release.
    """
    known = max(records, key=lambda record: "aliases" in record)
    same = [record for record in records if record["fingerprint"] == known["fingerprint"]]
    aliases = sorted({alias for record in same for alias in record.get("aliases", ())})
    for record in records:
        if record["fingerprint"] not in (known["fingerprint"], *aliases):
            ours = known["configuration"]
            theirs = record["configuration"]
            differences = [f"{k} is {v} or {theirs.get(k)}" for k, v in ours.items() if v != theirs.get(k)]
            detail = "; ".join(differences) or "its network or traffic data differ"
            if some_old and not differences:
                detail += ", or an earlier release hashed its coordinates on another kind of processor"
            raise AMTMError(f"the configuration of {name} differs between results: {detail}")
    return known | {"aliases": aliases} if aliases else known


def _scenarios(parts: list[Results]) -> dict[str, dict[str, Any]]:
    records: dict[str, list[dict[str, Any]]] = {}
    for name, scenario in (item for part in parts for item in part.scenarios.items()):
        records.setdefault(name, []).append(scenario)
    some_old = any("processor" not in row for part in parts for row in part.rows)
    return {name: _one_scenario(name, each, some_old) for name, each in records.items()}


def _may_be_code(name: str, older: dict[str, Any], newer: dict[str, Any]) -> bool:
    """The first release, whose records have no notes, hashed the machine into the identity of users' code."""
    if "notes" in older or older["identity"] is None or not (newer["identity"] or "").startswith(CODE_PREFIX):
        return False
    is_shipped = older["identity"] in [resolve(each).identity for each in shipped()]
    same_modes = all(older.get(mode) == newer.get(mode) for mode in ("action", "observation"))
    return same_modes and not is_shipped and name.partition(":")[0] not in shipped()


def _one_agent(name: str, records: list[dict[str, Any]]) -> dict[str, Any]:
    newest = max(records, key=lambda record: ("notes" in record, "training" in record))
    notes = [note for record in records for note in record.get("notes", ())]
    for record in records:
        if record["identity"] != newest["identity"]:
            if not _may_be_code(name, record, newest):
                raise AMTMError(f"two different agents are both named {name!r}")
            notes.append(
                "Some episodes are from an earlier release, which cannot confirm that the code is the same."
            )
    joined = newest | {"sees_demand": any(record["sees_demand"] for record in records)}
    return joined | {"notes": list(dict.fromkeys(notes))} if notes else joined


def _agents(parts: list[Results]) -> dict[str, dict[str, Any]]:
    """An agent that only failed in one part may have been mended for another."""
    succeeded: dict[str, list[dict[str, Any]]] = {}
    for part in parts:
        for name in {row["agent"] for row in part.rows if row["error"] is None}:
            succeeded.setdefault(name, []).append(part.agents[name])
    agents = {name: agent for part in parts for name, agent in part.agents.items()}
    agents |= {name: _one_agent(name, records) for name, records in succeeded.items()}
    return {
        name: agent | one_method(name, {part.agents.get(name, {}).get("method") for part in parts})
        for name, agent in agents.items()
    }


def _cause(first: Row, second: Row, identity: str | None) -> str:
    """Why one episode has two scores. It is refused unless the processors can account for that."""
    kinds = [row.get("processor") for row in (first, second)]
    is_small = abs(first["score"] - second["score"]) <= _ROUNDING
    if None in kinds and is_small:
        return "which may come from processors that round differently (an earlier release recorded none)"
    if None not in kinds and kinds[0] != kinds[1] and (identity or is_small):
        return f"from processors that round differently ({' and '.join(sorted(map(str, kinds)))})"
    raise AMTMError(f"{first['agent']!r} has two different scores on {first['env']}, seed {first['seed']}")


def _rows(parts: list[Results], agents: dict[str, dict[str, Any]]) -> tuple[list[Row], list[str]]:
    """Each episode once, and notes on those with two scores.

    Of an episode held twice, a score replaces a failure, and a row with regret one without.
    """
    rows: dict[tuple[str, str, int], Row] = {}
    gaps: dict[tuple[str, str, str], list[float]] = {}
    for row in (row for part in parts for row in part.rows):
        key = row["env"], row["agent"], row["seed"]
        env, agent, _ = key
        known = rows.setdefault(key, row)
        if row["error"] is None:
            if known["error"] is None and not math.isclose(known["score"], row["score"], abs_tol=1e-6):
                cause = _cause(known, row, agents[agent]["identity"])
                gaps.setdefault((agent, env, cause), []).append(abs(known["score"] - row["score"]))
            if known["regret"] is None:
                rows[key] = row
    notes = [
        f"{agent} on {env}: episodes that were played twice differ by up to {max(found):.2g} in score, "
        f"{cause}. One of each is kept."
        for (agent, env, cause), found in gaps.items()
    ]
    return [row | {"sees_demand": agents[row["agent"]]["sees_demand"]} for row in rows.values()], notes


def merge(*results: Results | str | os.PathLike[str], methods: Mapping[str, Any] | None = None) -> Results:
    """Join results that hold other agents, scenarios or seeds.

    Args:
        *results: `Results`, or their JSON files.
        methods: Ranks several of their agents as the runs of one method: for each method's name, the agents'
            names, or patterns such as "runs/ppo-*".

    Returns:
        Every episode once, with the first reference that a part names. Of an episode held twice, a score
        replaces a failure, and a row with regret one without. Where two kinds of processor gave it two
        scores, one is kept, and the `notes` say so.

    Raises:
        AMTMError: Nothing is given; the parts disagree on a scenario, an agent, a seed's traffic or a score;
            an agent lacks a seed that another played on the same scenario; or a method cannot be formed.
        FileFormatError: A file does not hold results that this version reads.
        OSError: A file cannot be read.
    """
    parts = [part if isinstance(part, Results) else load(part) for part in results]
    if not parts:
        raise AMTMError("merge needs at least one result")
    try:
        scenarios = _scenarios(parts)
        check_same_episodes([row for part in parts for row in part.rows])
        agents = _agents(parts)
        rows, remarks = _rows(parts, agents)
    except AMTMError as error:
        raise AMTMError(f"cannot merge: {error}") from None
    agents = grouped(agents, methods)
    check_methods(agents, rows)
    latest_first = sorted((each for part in parts for each in part.series), key=lambda each: -each["seed"])
    series = {(each["env"], each["agent"]): each for each in latest_first}
    versions: dict[str, set[str]] = {}
    for library, version in (item for part in parts for item in part.versions.items()):
        versions.setdefault(library, set()).update(version.split(" and "))
    joined = {library: " and ".join(sorted(found)) for library, found in versions.items()}
    reference = next((part.reference for part in parts if part.reference is not None), None)
    if reference in agents:  # it may have become a run
        reference = agents[reference].get("method", reference)
    notes = tuple(dict.fromkeys([*(note for part in parts for note in part.notes), *remarks]))
    return Results(rows, scenarios, agents, list(series.values()), joined, reference, notes)
