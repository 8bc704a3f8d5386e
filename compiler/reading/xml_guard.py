"""A first pass over XML, so that libSBML sees nothing but SBML, and nothing that it would crash on or misread."""

import re
from collections import Counter
from xml.parsers import expat

from ...runtime.errors import ModelError
from .. import limits
from ..network.resolve import check_counts

_XML_DEPTH = 4 * limits.EXPRESSION_DEPTH + limits.OPERANDS  # some writers nest a long sum pair by pair
_PACKAGE = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_HANDLED = ("comp", "layout", "render")
_CHANGE_THE_MATHS = ("arrays", "dyn", "multi", "qual", "spatial")  # whether or not a file calls them required
_FOR_PEOPLE = ("annotation", "notes", "listOfLayouts", "listOfRenderInformation", "listOfGlobalRenderInformation")

# libSBML reads a number up to the first character that does not fit, and drops the rest in silence.
_WHOLE, _REAL = r"[+-]?\d+(?:\.0*)?", r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBERS = {
    "integer": _WHOLE,
    "real": _REAL,
    "rational": rf"{_WHOLE}\s*<sep/>\s*{_WHOLE}",
    "e-notation": rf"{_REAL}\s*<sep/>\s*{_WHOLE}",
}


class _Scan:
    def __init__(self, data: bytes) -> None:
        self.counts: Counter[str] = Counter()
        self.packages: dict[str, None] = {}
        self.cuts: list[int] = [0]  # where what is kept starts and stops, in turn
        self._children: list[int] = []  # of each open element
        self._namespaces: dict[str, str] = {}
        self._cut_depth: int | None = None
        self._number: tuple[dict[str, str], list[str]] | None = None  # the attributes and text of an open <cn>
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.Parse(data, True)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        prefix, _, tag = name.rpartition(":")
        if self._children:
            self._children[-1] += 1
        elif tag != "sbml":
            raise ModelError(f"this is not SBML: its root element is <{tag}>")
        self._children.append(0)
        if len(self._children) > _XML_DEPTH:
            raise ModelError(f"the XML is nested too deep; the limit for a formula is {limits.EXPRESSION_DEPTH} levels")
        if self._cut_depth is not None:
            return
        self._keep(tag not in _FOR_PEOPLE)
        if tag in _FOR_PEOPLE:
            self._cut_depth = len(self._children)
            return
        self.counts[tag] += 1
        self._find_packages(prefix, attributes)
        if tag == "cn":
            self._number = attributes, []
        else:
            self._text(f"<{tag}/>")

    def _end(self, name: str) -> None:
        tag, depth, children = name.rpartition(":")[2], len(self._children), self._children.pop()
        if self._cut_depth is not None:
            self._cut_depth = None if depth == self._cut_depth else self._cut_depth
            return
        self._keep(True)
        if children > limits.OPERANDS and tag in ("apply", "piecewise"):
            raise ModelError(f"a formula has more than {limits.OPERANDS} operands, which is the limit")
        if tag == "cn" and self._number:
            _check_number(self._number[0], "".join(self._number[1]).strip(), self._parser.CurrentLineNumber)
            self._number = None

    def _text(self, text: str) -> None:
        if self._number:
            self._number[1].append(text)

    def _keep(self, wanted: bool) -> None:
        if wanted != len(self.cuts) % 2:
            self.cuts.append(self._parser.CurrentByteIndex)

    def _find_packages(self, prefix: str, attributes: dict[str, str]) -> None:
        for attribute, value in attributes.items():
            if attribute.startswith("xmlns"):
                package = _PACKAGE.fullmatch(value)
                self._namespaces[attribute.partition(":")[2]] = package[1] if package else value
        if self._namespaces.get(prefix) in _CHANGE_THE_MATHS:
            self.packages[self._namespaces[prefix]] = None
        for attribute, value in attributes.items():
            own, _, flag = attribute.rpartition(":")
            if own and flag == "required" and value.strip() in ("true", "1") and len(self._children) == 1:
                self.packages[self._namespaces.get(own, own)] = None


def _check_number(attributes: dict[str, str], text: str, line: int) -> None:
    kind = attributes.get("type", "real")
    if attributes.get("base", "10").strip() != "10":
        raise ModelError(f"line {line}: the number {text[:40]} is in base {attributes['base']}; write it in base 10")
    if kind in _NUMBERS and not re.fullmatch(_NUMBERS[kind], text, re.ASCII):
        if comma := re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", text):
            raise ModelError(
                f"line {line}: {comma[0]} has a comma; write a point for decimals, and nothing between thousands"
            )
        raise ModelError(f"line {line}: {text[:40]!r} is not a number of the type {kind}")


def _refuse_doctype(name: str, system: str | None, public: str | None, has_subset: bool) -> None:
    if name != "sbml":
        raise ModelError(f"this is not SBML: its document type is {name}")
    if system or public or has_subset:
        raise ModelError("the SBML has a DOCTYPE, whose entities could open other files; remove it")


def guard(text: str) -> tuple[str, list[str]]:
    """The text as libSBML needs it, and the unsupported packages that the model needs.

    Notes, annotations and layouts are cut out, so that no fault in them can matter. Line numbers stay as they are.
    """
    head = re.match(r"\s*(<\?xml[^>]*\?>)?", text)  # the text is already decoded, whatever it declares
    assert head is not None
    data = ('<?xml version="1.0" encoding="UTF-8"?>' + "\n" * head[0].count("\n") + text[head.end() :]).encode()
    try:
        scan = _Scan(data)
    except expat.ExpatError as error:
        raise ModelError(f"this is not valid SBML: {error}") from None
    if not scan.counts["submodel"]:
        check_counts(scan.counts["species"], scan.counts["reaction"])
    pieces = [data[start:stop] for start, stop in zip(scan.cuts, [*scan.cuts[1:], None], strict=True)]
    kept = b"".join(b"\n" * piece.count(b"\n") if k % 2 else piece for k, piece in enumerate(pieces))
    return kept.decode(), [package for package in scan.packages if package not in _HANDLED]
