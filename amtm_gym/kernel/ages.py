"""How long fluid really waits, as if each priority of a link were served first in, first out.

A queue keeps the age of its head and the sum of all its ages. Between them, ages are taken to follow a power
law, which holds exactly in a steady queue and in one that is not served. The waits add up as Little's law
says.
"""

from amtm_gym.kernel.curves import HIGH, Record
from amtm_gym.kernel.jit import inline
from amtm_gym.kernel.state import FLOW_TIME, NOTHING, Fluid

_TRICKLE = 1e-9  # of what a link carried; less of one priority is rounding


@inline
def age_queue(link: Record, priority: int, slot: float, served: float, kept: float) -> None:
    """Let a slot serve the oldest Mbit and keep the rest. Call it before the link's `backlog` changes."""
    head = link.head_age[priority]
    mean = min(link.ages[priority] / max(served + kept, link.backlog[priority], NOTHING), head)
    staying = kept * mean
    younger = staying / max(staying + served * (head - mean), NOTHING)  # the factor on the ages that stay
    link.waited[priority] += (served + kept) * mean - staying * younger
    link.ages[priority] = staying * younger + kept * slot
    link.head_age[priority] = head * younger + slot if kept > 0.0 else 0.0


@inline
def measured_wait(fluid: Fluid, e: int) -> float:
    """Flow-seconds times the mean age of what a link served in the period; with none, that of its head."""
    link = fluid.links[e]
    wait = 0.0
    for priority in range(2):
        served = link.high_carried if priority == HIGH else link.carried - link.high_carried
        age = link.waited[priority] / served if served > _TRICKLE * link.carried else link.head_age[priority]
        wait += fluid.sums[priority, e, FLOW_TIME] * age
    return wait
