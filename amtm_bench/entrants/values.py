"""`key=value` as people type it."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from amtm_gym import AMTMError

_WORDS = {"none": None, "null": None, "true": True, "false": False}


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


def parse_assignments(assignments: Iterable[str], owner: str) -> dict[str, Any]:
    """Read `key=value` texts.

    Args:
        assignments: One pair each. Of two for one key, the later holds.
        owner: Names the source in errors, as in "--set".

    Returns:
        What `parse_value` makes of each value, by key.

    Raises:
        AMTMError: A text lacks its key or its value.
    """
    values = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise AMTMError(f"{owner} takes key=value, not {assignment!r}")
        values[key] = parse_value(text)
    return values
