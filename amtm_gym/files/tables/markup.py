"""XML as an ElementTree with line numbers and without namespaces. Entities are refused, never expanded."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

from amtm_gym.files.records import Fault, clean_name

_MAX_DEPTH = 64
_LINE = " line"  # no attribute in a file can have this name

Element = ElementTree.Element


class _Builder(ElementTree.TreeBuilder):
    expat: Any = None
    _depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> Element:
        line = self.expat.CurrentLineNumber
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise Fault("elements are nested too deeply", line)
        return super().start(tag.rpartition("}")[2], attributes | {_LINE: str(line)})

    def end(self, tag: str) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(text: str) -> Element:
    """The root element of `text`, which must be well formed, not too deep, and free of declared entities."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    # The text is already decoded, and editors put blank lines before the declaration.
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", lambda match: "\n" * match[0].count("\n"), text)
    builder = _Builder()
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    try:
        parser.feed(text)
        return parser.close()
    except DefusedXmlException:
        message = "XML entities are not expanded; remove the declaration and write the values out"
        raise Fault(message, builder.expat.CurrentLineNumber) from None
    except ParseError as error:
        raise Fault(f"not well-formed XML: {ErrorString(error.code)}", error.position[0]) from None


def line_of(element: Element) -> int:
    """Where an element starts."""
    return int(element.attrib[_LINE])


def text_of(element: Element, path: str) -> str:
    """The stripped text of the first descendant at `path`, a tag after any parents'; else empty."""
    return element.findtext(f".//{path}", "").strip()


def required(element: Element, name: str) -> str:
    """An attribute that names a node, as a clean name. An element without it is refused."""
    if name not in element.attrib:
        raise Fault(f"<{element.tag}> has no '{name}'", line_of(element))
    return clean_name(element.attrib[name])
