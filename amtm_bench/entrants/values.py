"""`key=value` as people type it."""

import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from amtm_gym import AMTMError

_WORDS = {"none": None, "null": None, "true": True, "false": False}
# A quote opens a string only where a value begins, so that an apostrophe within a word is plain text.
_TOKEN = re.compile(r"""(?<=[=\[{,])\s*(?:"(?:[^"\\]|\\.)*"|'[^']*')|[][{},]""")


def parse_value(text: str) -> Any:
    """A number, true, false, none, a TOML list, table or quoted string, or else the text itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    if text.startswith(("[", "{", '"', "'")):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {text}")["value"]
    return text


def split_assignments(text: str, owner: str) -> list[str]:
    """Cut `key=value,key=value` at the commas that lie outside all lists, tables and quoted strings.

    `owner` names the source in errors.
    """
    pairs = []
    start = 0
    depth = 0
    for token in _TOKEN.finditer(text):
        if token[0] in ("[", "{"):
            depth += 1
        elif token[0] in ("]", "}"):
            depth = max(depth - 1, 0)
        elif token[0] == "," and not depth:
            pairs.append(text[start : token.start()])
            start = token.end()
    if depth:
        raise AMTMError(f"{owner}: a bracket is left open in {text[start:]!r}; close it, or quote the value")
    return [*pairs, text[start:]]


def parse_assignments(assignments: Iterable[str], owner: str) -> dict[str, Any]:
    """Read `key=value` texts. Of two for one key, the later holds. Errors name `owner`, such as "--set"."""
    values = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise AMTMError(f"{owner} takes key=value, not {assignment!r}")
        values[key] = parse_value(text)
    return values
