"""Our own format of flow traces: one flow a row, so that an episode's traffic can be replayed exactly."""

import csv
import os
import re
import unicodedata
from urllib.parse import quote, unquote

from amtm_gym.base.errors import AMTMError, FileFormatError
from amtm_gym.base.storage import atomic_path
from amtm_gym.base.topology import Trace
from amtm_gym.files.records import Fault, quoted

VERSION = 1

_VERSION_LINE = re.compile(r'[\s"]*#\s*amtm-trace(?: format)?\s*([^\s,;"]*)', re.IGNORECASE)
_UNSAFE = re.compile(r"[%;\x00-\x1f\x7f\ufeff]|\s\Z")


def save_trace(trace: Trace, path: str | os.PathLike[str]) -> None:
    """Write `trace` so that `load_trace` returns the same names and the same floats.

    Args:
        trace: The flows.
        path: The CSV file, which is replaced whole or not at all.

    Raises:
        FileFormatError: If the file cannot be written.
        AMTMError: If `trace` is no Trace.
    """
    if not isinstance(trace, Trace):
        raise AMTMError(f"save_trace needs a Trace, such as env.unwrapped.episode.trace(), not {trace!r:.80}")
    nodes = [_escape(name) for name in trace.nodes]
    classes = [_escape(name) for name in trace.classes]
    flows = zip(
        map(float, trace.start),
        map(float, trace.duration),
        (nodes[index] for index in trace.source),
        (nodes[index] for index in trace.target),
        (classes[index] for index in trace.flow_class),
        strict=True,
    )
    # Excel reads accents as UTF-8 only after a byte-order mark.
    encoding = "utf-8" if all(name.isascii() for name in nodes + classes) else "utf-8-sig"
    try:
        with (
            atomic_path(path) as scratch,
            scratch.open("w", encoding=encoding, newline="") as stream,
        ):
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerows(
                [[f"# amtm-trace format {VERSION}"], ["# nodes", *nodes], ["# classes", *classes]]
            )
            writer.writerow(["start", "duration", "source", "target", "class"])
            writer.writerows(flows)
    except (OSError, ValueError) as error:
        raise FileFormatError(
            f"{os.fspath(path)}: cannot be written: {getattr(error, 'strerror', None) or error}"
        ) from None


def has_version_line(text: str) -> bool:
    """Whether `text` was written by `save_trace`. A version that this one cannot read is refused."""
    match = _VERSION_LINE.match(text[:1000])
    if match and match[1] != str(VERSION):
        newer = re.fullmatch(r"[0-9]{1,9}", match[1]) and int(match[1]) > VERSION
        advice = "is newer than this amtm-gym, so upgrade it" if newer else "is unknown"
        raise Fault(f"trace format {quoted(match[1])} {advice}; format {VERSION} is supported", 1)
    return match is not None


def _escape(name: str) -> str:
    """A name that a spreadsheet neither evaluates nor turns into a date, a truth value or another number."""
    is_word = name[:1].isalpha() and not re.fullmatch(
        r"true|false|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d+", name, re.IGNORECASE
    )
    if not unicodedata.is_normalized("NFC", name):
        return "'" + quote(name)
    if (is_word and not _UNSAFE.search(name)) or re.fullmatch(r"0|[1-9][0-9]{0,8}", name):
        return name
    return "'" + _UNSAFE.sub(lambda match: quote(match[0]), name)


def unescape(cell: str) -> str:
    """The name that `save_trace` wrote as `cell`."""
    cell = unicodedata.normalize("NFC", cell)
    return unquote(cell[1:]) if cell.startswith("'") else cell
