"""Write the results tables of README.md and docs/*.md from the results that docs/results holds.

    python scripts/tables.py --store challenge a.json b.json  # merge into docs/results/challenge.json
    python scripts/tables.py --add challenge c.json           # add agents to it
    python scripts/tables.py --measure pricing                # run a study of scripts/studies
    python scripts/tables.py                                  # rewrite every table
    python scripts/tables.py --check                          # name the pages that are out of date

`--store` takes what `amtm leaderboard --json` wrote, replaces the summary of that name, and rewrites the
tables. A page asks for a table with two comments, each on a line of its own. What lies between is replaced:

    <!-- table: KIND RESULTS OPTION=VALUE ... -->
    <!-- end table -->

RESULTS names a file of docs/results, without its suffix. A method is one row, as on the leaderboard.

    KIND        A row for each agent, and
    overview    the `columns`, as means over the scenarios
    score       the score on each scenario, and the mean
    skill       likewise the skill
    regret      likewise the regret
    difference  likewise the paired difference from the agent `from`
    gap         likewise the share of the gap from the agent `from` to the oracle that is closed
    split       a row for each scenario too: the difference from `from`, and its parts from the reward's terms

    OPTION      Default
    from        nipu
    agents      all, best first. A list such as oracle,newton keeps its order
    scenarios   all. A list of IDs, or of their names in the table, such as Bursts,Handovers
    columns     skill,score. For an overview only. Also iqm, regret, difference, gap, utility, delay, loss,
                decision
    intervals   arm, which is ± the longer arm of the 95% interval. Also ends, none
    mean        yes. With no, the mean over scenarios is left out, and with only, all else
    rows        agents. With scenarios, the table is turned on its side
    title       Agent, or Scenario: the first heading. Quote it if it has spaces

The other tables come from studies. `--measure` runs some, stores their tables in docs/results/studies, and
rewrites the pages, which ask for one with `<!-- table: study STUDY TABLE -->`.
"""

import argparse
import functools
import math
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path

from studies import STUDIES, measure, stored_table
from summaries import Summary, extended, summarise

import amtm_bench
from amtm_bench.results.metrics import TERMS
from amtm_bench.results.outcomes import YARDSTICKS
from amtm_bench.results.outputs import write_text
from amtm_bench.results.report.comparisons import short_names
from amtm_bench.results.report.tables import manual_table
from amtm_bench.results.statistics import Estimate, Standing
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice

ROOT = Path(__file__).parents[1]
_STUDIES = Path("docs", "results", "studies")

_START = re.compile(r"^<!-- table\b", re.MULTILINE)
_END = "<!-- end table -->"
_FENCE = re.compile(r"(^```.*?^```)", re.MULTILINE | re.DOTALL)
# Only the lines of a table may lie between, so that a forgotten end costs no prose.
_BLOCK = re.compile(rf"^(<!-- table:(.*)-->)\n(?:\|.*\n|\n)*{_END}$", re.MULTILINE)

_KINDS = "overview", "score", "skill", "regret", "difference", "gap", "split"
_CHOICES = {
    "intervals": ("arm", "ends", "none"),
    "mean": ("yes", "no", "only"),
    "rows": ("agents", "scenarios"),
}
_OPTIONS = "from", "agents", "scenarios", "columns", "title", *_CHOICES


def _metric(factor: float, *names: str) -> Callable[[Standing], Estimate | None]:
    def total(standing: Standing) -> Estimate | None:
        known = standing.metrics.keys() >= set(names)
        return Estimate(factor * sum(standing.metrics[name] for name in names)) if known else None

    return total


_FIGURES: dict[str, tuple[str, str, Callable[[Standing], Estimate | None]]] = {
    "score": ("Score", "z.4f", lambda standing: standing.score),
    "skill": ("Skill", "z.1f", lambda standing: standing.skill),
    "iqm": ("IQM", "z.4f", lambda standing: standing.iqm),
    "regret": ("Regret", "z.4f", lambda standing: standing.regret),
    "difference": ("Difference from `{origin}`", "+z.4f", lambda standing: standing.difference),
    "gap": ("Gap from `{origin}` closed, %", "z.1f", lambda standing: standing.skill),
    "utility": ("Utility", "z.4f", _metric(1, "utility_ratio")),
    "delay": ("Delay, ms", "z.0f", _metric(1e3, "scored_delay", "admission_wait")),
    "loss": ("Loss, %", "z.2f", _metric(100, "loss")),
    "decision": ("Decision, ms", "z.2f", _metric(1e3, "decision_time")),
}


