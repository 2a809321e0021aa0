"""The fluid simulator beside the packet model. `python -m reference.fidelity`, in `tests/`, prints both."""

from dataclasses import replace

import numpy as np

from amtm_baselines import Nipu
from amtm_gym import PAPER_CLASSES, AMTMEnv
from reference.packets import PacketModel
from reference.rigs import line, play

LINKS, CAPACITY, ARRIVAL_RATE = 3, 1000.0, 1.5
PACKET_TIME = 1.2e-3  # s: 1,500 bytes at 10 Mbit/s
ONE_PRIORITY = tuple(replace(c, priority="low") for c in PAPER_CLASSES)
CASES = {  # classes, n, mu
    "Every price 0": (PAPER_CLASSES, 0.0, 0.0),
    "NIPU, n 1e-6": (PAPER_CLASSES, 1e-6, 1e-5),
    "NIPU, n 1e-5": (PAPER_CLASSES, 1e-5, 1e-5),
    "NIPU, n 1e-6, one priority": (ONE_PRIORITY, 1e-6, 1e-5),
}


def _summary(run):
    mean = {name: values[len(values) // 3 :].mean() for name, values in run.items()}
    return {
        "Throughput, Mbit/s": mean["delivered"],
        "Loss, %": 100 * mean["dropped"] / mean["admitted"],
        "Link price": mean["price"],
        "Queue over capacity, ms": 1000 * mean["node_delay"],
        "High-priority wait, ms": 1000 * mean["high_wait"],
        "Low-priority wait, ms": 1000 * mean["low_wait"],
    }


def compare(case, seed, steps):
    """The fluid and the packet model's means over the last two thirds of an episode, on the same flows."""
    classes, n, mu = CASES[case]
    topology = line(*[CAPACITY] * LINKS)
    env = AMTMEnv(topology=topology, classes=classes, arrival_rate=ARRIVAL_RATE, episode_steps=steps)
    fluid = play(env, Nipu(env, n=n, mu=mu, epsilon=0), seed)
    fluid["price"] = env.layout.split(fluid["observation"])["price"]
    fluid["high_wait"] = fluid["high_priority_delay"]
    fluid["low_wait"] = fluid["flow_delay" if classes is ONE_PRIORITY else "flow_delay_elastic"]
    packets = PacketModel(env.episode.trace(), classes, LINKS, CAPACITY, PACKET_TIME, n, mu)
    return _summary(fluid), _summary(packets.run(steps))


if __name__ == "__main__":
    print("| Case | Measure | Fluid | Packets | Error |\n|---|---|---|---|---|")
    for name in CASES:
        results = [compare(name, seed, 300) for seed in range(3)]
        for measure in results[0][0]:
            ours, theirs = np.mean([[side[measure] for side in result] for result in results], axis=0)
            error = f"{ours / theirs - 1:+.1%}" if ours and theirs else ""
            print(f"| {name} | {measure} | {ours:.4g} | {theirs:.4g} | {error} |")
