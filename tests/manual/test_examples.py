"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w+)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def script_of(page):
    """The page as one program: its Python blocks, and its `amtm` commands, in order."""
    parts = []
    for language, body in FENCE.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            parts.append(textwrap.dedent(body))
        elif language == "bash":
            lines = body.replace("\\\n", " ").splitlines()
            commands = [shlex.split(line, comments=True) for line in lines if line.startswith("amtm ")]
            launch = [sys.executable, "-m", "amtm_bench"]
            parts += [
                f"__import__('subprocess').run({launch + words[1:]!r}, check=True)" for words in commands
            ]
    return "\n".join(parts)


# These two pages train PPO, and say that it passes newton and stays behind forecast.
WINS = """
order = [each.agent.removesuffix(".zip") for each in results.standings()]
assert order[:3] == ["forecast", "ppo", "newton"], order
assert results.standings()[1].difference.low > 0.005
"""
CLAIMS = {"README.md": WINS, "tutorial.md": f"{WINS}assert not idea.failures"}


@pytest.mark.parametrize("page", [page for page in PAGES if script_of(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path):
    (tmp_path / "page.py").write_text(script_of(page) + CLAIMS.get(page.name, ""), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize(
    "name", ["envs.single", "envs.per_link", "multi_agent", "sb3.networks", "sb3.links", "views.rows"]
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"amtm_gym.{name}"))
    assert attempted > 0
    assert failed == 0


def test_the_demo_ends_with_a_leaderboard_and_an_explanation(tmp_path):
    script = re.search(r"^demo:.*\n\t\S+ (\S+)", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)[1]
    small = ["--steps", "256", "--episode-steps", "18", "--seeds", "3", "--points", "2", "--out", tmp_path]
    done = subprocess.run([sys.executable, ROOT / script, *small], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "the score minus that of newton" in done.stdout and "mine trails forecast by" in done.stdout
    assert done.stderr.count("over newton") == 2
    assert {"curve.png", "explain.html", "model.zip", "results.json"} <= {
        file.name for file in tmp_path.iterdir()
    }


def test_the_stored_terms_give_the_stored_scores_and_can_be_weighted_anew(monkeypatch):
    monkeypatch.chdir(ROOT)
    (program,) = (
        body for kind, body in FENCE.findall(Path("docs/results.md").read_text("utf-8")) if kind == "py"
    )
    usual, cheap = {}, {}
    exec(program.replace("= 0.01, 1", "= 0.1, 1"), usual)
    exec(program, cheap)
    stored = {agent: sum(each["score"]) / len(each["score"]) for agent, each in usual["episodes"].items()}
    assert usual["scores"] == pytest.approx(stored, abs=1e-6)
    assert cheap["scores"]["centralized"] > cheap["scores"]["newton"] > usual["scores"]["centralized"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCE.sub("", page.read_text(encoding="utf-8"))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_names_every_option_feature_and_metric():
    from amtm_gym import AMTMEnv, Scenario

    env = AMTMEnv(observation="virtual_queues")
    env.reset(seed=0)
    observation, *_, info = env.step(env.action_space.sample())
    names = {*Scenario.__dataclass_fields__, *env.layout.split(observation), *info} - {"read", "base"}
    text = (ROOT / "docs" / "environment.md").read_text(encoding="utf-8")
    assert {name for name in names if f"`{name}`" not in text and not name.startswith("flow_delay_")} == set()


@pytest.mark.parametrize("name", ["amtm_gym", "amtm_baselines", "amtm_agents", "amtm_bench"])
def test_the_api_reference_describes_every_exported_constant(name):
    """Sphinx finds classes and functions by itself, but a constant only by a docstring in that module."""
    package = importlib.import_module(name)
    page = (ROOT / "docs" / "api" / f"{name}.rst").read_text(encoding="utf-8")
    source = Path(package.__file__).read_text(encoding="utf-8")
    described = {*re.findall(r"\w+", page), *re.findall(r'^(\w+):.*\n"""', source, re.MULTILINE)}
    assert {each for each in package.__all__ if each.isupper()} <= described
