"""`amtm list`: the registered scenarios and the shipped agents."""

import typer

from amtm_bench.results.suites import SUITES
from amtm_gym import Scenario
from amtm_gym.settings.catalog import REGISTERED, open_topology

_SUITE_TITLES = {
    "classic": "The classic suite",
    "challenge": "The challenge suite",
    "transfer": "The transfer track",
    "tcp": "The TCP suite",
}


def _summary(scenario: Scenario) -> str:
    """It follows from the settings, so that a new scenario needs no line here."""
    links = len(open_topology(scenario.topology, scenario.read).source)
    traits = [each.description for each in scenario.mechanisms.values()]
    if scenario.stale_telemetry:
        traits.append("lost reports")
    if scenario.keeps_rates:
        traits.insert(0, "rates set once")
    traits = traits or ["steady traffic"]
    if scenario.control_delay != Scenario().control_delay:
        traits.append(f"{scenario.control_delay:g} s delay")
    return f"{links:3} links, {', '.join(traits)}"


def _block(title: str, lines: dict[str, str], width: int) -> None:
    typer.secho(title, bold=True)
    for name, text in lines.items():
        typer.echo(f"  {name:{width}}  {text}")
    typer.echo()


def list_names() -> None:
    """List the scenarios and the shipped agents."""
    from amtm_bench.entrants.descriptions import description
    from amtm_bench.entrants.specs import resolve, shipped

    width = max(map(len, REGISTERED))
    for word, title in _SUITE_TITLES.items():
        _block(f"{title} (--env {word})", {env: _summary(each) for env, each in SUITES[word].items()}, width)
    in_suites = {env for word in _SUITE_TITLES for env in SUITES[word]}
    others = {env: _summary(each) for env, each in REGISTERED.items() if env not in in_suites}
    _block("In no suite", others | {"AMTM-Custom-v0": "Your own network: --set topology=FILE"}, width)
    agents = {name + " *" * resolve(name).sees_demand: description(name) for name in shipped()}
    _block("Agents (--agent all)", agents, max(map(len, agents)))
    typer.echo("A delay is that of the prices on their way. * sees more than telemetry.")
