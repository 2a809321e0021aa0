"""The three render modes, through the Gymnasium interface."""

import copy
import logging
import os
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import matplotlib
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from amtm_gym.rendering import window
from amtm_gym.rendering.history import History


def make(mode, graph=None, steps=3, **options):
    topology = graph or nx.cycle_graph("abcd")
    env = gym.make("AMTM-Custom-v0", topology=topology, arrival_rate=20, render_mode=mode, **options)
    env.reset(seed=0)
    for _ in range(steps):
        env.step(np.zeros(env.action_space.shape, np.float32))
    return env


def test_check_env_renders_every_mode_without_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make("rgb_array").unwrapped)


def test_frames_are_even_sized_fresh_and_reproducible():
    env = make("rgb_array", steps=0)
    first = env.render()
    kept = first.copy()
    env.step(env.action_space.sample())
    assert first.shape == (480, 800, 3) and first.dtype == np.uint8
    assert (env.render() != kept).any()
    assert (first == kept).all()
    env.reset(seed=0)
    assert (env.render() == kept).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_a_rendered_environment_draws_the_same(clone):
    env = make("rgb_array")
    frame = env.render()
    twin = clone(env)
    env.step(env.action_space.sample())
    env.close()
    assert (twin.render() == frame).all()


def test_the_users_matplotlib_settings_neither_matter_nor_change():
    plain = make("rgb_array").render()
    with matplotlib.rc_context({"figure.facecolor": "black", "text.usetex": True, "lines.marker": "o"}):
        assert (make("rgb_array").render() == plain).all()
        assert matplotlib.rcParams["text.usetex"]


def test_arrays_need_neither_pyplot_nor_a_display():
    script = (
        "import sys, gymnasium as gym; "
        "env = gym.make('amtm_gym:AMTM-Abilene-v0', render_mode='rgb_array'); env.reset(seed=0); "
        "print(env.render().shape, 'matplotlib.pyplot' in sys.modules)"
    )
    environment = os.environ | {"MPLBACKEND": "TkAgg", "DISPLAY": ""}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == "(480, 800, 3) False", done.stderr


def test_record_video_writes_every_frame(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(make("rgb_array", steps=0), str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(4):
        env.step(env.action_space.sample())
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        assert (tuple(clip.size), clip.n_frames) == ((800, 480), 5)


def test_human_mode_says_once_that_there_is_no_window(caplog):
    matplotlib.use("Agg")
    window._explain_once.cache_clear()
    with caplog.at_level(logging.WARNING, "amtm_gym"):
        assert make("human").render() is None
        make("human").close()
    assert caplog.text.count("cannot open a window") == 1


def test_history_is_bounded_and_in_the_units_of_its_labels():
    history = History(length=3)
    for step in range(10):
        history.record(
            {"offered": 2000, "utility_ratio": step, "flow_delay": 0.02, "admission_wait": 0.5, "loss": 0.25}
        )
    assert history.steps == 10
    np.testing.assert_allclose(history.values(), [[2] * 3, [7, 8, 9], [520] * 3, [25] * 3])


def test_text_lists_failures_first_with_both_directions():
    env = make("ansi", failures={"schedule": [(0, "c", "d", 0), (0, "b", "c", 0.5)]})
    network = env.unwrapped.network
    prices = 0.1 * (1 + network.link_source) + 0.01 * (1 + network.link_target)
    *_, info = env.step(env.unwrapped.action_from_prices(prices))
    lines = env.render().splitlines()
    assert lines[0].endswith("at 4 s: 8 directed links, 2 down, 2 degraded")
    assert f"{info['utility_ratio']:.3f}" in lines[2]
    assert lines[6].split()[3:] == ["DOWN", "DOWN"]
    a, _, _, _, there, _, _, back, _, *note = lines[7].split()
    assert (a, there, back) in [("b", "0.23", "0.32"), ("c", "0.32", "0.23")]
    assert note == ["at", "50%"]
    assert len(lines) == 10


def test_the_delay_shown_is_the_one_scored():
    env = gym.make("amtm_gym:AMTM-GlobalNet-Handovers-v0", render_mode="ansi")
    env.reset(seed=0)
    *_, info = env.step(-np.ones(env.action_space.shape))
    scored = -info["reward_delay"] / env.unwrapped.world.scenario.delay_weight
    assert scored > 1.1 * info["flow_delay"]
    assert f"{1e3 * scored:,.1f}" in env.render().splitlines()[3]


def test_text_marks_one_way_links():
    assert make("ansi", nx.cycle_graph("abc", nx.DiGraph)).render().count("one-way") == 3


def test_names_stay_text():
    graph = nx.cycle_graph([r"$\nosuch$", "<b>", "\x1b[31m", "東京"])
    text = make("ansi", graph).render()
    assert r"$\nosuch$" in text and "<b>" in text and "東京" in text and "\x1b" not in text
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # a missing glyph warns, and an unknown formula raises
        assert make("rgb_array", graph).render().shape == (480, 800, 3)
