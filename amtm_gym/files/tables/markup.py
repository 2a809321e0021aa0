"""XML as a tree with line numbers. Entities are refused, never expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers.expat import ErrorString

from amtm_gym.files.records import clean_name, file_error

_MAX_DEPTH = 64


@dataclass(slots=True)
class Element:
    """An element, with its tag free of any namespace.

    Attributes:
        tag: Its name.
        attributes: As written.
        line: Where it starts.
        text: What it holds outside its children, stripped.
        children: In document order.
    """

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def find_all(self, tag: str) -> Iterator["Element"]:
        """Descendants with this tag, in document order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.find_all(tag)

    def text_of(self, tag: str) -> str:
        """The text of the first descendant with this tag, or nothing."""
        return next((element.text for element in self.find_all(tag)), "")


class _Builder:
    def __init__(self, origin: str) -> None:
        self.expat: Any = None
        self._origin = origin
        self._open: list[tuple[Element, list[str]]] = [(Element("", {}, 0), [])]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition("}")[2], attributes, self.expat.CurrentLineNumber)
        if len(self._open) > _MAX_DEPTH:
            raise file_error(self._origin, element.line, "elements are nested too deeply")
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def data(self, text: str) -> None:
        self._open[-1][1].append(text)

    def end(self, tag: str) -> None:
        element, pieces = self._open.pop()
        element.text = "".join(pieces).strip()

    def close(self) -> Element:
        return self._open[0][0].children[0]


def parse_xml(origin: str, text: str) -> Element:
    """The root element of `text`.

    Args:
        origin: What messages call the file.
        text: The whole file.

    Returns:
        The root, with all below it.

    Raises:
        FileFormatError: If the XML is not well formed, is nested too deeply or declares an entity.
    """
    from defusedxml import DefusedXmlException, ElementTree

    # The text is already decoded, and editors put blank lines before the declaration.
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", lambda match: "\n" * match[0].count("\n"), text)
    builder = _Builder(origin)
    parser = ElementTree.DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    try:
        parser.feed(text)
        return parser.close()
    except DefusedXmlException:
        message = "XML entities are not expanded; remove the declaration and write the values out"
        raise file_error(origin, builder.expat.CurrentLineNumber, message) from None
    except ElementTree.ParseError as error:
        raise file_error(
            origin, error.position[0], f"not well-formed XML: {ErrorString(error.code)}"
        ) from None


def required(origin: str, element: Element, name: str) -> str:
    """An attribute that names a node.

    Args:
        origin: What messages call the file.
        element: The element.
        name: The attribute.

    Returns:
        Its value, as a clean name.

    Raises:
        FileFormatError: If the element lacks it.
    """
    if name not in element.attributes:
        raise file_error(origin, element.line, f"<{element.tag}> has no '{name}'")
    return clean_name(element.attributes[name])
