"""One self-contained HTML page: who leads, one large chart, and then the tables and each scenario."""

import dataclasses
import json
from html import escape
from importlib.resources import files
from string import Template

from amtm_bench.results.escaping import printable
from amtm_bench.results.outcomes import Outcomes
from amtm_bench.results.report.bars import bar_chart
from amtm_bench.results.report.behaviour import behaviour
from amtm_bench.results.report.comparisons import comparisons, leaders, seeds_text
from amtm_bench.results.report.latex import comparison_float, section_float
from amtm_bench.results.report.legend import (
    FEW_SEEDS,
    caveats,
    definitions,
    failure_notes,
    notes,
    origin_notes,
)
from amtm_bench.results.report.markup import folded, listing, sortable
from amtm_bench.results.report.measures import Measure, measure
from amtm_bench.results.report.tables import Section, is_marked, sections, seeds_of
from amtm_gym.files.records import count

_LATEX = "LaTeX for a paper"
_TABLES = "Ranking", "What the network did", "The reward's three terms"


def _facts(results: Outcomes) -> str:
    facts = [count(len(results.entries), "agent"), count(len(results.scenarios), "scenario")]
    facts.append(seeds_text(results) + " each" * (len(results.scenarios) > 1))
    if results.protocol_names.keys() == results.scenarios.keys():
        facts += [f"protocol {protocol.name}" for protocol in results.protocols]
    return " &middot; ".join(facts)


def _verdict(results: Outcomes, section: Section) -> str:
    """A sentence on who leads, which claims no more than the paired intervals allow."""
    ranked = [each for each in section.standings if each.score]
    fair = [each for each in ranked if not is_marked(results, each.agent)]
    if len(fair) < 2:
        return ""
    best, *tied = leaders(results, section.standings)
    names = {each.agent: f"<b>{escape(printable(each.agent))}</b>" for each in fair}
    among = " of the agents that see only telemetry" * (len(fair) < len(ranked))
    lead = f"{names[best.agent]} has the best score{among}"
    envs = results.scenarios if section.env is None else [section.env]
    if min(len(seeds_of(results, env)) for env in envs) < FEW_SEEDS:
        return f"{lead}, on too few seeds to rule out chance."
    if tied:
        return f"{lead}, but cannot be told apart from {', '.join(names[each.agent] for each in tied)}."
    return f"{lead}, and leads {names[fair[1].agent]} with 95% confidence."


def _caption(results: Outcomes, section: Section, shown: Measure) -> str:
    origin = escape(printable(shown.origin or ""))
    title = f"Difference from {origin}" if shown.figure == "difference" else shown.figure.capitalize()
    meanings = definitions(dataclasses.replace(results, reference=shown.origin), [shown.figure], section.env)
    remarks = {
        escape(meanings[shown.figure]): True,
        "Further right is better.": True,
        "Whiskers and brackets hold the 95% interval.": any(each.rank for each in section.standings),
        "A * marks an agent that sees more than telemetry.": any(
            is_marked(results, name) for name in shown.estimates
        ),
    }
    text = " ".join(remark for remark, applies in remarks.items() if applies)
    return f"<figcaption>{title} <small>{text}</small></figcaption>"


def _both_ways(near: str, far: str, words: str) -> str:
    """What is fitted to the contenders and what is fitted to all. A switch shows one or the other."""
    if near == far:
        return f'<div class="view">{near}</div>'
    switch = f'<label class="switch"><input type="checkbox" autocomplete="off"> {words}</label>'
    views = f'<div class="view near">{near}</div><div class="view far">{far}</div>'
    return f'<div class="views">{switch}{views}</div>'


def _tab(place: int, name: str) -> str:
    state = "" if place else " checked"
    return f'<label><input type="radio" name="tab" value="{place}" autocomplete="off"{state}> {name}</label>'