def _text(estimate: Estimate | None, form: str, intervals: str) -> str:
    if estimate is None:
        return ""
    value, low, high = estimate
    if low is None or high is None or math.isclose(low, high) or intervals == "none":
        return f"{value:{form}}"
    if intervals == "ends":
        return f"{value:{form}} [{low:{form}}, {high:{form}}]"
    return f"{value:{form}} ±{estimate.arm:{form.lstrip('+')}}"


class _Request:
    """The table that one comment asks for."""

    def __init__(self, words: list[str], summary_of: Callable[[str], Summary]) -> None:
        if len(words) < 2:
            raise AMTMError("a table needs its KIND and its RESULTS")
        self._kind = check_choice("kind", words[0], _KINDS)
        self._summary = summary_of(words[1])
        self._options = {key: choices[0] for key, choices in _CHOICES.items()}
        for key, _, value in (word.partition("=") for word in words[2:]):
            check_choice("option", key, _OPTIONS)
            self._options[key] = check_choice(key, value, _CHOICES[key]) if key in _CHOICES else value
        if "columns" in self._options and self._kind != "overview":
            raise AMTMError("only an overview takes columns")
        if self._kind == "split" and self._options["rows"] != "agents":
            raise AMTMError("a split cannot be turned on its side")
        self._origin = self._options.get("from", YARDSTICKS[0])
        self._names = short_names(self._summary.scenarios)
        known = {name: env for env in self._summary.scenarios for name in (env, self._names[env])}
        chosen = self._listed("scenarios", list(known)) or self._summary.scenarios
        self._envs = tuple(known[name] for name in chosen)

    def _listed(self, option: str, choices: list[str]) -> list[str]:
        given = self._options[option].split(",") if option in self._options else []
        return [check_choice(option.removesuffix("s"), name, choices) for name in given]

    def _column(self, figure: str, envs: tuple[str, ...]) -> dict[str, str]:
        _, form, read = _FIGURES[figure]
        if figure in ("difference", "gap"):
            check_choice("from", self._origin, self._summary.marked)
        if figure == "gap" and self._origin in self._summary.methods.values():
            raise AMTMError("a gap starts at an agent: its interval would leave out the spread of a method")
        found = self._summary.standings(envs, YARDSTICKS[0] if figure == "skill" else self._origin)
        cells = {name: _text(read(each), form, self._options["intervals"]) for name, each in found.items()}
        if not any(cells.values()):
            raise AMTMError(f"the results give no {figure} on {', '.join(envs)}")
        return cells

    def _columns(self) -> dict[str, dict[str, str]]:
        if self._kind == "overview":
            return {
                _FIGURES[figure][0].format(origin=self._origin): self._column(figure, self._envs)
                for figure in self._listed("columns", list(_FIGURES)) or ("skill", "score")
            }
        return {name: self._column(self._kind, envs) for name, envs in self._groups().items()}

    def _groups(self) -> dict[str, tuple[str, ...]]:
        if self._options["mean"] == "only":
            return {"Mean": self._envs}
        groups: dict[str, tuple[str, ...]] = {self._names[env]: (env,) for env in self._envs}
        return groups | {"Mean": self._envs} if len(groups) > 1 and self._options["mean"] == "yes" else groups

    def _label(self, agent: str) -> str:
        return f"`{agent}`" + r" \*" * self._summary.marked[agent]

    def _split(self) -> str:
        columns = {name: self._column("difference", envs) for name, envs in self._groups().items()}
        agents = [agent for agent in self._agents(columns) if agent != self._origin]
        rows = []
        for name, envs in self._groups().items():
            found = self._summary.standings(envs, self._origin)
            for agent in filter(found.__contains__, agents):
                if not (split := found[agent].split):
                    raise AMTMError(
                        f"the summary lacks the reward's terms of {agent} or {self._origin}; store it anew"
                    )
                parts = [
                    _text(part, _FIGURES["difference"][1], self._options["intervals"])
                    for part in split.values()
                ]
                rows.append([f"{name}: {self._label(agent)}", columns[name][agent], *parts])
        first = self._options.get("title", "Scenario and agent")
        return manual_table([first, f"Gain over `{self._origin}`", *(f"From {term}" for term in TERMS)], rows)

    def _agents(self, columns: dict[str, dict[str, str]]) -> list[str]:
        best_first = dict.fromkeys(name for cells in reversed(columns.values()) for name in cells)
        if self._kind != "overview":
            best_first = dict.fromkeys([*self._summary.standings(self._envs, self._origin), *best_first])
        trivial = {"difference": [self._origin], "gap": [self._origin, YARDSTICKS[1]]}.get(self._kind, [])
        return self._listed("agents", list(best_first)) or [
            each for each in best_first if each not in trivial
        ]

    def markdown(self) -> str:
        """The lines of the table."""
        if self._kind == "split":
            return self._split()
        columns = self._columns()
        turned = self._options["rows"] == "scenarios"
        grid = [[self._options.get("title", "Scenario" if turned else "Agent"), *columns]]
        for agent in self._agents(columns):
            grid.append([self._label(agent), *(cells.get(agent, "") for cells in columns.values())])
        if turned:
            grid = [list(line) for line in zip(*grid, strict=True)]
        return manual_table(grid[0], grid[1:])


