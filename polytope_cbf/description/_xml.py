"""XML that cannot expand: a document that declares an entity is refused."""

from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from polytope_cbf._errors import InputError, quote

MAX_DEPTH = 200


class _Builder(TreeBuilder):
    depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> Any:  # type: ignore[override]
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        return super().start(tag, attributes)

    def end(self, tag: str) -> Any:  # type: ignore[override]
        self.depth -= 1
        return super().end(tag)


def _refuse_entity(name: str, *_: Any) -> None:
    raise InputError(f"declares the XML entity {quote(name)}; entities are not expanded")


def parse_xml(text: str | bytes) -> Element:
    """Prefixes stay in the tags, as in ROS's own parser: real files leave some undeclared."""
    builder, parser = _Builder(), expat.ParserCreate()
    parser.buffer_text, parser.EntityDeclHandler = True, _refuse_entity
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError, LookupError) as error:
        raise InputError(f"not valid XML: {error}") from None
    return builder.close()
