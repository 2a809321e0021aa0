"""One experiment's data, and its two files."""

import io
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

from amtm_bench.paper import figures, tables
from amtm_bench.results.outputs import check_writable, write_text
from amtm_bench.results.statistics import Row
from amtm_gym import AMTMError, FileFormatError
from amtm_gym.base.errors import check_format
from amtm_gym.base.storage import atomic_path

FORMAT = 1
_MAKER = "amtm reproduce"
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


@dataclass(repr=False)
class Findings:
    """One experiment's data. Print it for a table of means over seeds. A notebook shows its figure too.

    Attributes:
        experiment: Its name, as `reproduce` takes it.
        quick: Whether it played one short seed and fewer cases.
        episode_steps: Each episode's length in periods of one second.
        versions: Those of amtm-gym, Python and the libraries, by name.
        rows: The figures of each case, agent and seed.
        series: Curves of the first seed, for "convergence" and "step-size".
    """

    experiment: str
    quick: bool
    episode_steps: int
    versions: dict[str, str]
    rows: list[Row]
    series: list[Row] = field(default_factory=list)

    def figure(self) -> Figure:
        """A new Matplotlib figure, to restyle or to save in another format."""
        note = f"Quick run: {self.episode_steps} steps" if self.quick else ""
        return figures.draw(self.experiment, self.rows, self.series, note)

    def _repr_png_(self) -> bytes:
        drawn = io.BytesIO()
        self.figure().savefig(drawn, format="png", dpi=100, facecolor="white")
        marks = PngImagePlugin.PngInfo()
        marks.add_text("Software", _MAKER)
        palette = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT)
        packed = io.BytesIO()
        palette.save(packed, "png", pnginfo=marks, optimize=True)
        return packed.getvalue()

    def __repr__(self) -> str:
        return tables.as_text(self.experiment, self.rows)


def files_of(folder: Path, experiment: str, quick: bool) -> tuple[Path, Path]:
    """The JSON data and the PNG figure. A quick run has names of its own, so it never replaces a full one."""
    stem = f"{experiment}-quick" if quick else experiment
    return folder / f"{stem}.json", folder / f"{stem}.png"


def _is_ours(path: Path) -> bool:
    try:
        if path.suffix == ".png":
            with Image.open(path) as picture:
                return picture.info.get("Software") == _MAKER
        return json.loads(path.read_bytes())["made_by"] == _MAKER
    except (OSError, Image.DecompressionBombError, *_DAMAGE):
        return False


def _read(path: Path) -> Row:
    document = json.loads(path.read_bytes())
    check_format("data", document.get("format"), FORMAT, path)
    return document


def check_replaceable(path: Path) -> None:
    """Only what this command wrote, in a format that it knows, may be replaced."""
    check_writable(path)
    if not (path.exists() or path.is_symlink()):
        return
    if not path.is_file() or not _is_ours(path):
        raise AMTMError(f"{path} was not written by `{_MAKER}`; move it, or choose another folder")
    if path.suffix == ".json":
        _read(path)


def save_data(findings: Findings, path: Path) -> None:
    """Write the JSON that `load` reads, if `check_replaceable` allows it."""
    check_replaceable(path)
    write_text(path, json.dumps({"format": FORMAT, "made_by": _MAKER, **asdict(findings)}) + "\n")


def save_figure(findings: Findings, path: Path) -> None:
    """Write a PNG if `check_replaceable` allows it, marked so that a later run may replace it."""
    picture = findings._repr_png_()
    check_replaceable(path)
    with atomic_path(path.resolve()) as scratch:
        scratch.write_bytes(picture)


def load(path: Path, experiment: str) -> Findings:
    """Read what `save_data` wrote of `experiment`, and check that a table and a figure can be made of it."""
    if not path.is_file() or not _is_ours(path):
        raise FileFormatError(f"{path} holds no data from `{_MAKER}`")
    document = _read(path)
    try:
        findings = Findings(**{name: document[name] for name in Findings.__dataclass_fields__})
        if findings.experiment != experiment or not findings.rows:
            raise ValueError(f"it has no rows of the experiment {experiment!r}")
        repr(findings)
        findings.figure()
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise FileFormatError(f"{path} is damaged: {cause}") from error
    return findings
