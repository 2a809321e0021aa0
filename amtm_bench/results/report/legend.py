"""The words around the tables: what each column means, and notes on intervals, agents and origin."""

from collections.abc import Callable, Iterable, Iterator

from amtm_bench.results.escaping import printable
from amtm_bench.results.metrics import SHOWN_METRICS, TERMS, meaning
from amtm_bench.results.outcomes import YARDSTICKS, Outcomes, delay_metric
from amtm_bench.results.protocol import PROTOCOLS
from amtm_bench.results.report.comparisons import short_names
from amtm_bench.results.report.tables import Section, seeds_of
from amtm_bench.results.statistics import MIN_SEEDS
from amtm_gym.protocol import PROTOCOL_SEEDS

FEW_SEEDS = 5
"""With fewer seeds, intervals hold the truth far less often than they claim."""

_LIKE_LENGTHS = 0.9  # the shortest training over the longest; runs round their lengths up to whole rollouts


def _by_scenario(results: Outcomes, env: str | None, text_of: Callable[[Outcomes, str], str]) -> str:
    """A scenario's text or, with an `env` of None, that of all. Where they differ, it says whose is which."""
    found: dict[str, list[str]] = {}
    for each, name in short_names(results.scenarios if env is None else [env]).items():
        found.setdefault(text_of(results, each), []).append(name)
    texts = [f"on {', '.join(names)}: {text}" for text, names in found.items()]
    return printable("; ".join(texts if len(found) > 1 else found))


def _reward(results: Outcomes, env: str) -> str:
    delay, loss = (
        results.scenarios[env]["configuration"].get(key) for key in ("delay_weight", "loss_weight")
    )
    if not (isinstance(delay, int | float) and isinstance(loss, int | float)):
        return "utility, less penalties for delay and loss"
    terms = [("(delay + wait) in seconds", delay), ("share lost", loss)]
    return "utility" + "".join(
        f" - {term}" if weight == 1 else f" - {weight:g} x {term}" for term, weight in terms if weight
    )


def _delay(results: Outcomes, env: str) -> str:
    name = delay_metric(results, env)
    return f"{name} ({meaning(name)[0].lower()}{meaning(name)[1:-1]})"


def definitions(results: Outcomes, headings: Iterable[str], env: str | None = None) -> dict[str, str]:
    """Plain sentences on the `headings` that need any, for one scenario or, with None, for all.

    The score comes first, since the others build on it.
    """
    several = env is None and len(results.scenarios) > 1
    floor, ceiling = (results.name_of(kind, env) or kind for kind in YARDSTICKS)
    reward = _by_scenario(results, env, _reward)
    delay = _by_scenario(results, env, _delay)
    known = {
        "score": f"The mean reward ({reward}) after the first sixth of the episode.",
        "skill": printable(f"Where the score lies from {floor}'s (0) to {ceiling}'s (100).")
        + " Over several scenarios, the mean of theirs." * several,
        "regret": "The optimal utility on the same traffic, minus the score. Lower is better.",
        "difference": printable(f"The score minus that of {results.reference}, on the same seeds."),
        "IQM": "The interquartile mean: that of the middle half of the episodes' scores.",
        "rank": "By score, compared seed by seed. =2-3 is a tie: the intervals allow any place in it.",
        **{column.heading: meaning(name) for name, column in SHOWN_METRICS.items()},
        SHOWN_METRICS["scored_delay"].heading: f"What the score counts, {delay}.",
        **{
            f"from {term}": f"The reward's {term} term: its part of the difference or score."
            for term in TERMS
        },
    }
    shown = set(headings)
    return {heading: text for heading, text in known.items() if heading in shown}


def definition_lines(results: Outcomes, headings: Iterable[str], env: str | None = None) -> list[str]:
    """The `definitions` as lines of plain text."""
    found = definitions(results, headings, env)
    return [f"{name[0].upper()}{name[1:]}: {text[0].lower()}{text[1:]}" for name, text in found.items()]


