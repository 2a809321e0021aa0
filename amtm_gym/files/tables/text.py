"""The one place where a file's bytes become text."""

import codecs
import os
import re
from collections.abc import Iterator

from amtm_gym.files.options import is_encoding
from amtm_gym.files.records import Fault, naming
from amtm_gym.files.tables.source import Source, open_source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_file(path: str | os.PathLike[str], encoding: str | None = None) -> tuple[str, list[str]]:
    """The whole text of a file, as `decode_blocks` gives it, and a note if its encoding is a guess."""
    notes: list[str] = []
    with naming(path), open_source(os.fspath(path)) as source:
        return "".join(decode_blocks(source, encoding, notes)), notes


def decode_blocks(source: Source, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """A file's text in one or more blocks of whole lines, with line feeds for ends and no byte-order mark.

    The encoding is the byte-order mark's, else `encoding`, else UTF-8 or UTF-16 where the bytes fit, else the
    one that an XML file declares, else Windows-1252. That guess comes with a note.
    """
    start = source.start()[:400]
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(source, start, notes)
    line = 1
    unfinished: list[str] = []
    try:
        for text in codecs.iterdecode(source.blocks(), encoding):
            line += text.count("\n")
            if end := 1 + max(text.rfind("\n"), text.rstrip("\r").rfind("\r")):
                yield _tidied("".join([*unfinished, text[:end]]))
                unfinished.clear()
            unfinished.append(text[end:])
    except UnicodeError as error:
        line += getattr(error, "object", b"").count(b"\n", 0, getattr(error, "start", 0))
        message = f"the text is not {encoding}; set encoding to what it is"
        raise Fault(message, line) from None
    yield _tidied("".join(unfinished).rstrip("\x1a\0"))


def _tidied(text: str) -> str:
    if "\0" in text:
        raise Fault("this is not a text file")
    text = text.replace("\ufeff", "")
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text


def _guess_encoding(source: Source, head: bytes, notes: list[str]) -> str:
    for name, zeros, others in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return name
    if _decodes(source, "utf-8"):
        return "utf-8"
    if declared := re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", head):
        name = declared[1].decode()
        if is_encoding(name) and not name.lower().startswith("utf"):
            return name
    data = next(block for block in source.blocks() if not block.isascii())
    as_utf8 = data.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with stray bytes, whose line the error then names
    name = "cp1252" if _decodes(source, "cp1252") else "latin-1"
    word = next(word for word in data.replace(b",", b" ").split() if not word.isascii())
    notes.append(
        f"The text is not UTF-8 and was read as {name}, giving {word[:40].decode(name)!r}; "
        "set encoding if that is wrong."
    )
    return name


def _decodes(source: Source, encoding: str) -> bool:
    try:
        for _ in codecs.iterdecode(source.blocks(), encoding):
            pass
    except UnicodeDecodeError:
        return False
    return True