def _rewritten(text: str, table_of: Callable[[list[str]], str]) -> str:
    def filled(block: re.Match[str]) -> str:
        try:
            table = table_of(shlex.split(block[2]))
        except (AMTMError, ValueError) as error:
            raise AMTMError(f"{block[1]}: {error}") from None
        return f"{block[1]}\n\n{table}\n\n{_END}"

    parts = _FENCE.split(text)  # a comment in a code block is an example
    for place in range(0, len(parts), 2):
        parts[place], count = _BLOCK.subn(filled, parts[place])
        if not count == len(_START.findall(parts[place])) == parts[place].count(f"\n{_END}"):
            raise AMTMError(f"each '<!-- table: ... -->' needs its '{_END}', and only a table between them")
    return "".join(parts)


def outdated(root: Path) -> dict[Path, str]:
    """The pages under `root` whose tables differ from the stored results, each with its right text.

    Raises:
        AMTMError: A page asks for a table that cannot be made.
    """
    files = {file.stem: file for file in (root / "docs" / "results").glob("*.json")}

    @functools.cache
    def summary_of(name: str) -> Summary:
        if name not in files:
            raise AMTMError(f"there is no docs/results/{name}.json; write it with --store")
        return Summary(files[name])

    def table_of(words: list[str]) -> str:
        if words[:1] != ["study"]:
            return _Request(words, summary_of).markdown()
        if len(words) != 3:
            raise AMTMError("a study's table needs its STUDY and its TABLE")
        return stored_table(root / _STUDIES / f"{words[1]}.json", words[2])

    pages = {}
    for page in [root / "README.md", *sorted((root / "docs").rglob("*.md"))]:
        text = page.read_text("utf-8")
        try:
            wanted = _rewritten(text, table_of)
        except AMTMError as error:
            raise AMTMError(f"{page.relative_to(root)}: {error}") from None
        if wanted != text:
            pages[page] = wanted
    return pages


def main(arguments: list[str] | None = None, root: Path = ROOT) -> int:
    """Run the command.

    Args:
        arguments: By default those of `sys.argv`.
        root: The folder of README.md.

    Returns:
        0, or 1 if `--check` found a page out of date, or 2 for bad input.
    """
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument("--check", action="store_true", help="write nothing")
    modes.add_argument("--store", nargs="+", metavar=("NAME", "FILE"), help="summarise leaderboard results")
    modes.add_argument("--add", nargs="+", metavar=("NAME", "FILE"), help="add their agents to a summary")
    modes.add_argument("--measure", nargs="+", choices=STUDIES, default=[], help="run these studies")
    parser.add_argument("--folder", type=Path, default=Path("runs", "studies"), help="for their raw results")
    given = parser.parse_args(arguments)
    try:
        if given.store or given.add:
            name, *files = given.store or given.add
            if not files or not re.fullmatch(r"[\w-]+", name):
                raise AMTMError(
                    "--store or --add takes a name such as challenge, and then the files of results"
                )
            stored = root / "docs" / "results" / f"{name}.json"
            results = amtm_bench.merge(*files)
            write_text(stored, summarise(results) if given.store else extended(stored, results))
        for study in given.measure:
            write_text(root / _STUDIES / f"{study}.json", measure(study, given.folder))
        pages = outdated(root)
    except (AMTMError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    for page, text in pages.items():
        if not given.check:
            write_text(page, text)
        print("out of date:" if given.check else "rewrote", page.relative_to(root))
    return int(given.check and bool(pages))


if __name__ == "__main__":
    sys.exit(main())