def _protocol_notes(results: Outcomes) -> list[str]:
    lines = []
    for protocol in results.protocols:
        count = "all" if protocol.complete else f"{len(protocol.scenarios)} of the"
        lines.append(
            f"Protocol {protocol.name} was followed on {count} {len(PROTOCOLS[protocol.name])} official "
            f"scenarios: unchanged, on seeds {PROTOCOL_SEEDS[0]}-{PROTOCOL_SEEDS[-1]}."
        )
    if lines and (others := [env for env in results.scenarios if env not in results.protocol_names]):
        lines[-1] += f" It was not followed on {', '.join(others)}."
    return lines


def _runs_text(results: Outcomes, method: str) -> str:
    played = {(row["agent"], row["env"]) for row in results.rows}
    runs = results.entries[method]
    return _by_scenario(
        results, None, lambda _, env: ", ".join(r for r in runs if (r, env) in played) or "none"
    )


def _agent_notes(results: Outcomes) -> Iterator[str]:
    """A method's runs often have the same notes, which are then given once."""
    for name, runs in results.entries.items():
        remarks = {run: " ".join(results.agents[run].get("notes", ())) for run in runs}
        if runs != [name]:
            yield f"{name}: one method of {len(runs)} runs ({_runs_text(results, name)})."
        steps = {run: known["steps"] for run in runs if (known := results.agents[run].get("training"))}
        if steps and min(steps.values()) < _LIKE_LENGTHS * max(steps.values()):
            lengths = ", ".join(f"{run} {count:,}" for run, count in steps.items())
            yield f"{name}: its runs were trained for unequal numbers of steps ({lengths})."
        if len(set(remarks.values())) == 1:
            remarks = {name: remarks[runs[0]]}
        yield from (f"{run}: {text}" for run, text in remarks.items() if text)


def caveats(results: Outcomes) -> list[str]:
    """What could mislead a reader of the figures: few seeds, and what was assumed of agents and workers."""
    fewest = min(len(seeds_of(results, env)) for env in results.scenarios)
    processors = sorted({kind for row in results.rows if (kind := row.get("processor"))})
    mixed = f"The episodes come from processors that round differently ({' and '.join(processors)})"
    releases = results.versions.get("amtm-gym", "")
    lines = {
        f"The episodes come from amtm-gym {releases}.": " and " in releases,
        f"{mixed}, which can move a score in its third decimal.": len(processors) > 1,
        f"Intervals and ranks need at least {MIN_SEEDS} seeds.": fewest < MIN_SEEDS,
        f"With fewer than {FEW_SEEDS} seeds the intervals are too narrow.": MIN_SEEDS <= fewest < FEW_SEEDS,
    }
    general = [line for line, applies in lines.items() if applies]
    return [printable(line) for line in (*general, *_agent_notes(results), *results.notes)]


def notes(results: Outcomes, shown: list[Section], intervals: str = "Brackets hold") -> list[str]:
    """Plain lines on what a reader of some sections should know, beyond the meaning of their columns.

    `intervals` begins the sentence that says how this format shows them.
    """
    everyone = [standing for section in shown for standing in section.standings]
    lines = {
        f"{intervals} the 95% bootstrap interval over seeds.": any(s.rank for s in everyone),
        "A method's intervals cover its training runs too.": any(s.rank and s.runs > 1 for s in everyone),
        "* Sees demand or the true state, and not only telemetry.": any(
            agent["sees_demand"] for agent in results.agents.values()
        ),
    }
    legend = [line for line, applies in lines.items() if applies]
    return [*map(printable, _protocol_notes(results)), *legend, *caveats(results)]


def failure_notes(results: Outcomes) -> list[str]:
    """Each agent's first error on each scenario."""
    first = {(row["env"], row["agent"]): row for row in reversed(results.failures)}
    return [
        printable(f"{row['agent']} failed on {row['env']}, seed {row['seed']}: {row['error']}")
        for row in reversed(first.values())
    ]


def origin_notes(results: Outcomes) -> list[str]:
    """Two lines of plain text: the software's versions, and the scenarios' fingerprints."""
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    prints = ", ".join(f"{env} {scenario['fingerprint']}" for env, scenario in results.scenarios.items())
    return [printable(f"Versions: {versions}."), printable(f"Scenario fingerprints: {prints}.")]
