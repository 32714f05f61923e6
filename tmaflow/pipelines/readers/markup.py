"""Parsing XML an element at a time."""

from collections.abc import Collection, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from tmaflow.errors import InputError
from tmaflow.text import text_blocks

MARKUP_LIMIT = 128 * 2**20


def is_markup(start: str, tag: str) -> bool:
    return start.lstrip().startswith("<") and f"<{tag}" in start


def elements(path: Path, tags: Collection[str]) -> Iterator[Element]:
    """Those with one of the tags. Tags lose their namespace, and an element is emptied after its turn."""
    parser: XMLPullParser[Element] = XMLPullParser()
    seen = ""
    try:
        for block in text_blocks(path, limit=MARKUP_LIMIT):
            if "<!ENTITY" in seen + block:  # they can expand to any size
                raise InputError(f"{path}: its XML declares entities. Remove its DOCTYPE.")
            parser.feed(block if seen else block.lstrip())
            seen = block[-8:] or seen
            for *_, element in parser.read_events():
                assert isinstance(element, Element)
                element.tag = element.tag.rpartition("}")[2]
                if element.tag in tags:
                    yield element
                    element.clear()
        parser.close()
    except ParseError as error:
        raise InputError(f"{path}: not valid XML ({error}). If it is cut short, copy it again.") from error
