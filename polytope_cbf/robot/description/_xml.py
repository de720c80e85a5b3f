"""XML as ROS reads it. Its TinyXML takes much that a conforming parser refuses.

A comment may hold anything, a bare & stands for itself, prefixes need no declaration, and there
may be more than one top element. No declared entity is ever expanded.
"""

import re
from xml.etree.ElementTree import Element, TreeBuilder

from polytope_cbf._errors import InputError, quote

MAX_DEPTH = 498
_NAME = r"""[^\s<>/=!?"']+"""
_START = re.compile(rf"<\s*({_NAME})")
_END = re.compile(rf"<\s*/\s*({_NAME})[^<>]*>")
_ATTRIBUTE = re.compile(rf"""\s*({_NAME})\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s<>/"']+))""")
_CLOSE = re.compile(r"\s*(/?)>")
_ASIDES = (("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>"), ("<!", ">"))
_DECLARATION = re.compile(r"<\?[^<>]*>(?=\s*<)")  # Humble's TinyXML needs no ? at its end
_DECLARED = re.compile(rf"<!ENTITY\s+({_NAME})")
_REFERENCE = re.compile(r"&(#\d{1,7}|#x[\da-fA-F]{1,6}|[\w.:-]{1,200});")
_STANDARD = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}


def parse_xml(text: str) -> list[Element]:
    """The top elements. Raises InputError, which names the line."""
    return _Parser(text.partition("\0")[0]).parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tree = text, TreeBuilder()
        self._open: list[tuple[str, int]] = []  # each element's tag, and where it began
        self._entities = dict.fromkeys(_DECLARED.findall(text))

    def parse(self) -> list[Element]:
        document = self._tree.start("document", {})
        try:
            self._elements()
        except InputError:
            if self._open or not len(document):  # TinyXML forgives what follows a whole element
                raise
        return list(document)

    def _elements(self) -> None:
        text, at = self._text, 0
        while (start := text.find("<", at)) >= 0:
            if self._open:
                self._tree.data(self._unescaped(text[at:start]))
            if text.startswith(("<!", "<?"), start):
                at = self._aside(start)
            elif self._open and (end := _END.match(text, start)):
                at = self._end(end)
            else:
                at = self._start(start)
        if self._open:
            tag, start = self._open[-1]
            raise self._fault(start, f"{quote(tag)} is never closed")

    def _aside(self, start: int) -> int:
        text = self._text
        opening, closing = next(pair for pair in _ASIDES if text.startswith(pair[0], start))
        if opening == "<?" and (declaration := _DECLARATION.match(text, start)):
            return declaration.end()
        if (end := text.find(closing, start + len(opening))) < 0:
            raise self._fault(start, f"{opening} has no {closing}")
        if opening == "<![CDATA[":
            self._tree.data(text[start + len(opening) : end])
        return end + len(closing)

    def _start(self, start: int) -> int:
        if not (name := _START.match(self._text, start)):
            raise self._fault(start, "a < begins no tag; write &lt;")
        tag, at, attributes = name[1], name.end(), dict[str, str]()
        while found := _ATTRIBUTE.match(self._text, at):
            if found[1] in attributes:
                raise self._fault(at, f"{quote(found[1])} is given twice")
            attributes[found[1]] = self._unescaped(found[2] or found[3] or found[4] or "")
            at = found.end()
        if not (close := _CLOSE.match(self._text, at)):
            raise self._fault(at, f"{quote(tag)} has {quote(self._text[at : at + 20].strip())}")
        if len(self._open) >= MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        self._tree.start(tag, attributes)
        if close[1]:
            self._tree.end(tag)
        else:
            self._open.append((tag, start))
        return close.end()

    def _end(self, end: re.Match[str]) -> int:
        tag, _ = self._open[-1]
        if end[1] != tag:
            raise self._fault(end.start(), f"{quote(end[1])} ends while {quote(tag)} is open")
        self._tree.end(self._open.pop()[0])
        return end.end()

    def _unescaped(self, text: str) -> str:
        return _REFERENCE.sub(self._meaning, text) if "&" in text else text

    def _meaning(self, reference: re.Match[str]) -> str:
        name = reference[1]
        if name.startswith("#"):
            code = int(name[2:], 16) if name[1] == "x" else int(name[1:])
            return chr(code) if 0 < code < 0xD800 or 0xDFFF < code < 0x110000 else reference[0]
        if name in self._entities and name not in _STANDARD:  # it may stand for part of the robot
            first = quote(next(iter(self._entities)))
            raise InputError(f"declares the XML entity {first}; entities are not expanded")
        return _STANDARD.get(name, reference[0])

    def _fault(self, at: int, cause: str) -> InputError:
        line = self._text.count("\n", 0, at) + 1
        return InputError(f"not valid XML: line {line}: {cause}")
