"""Still pictures and animations of agents that play the same episode."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from amtm_bench.specs import resolve
from amtm_gym import AMTMError, World
from amtm_gym.errors import check_integer
from amtm_gym.rendering import style
from amtm_gym.rendering.history import RECENT_STEPS, History
from amtm_gym.rendering.picture import Picture
from amtm_gym.storage import atomic_path

_GIF_FRAMES = 60  # unless told otherwise
_MOST_GIF_PIXELS = 500_000_000  # every frame is held until the file is written


class _Player:
    """An agent in an environment of its own."""

    def __init__(self, spec: str, env: Any, agent: Any, seed: int, history: int) -> None:
        self.spec, self.env, self.agent, self.history = spec, env, agent, History(history)
        self._observation, self._memory = env.reset(seed=seed)[0], None

    def play_to(self, step: int) -> None:
        while (done := self.history.steps) < step:
            try:
                action, self._memory = self.agent.predict(
                    self._observation, self._memory, np.array([done == 0]), deterministic=True
                )
                self._observation, *_, info = self.env.step(action)
            except Exception as error:
                raise AMTMError(
                    f"agent {self.spec!r} failed at step {done + 1}: {type(error).__name__}: {error}"
                ) from error
            self.history.record(info)


def frames(
    world: World,
    specs: Sequence[str],
    steps: Iterable[int],
    seed: int = 0,
    width: int = 800,
    history: int = RECENT_STEPS,
) -> Iterator[np.ndarray]:
    """An RGB frame after each of the ascending `steps` of episode 0 of `seed`."""
    if len(specs) not in (1, 2):
        raise AMTMError(f"a picture shows one agent or two, not {len(specs)}")
    with ExitStack() as stack:
        players = []
        for spec in specs:
            resolved = resolve(spec)
            env = stack.enter_context(closing(resolved.make_env(world)))
            players.append(_Player(spec, env, resolved.make_agent(env, seed), seed, history))
        picture = Picture(world, specs, width, history)
        for step in steps:
            for player in players:
                player.play_to(step)
            yield picture.draw([p.env.unwrapped.link_state() for p in players], [p.history for p in players])


def _palette(shades: int) -> Image.Image:
    """The picture's own colours, each fading to white. One palette for all frames keeps a GIF small."""
    inks = [*style.PRICES[:, :3], *map(to_rgb, (style.QUEUE, style.QUEUE_EDGE, *style.AGENTS))]
    faded = [1 - share * (1 - np.array(ink)) for ink in inks for share in np.linspace(1, 0, shades, False)]
    greys = [[level] * 3 for level in np.linspace(0, 0.75, 2 * shades)]
    colours = np.array([(1, 1, 1), to_rgb(style.TRACK), *greys, *faded])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * colours).astype(np.uint8).tobytes())
    return palette


def _indexed(frame: np.ndarray, palette: Image.Image) -> Image.Image:
    return Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)


def gif_steps(first: int, last: int, every: int | None) -> range:
    """The steps that an animation shows. It ends on `last`."""
    check_integer("--first-step", first, 0, last)
    every = check_integer("--every", (last - first) // _GIF_FRAMES + 1 if every is None else every, 1)
    return range(first + (last - first) % every, last + 1, every)


def save_png(path: Path, frame: np.ndarray) -> None:
    with atomic_path(path) as scratch:
        _indexed(frame, _palette(6)).save(scratch, "PNG", optimize=True)


def check_gif_size(count: int, width: int) -> None:
    most = _MOST_GIF_PIXELS // width**2
    if count > most:
        raise AMTMError(
            f"a GIF {width:,} pixels wide holds at most {most:,} frames, not {count:,}; raise --every"
        )


def save_gif(path: Path, pictures: Iterable[np.ndarray], fps: float) -> None:
    palette = _palette(3)
    first, *rest = (_indexed(frame, palette) for frame in pictures)
    with atomic_path(path) as scratch:
        first.save(scratch, "GIF", save_all=True, append_images=rest, duration=round(1000 / fps), loop=0)
