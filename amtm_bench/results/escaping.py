"""Users' names and errors as text that is safe to print."""


def printable(text: str) -> str:
    """Control characters as their escapes, so that they cannot break a line or steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
