import json

import numpy as np
import pytest

from amtm_bench.cli import main
from amtm_bench.speed.plain import PlainNetwork
from amtm_bench.speed.stepping import nipu_prices
from amtm_gym import AMTMEnv


def test_the_yardstick_does_the_same_work_as_the_kernel():
    env = AMTMEnv(episode_steps=40)
    prices = nipu_prices(env)
    plain = PlainNetwork(env.episode)
    env.reset(seed=0)
    utilities = [env.step(env.action_from_prices(price))[-1]["utility"] for price in prices]
    np.testing.assert_allclose([plain.step(price) for price in prices], utilities, rtol=3e-3)


def test_bench_reports_its_figures_and_a_long_episode_leaks_nothing(tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["bench", "--quick", "--soak", "2000", "--json", str(tmp_path / "bench.json")])
    assert stop.value.code == 0
    assert "Plain NumPy version" in capsys.readouterr().out
    report = json.loads((tmp_path / "bench.json").read_text())
    assert report["format"] == 1
    assert {"steps_per_s", "plain_ratio", "reset_ms", "vector_speedup", "start_s"} <= report["figures"].keys()
    rates = [
        f"{name}_steps_per_s" for name in ("vector", "batch", "bursts", "handovers", "onarrival", "per_link")
    ]
    assert all(report["figures"][name] > 0 for name in [*rates, "batch_over_single", "nipu_share"])
    figures = {name.removesuffix("_steps_per_s"): value for name, value in report["figures"].items()}
    ratios = [figures[f"{name}_tcp"] / figures[name] for name in ("bursts", "handovers", "elephants")]
    assert figures["tcp"] > 0 and 0 < figures["tcp_over_paced"] <= min(ratios)
    assert report["figures"]["soak_leak"] < 1e-12
    assert report["figures"]["soak_last_reward"] == pytest.approx(0.79, abs=0.015)