class _Page:
    def __init__(self, results: Outcomes) -> None:
        self._results = results
        self._sections = sections(results)
        self._measures = {each.env: measure(results, each, self._sections) for each in self._sections}
        best_first = (each.agent for section in reversed(self._sections) for each in section.standings)
        self._order = list(dict.fromkeys(best_first))

    def _chart(self, section: Section) -> str:
        if (shown := self._measures[section.env]) is None:
            return ""
        near, far = (bar_chart(self._results, shown, everyone) for everyone in (False, True))
        charts = _both_ways(near, far, "Widen the axis to all that is off the scale")
        return f'<figure class="lead">{_caption(self._results, section, shown)}{charts}</figure>'

    def _details(self, section: Section) -> list[str]:
        results = self._results
        parts = []
        for title, table in zip(_TABLES, section.tables, strict=False):
            parts += [f"<h3>{title}</h3>", sortable(table, definitions(results, table.headings, section.env))]
        if shown := self._measures[section.env]:
            groups = shown.contenders, shown.estimates
            near, far = (behaviour(results, section, agents, self._order) for agents in groups)
            behind = count(len(shown.estimates) - len(shown.contenders), "agent")
            parts.append(_both_ways(near, far, f"Add the {behind} far behind to these charts"))
        parts.append(folded(_LATEX, section_float(results, section)))
        if section.env is not None:
            traffic = {
                r["seed"]: r["traffic"] for r in results.rows if r["env"] == section.env and r["traffic"]
            }
            facts = json.dumps(results.scenarios[section.env] | {"traffic": traffic}, indent=1)
            parts.append(folded("Configuration and fingerprints", facts))
        return parts

    def _comparisons(self) -> list[str]:
        found = comparisons(self._results, self._sections)
        if not found:
            return []
        panels = []
        for place, each in enumerate(found):
            table = sortable(each.table, definitions(self._results, {"score", each.figure}))
            latex = folded(_LATEX, comparison_float(self._results, self._sections, each))
            remark = listing("notes", [each.remark] if each.remark else [])
            panels.append(f'<div class="panel"{" hidden" * bool(place)}>{table}{remark}{latex}</div>')
        tabs = "".join(_tab(place, each.figure) for place, each in enumerate(found))
        return ["<h3>By scenario</h3>", f'<div class="tabs">{tabs}</div>', *panels]

    def _leading(self, section: Section) -> list[str]:
        verdict = _verdict(self._results, section)
        parts = [f"<h2>{escape(section.title)}</h2>", verdict and f"<p>{verdict}</p>", self._chart(section)]
        parts.append(listing("notes", caveats(self._results)))
        return ["<section>", *parts, *self._comparisons(), *self._details(section), "</section>"]

    def _folded(self, section: Section, is_open: bool) -> list[str]:
        verdict = _verdict(self._results, section)
        start = f'<details class="scenario"{" open" * is_open}>'
        summary = f"<summary><b>{escape(section.title)}</b> <small>{verdict}</small></summary>"
        return [start, summary, self._chart(section), *self._details(section), "</details>"]

    def body(self) -> str:
        """The suite or the only scenario leads. Where no agent played all scenarios, their table does."""
        results = self._results
        several = len(results.scenarios) > 1
        last = self._sections[-1]
        has_lead = last.env is None or not several
        parts = [listing("failures", failure_notes(results))]
        parts += self._leading(last) if has_lead else self._comparisons()
        if several:
            parts.append("<h2>Each scenario</h2>")
            scenarios = [each for each in self._sections if each.env is not None]
            parts += [part for each in scenarios for part in self._folded(each, is_open=not has_lead)]
        shown_above = caveats(results) if has_lead else []
        remarks = [note for note in notes(results, self._sections) if note not in shown_above]
        parts += ["<h2>Notes</h2>", listing("notes", remarks + origin_notes(results))]
        return "\n".join(filter(None, parts))


def as_html(results: Outcomes) -> str:
    """A whole page that needs no other file."""
    page, style = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.css"))
    return Template(page).substitute(style=style, facts=_facts(results), body=_Page(results).body())
