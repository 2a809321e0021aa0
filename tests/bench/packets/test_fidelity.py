"""The tables of docs/ns-3.md, from figures that can be checked by hand."""

import numpy as np

from amtm_bench.packets import fidelity
from amtm_bench.packets.comparison import PLAIN

SCORES = {PLAIN: (0.1, 0.7), "early": (0.8, 0.72), "late": (0.6, 0.75)}  # fluid, packets


class Made:
    def values(self, study, agent, metric="score"):
        return np.add.outer(SCORES[agent], [-0.05, 0, 0.05])  # seeds differ, and pairing cancels that


def test_the_tables_pair_the_seeds():
    errors = fidelity.error_table(Made(), {"Case": (fidelity.LINE, "early")})
    assert "| score | 0.8000 (-0.0800 ±0.0000) |" in errors
    gains = fidelity.gain_table(Made(), fidelity.LINE, ["late"])
    assert "| `late` | 0.6000 | +0.5000 ±0.0000 | 0.7500 | +0.0500 ±0.0000 |" in gains
    order = fidelity.order_table(Made(), fidelity.LINE, ["late", "early"]).splitlines()
    assert order[2] == "| `early` | 0.8000 | +0.2000 ±0.0000 | 0.7200 | -0.0300 ±0.0000 |"


def test_a_study_is_played_once(ns3, tmp_path, monkeypatch):
    study = fidelity.LINE._replace(settings=fidelity.LINE.settings | {"episode_steps": 2}, scale=1000)
    played = fidelity.Measurements(tmp_path, 1).values(study, PLAIN)
    monkeypatch.delattr(fidelity, "compare")
    assert played.shape == (2, fidelity.SEEDS)
    assert np.array_equal(fidelity.Measurements(tmp_path, 1).values(study, PLAIN), played)
