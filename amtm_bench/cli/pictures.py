"""Still pictures and animations of agents that play the same episode."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.explanation.recording import follow
from amtm_bench.ranking.selection import load_entrant
from amtm_gym import AMTMError, World
from amtm_gym.base.errors import check_integer
from amtm_gym.base.storage import atomic_path
from amtm_gym.rendering import style
from amtm_gym.rendering.history import RECENT_STEPS, History
from amtm_gym.rendering.picture import Picture
from amtm_gym.simulation.link_state import LinkState
from amtm_gym.simulation.simulator import Simulator

_GIF_FRAMES = 60  # unless told otherwise
_MOST_GIF_PIXELS = 500_000_000  # every frame is held until the file is written


def _moments(
    world: World, entrant: Entrant, steps: Sequence[int], seed: int, length: int
) -> list[tuple[LinkState, History]]:
    """The links and recent metrics after each of `steps`, in the episode that the leaderboard would play."""
    history = History(length, world.scenario.delay_metric)
    moments = []

    def watch(simulator: Simulator, info: dict[str, float] | None) -> None:
        if info is not None:
            history.record(info)
            if history.steps in steps:
                moments.append((simulator.link_state(), deepcopy(history)))

    follow(world, entrant, seed, steps[-1], watch)
    return moments


def frames(
    world: World,
    specs: Sequence[str],
    steps: Sequence[int],
    seed: int = 0,
    width: int = 800,
    history: int = RECENT_STEPS,
) -> Iterator[np.ndarray]:
    """Play one episode with one SPEC or two, and yield a (height, width, 3) RGB array for each of `steps`.

    Those ascend and count from 1. `width` is in pixels, and the charts look back `history` steps.
    """
    if len(specs) not in (1, 2):
        raise AMTMError(f"a picture shows one agent or two, not {len(specs)}")
    entrants = [load_entrant(spec) for spec in specs]
    plays = [_moments(world, entrant, steps, seed, history) for entrant in entrants]
    picture = Picture(world, [entrant.name for entrant in entrants], width, history)
    for moments in zip(*plays, strict=True):
        yield picture.draw(*zip(*moments, strict=True))


def _palette(shades: int) -> Image.Image:
    """The picture's own colours, each fading to white. One palette for all frames keeps a GIF small."""
    inks = [*style.PRICES[:, :3], *map(to_rgb, (style.LOST, style.QUEUE, style.QUEUE_EDGE, *style.AGENTS))]
    faded = [1 - share * (1 - np.array(ink)) for ink in inks for share in np.linspace(1, 0, shades, False)]
    greys = [[level] * 3 for level in np.linspace(0, 0.75, 2 * shades)]
    colours = np.array([(1, 1, 1), to_rgb(style.TRACK), *greys, *faded])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * colours).astype(np.uint8).tobytes())
    return palette


def _indexed(frame: np.ndarray, palette: Image.Image) -> Image.Image:
    return Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)


def gif_steps(first: int, last: int, every: int | None, width: int) -> range:
    """Evenly spaced steps, counted from 1, that end on `last` and so may begin after `first`.

    An `every` of None spaces them for at most 60 frames. Too many to hold in memory are refused, each counted
    as a square of `width` pixels.
    """
    check_integer("--first-step", first, 1, last)
    if every is None:
        every = (last - first) // _GIF_FRAMES + 1
    every = check_integer("--every", every, 1)
    steps = range(first + (last - first) % every, last + 1, every)
    most = _MOST_GIF_PIXELS // width**2
    if len(steps) > most:
        raise AMTMError(
            f"a GIF {width:,} pixels wide holds at most {most:,} frames, not {len(steps):,}; raise --every"
        )
    return steps


def save_png(path: Path, frame: np.ndarray) -> None:
    """Write a (height, width, 3) RGB array in the renderer's own palette, whole or not at all."""
    with atomic_path(path) as scratch:
        _indexed(frame, _palette(6)).save(scratch, "PNG", optimize=True)


def save_gif(path: Path, pictures: Iterable[np.ndarray], fps: float) -> None:
    """Write one or more (height, width, 3) RGB arrays as an endless loop, whole or not at all."""
    palette = _palette(3)
    first, *rest = (_indexed(frame, palette) for frame in pictures)
    with atomic_path(path) as scratch:
        first.save(scratch, "GIF", save_all=True, append_images=rest, duration=round(1000 / fps), loop=0)
