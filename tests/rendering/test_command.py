"""`amtm render`."""

import numpy as np
import pytest
from PIL import Image

from amtm_bench.cli import pictures
from amtm_bench.cli.render import render
from amtm_gym import AMTMError, World, load_scenario

SMALL = {"env": "AMTM-Abilene-v0", "settings": ["episode_steps=10"]}


def maps(*specs):
    (frame,) = pictures.frames(World(load_scenario("AMTM-Abilene-v0")), specs, [8], seed=3)
    return frame[30:345, :400].astype(int), frame[30:345, 400:].astype(int)


def test_two_agents_get_the_same_traffic_and_scales():
    left, right = maps("lp", "lp")
    assert (np.abs(left - right) > 40).mean() < 1e-3
    same, other = maps("lp", "constant:price=1")
    assert (same == left).all()
    assert (np.abs(other - right) > 40).mean() > 1e-2


def test_png_of_a_periodic_scheme_beside_a_pricing_rule(tmp_path):
    render(**SMALL, agent=["hierarchical", "nipu"], out=tmp_path / "new" / "a.png", step=2, width=600)
    with Image.open(tmp_path / "new" / "a.png") as image:
        assert (image.format, image.mode, image.width) == ("PNG", "P", 600)


def test_gif_has_the_frames_asked_for_and_ends_on_the_last_step(tmp_path):
    assert list(pictures.gif_steps(2, 10, 3, 800)) == [4, 7, 10]
    assert len(pictures.gif_steps(1, 600, None, 800)) == 60
    render(**SMALL, agent=["lp", "nipu"], out=tmp_path / "a.gif", first_step=2, every=3, fps=4)
    with Image.open(tmp_path / "a.gif") as image:
        assert (image.n_frames, image.info["duration"], image.info["loop"]) == (3, 250, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": "a.jpg"}, r"\.png or \.gif"),
        ({"step": 11}, "--step .* at most 10"),
        ({"every": 2}, "need a .gif"),
        ({"out": "a.gif", "first_step": 8, "step": 5}, "--first-step .* at most 5"),
        ({"out": "a.gif", "every": 1, "settings": ["episode_steps=5000"]}, "raise --every"),
        ({"width": 10}, "--width"),
        ({"agent": ["lp"] * 3}, "one agent or two"),
        ({"agent": ["nipo"]}, "nipo"),
    ],
)
def test_bad_input_is_named_and_leaves_an_earlier_file(tmp_path, options, message):
    out = tmp_path / options.get("out", "a.png")
    out.write_text("earlier")
    with pytest.raises(AMTMError, match=message):
        render(**SMALL | options | {"out": out})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_an_agent_that_fails_is_named_with_its_step(tmp_path, monkeypatch):
    (tmp_path / "unsound_agent.py").write_text(
        "from amtm_baselines import Nipu\n\n"
        "class Unsound(Nipu):\n"
        "    def act(self, observation):\n"
        "        return super().act(observation) * float('nan')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(AMTMError, match=r"'unsound_agent:Unsound' failed at step 1.*NaN"):
        render(**SMALL, agent=["unsound_agent:Unsound"], out=tmp_path / "a.gif")
    assert not (tmp_path / "a.gif").exists()
