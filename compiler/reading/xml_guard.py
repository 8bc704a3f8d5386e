"""A first pass over XML, so that libSBML sees no entity, no runaway nesting and nothing but SBML."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from ...runtime.errors import ModelError
from .. import limits
from ..network.resolve import check_counts

_XML_DEPTH = 4 * limits.EXPRESSION_DEPTH + limits.OPERANDS  # some writers nest a long sum pair by pair
_PACKAGE = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ required")


@dataclass
class _Scan:
    children: list[int] = field(default_factory=list)  # of each open element
    counts: dict[str, int] = field(default_factory=lambda: {"species": 0, "reaction": 0})
    required_packages: list[str] = field(default_factory=list)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if not self.children:
            if tag != "sbml":
                raise ModelError(f"this is not SBML: its root element is <{tag}>")
            for attribute, value in attributes.items():
                if attribute.endswith(" required") and value.strip() in ("true", "1"):
                    package = _PACKAGE.fullmatch(attribute)
                    self.required_packages.append(package[1] if package else attribute.split()[0])
        else:
            self.children[-1] += 1
        if tag in self.counts and "sbml.org/sbml/level" in name:
            self.counts[tag] += 1
        self.children.append(0)
        if len(self.children) > _XML_DEPTH:
            raise ModelError(f"the XML is nested too deep; the limit for a formula is {limits.EXPRESSION_DEPTH} levels")

    def end(self, name: str) -> None:
        if self.children.pop() > limits.OPERANDS and name.endswith((" apply", " piecewise")):
            raise ModelError(f"a formula has more than {limits.OPERANDS} operands, which is the limit")


def _refuse_doctype(name: str, system: str | None, public: str | None, has_subset: bool) -> None:
    if name != "sbml":
        raise ModelError(f"this is not SBML: its document type is {name}")
    if system or public or has_subset:
        raise ModelError("the SBML has a DOCTYPE, whose entities could open other files; remove it")


def guard(text: str) -> tuple[str, list[str]]:
    """The text as libSBML needs it, and the packages that the file marks as required."""
    # The text is already decoded, whatever it declares. Line numbers stay as they are.
    head = re.match(r"\s*(<\?xml[^>]*\?>)?", text)
    assert head is not None
    text = '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * head[0].count("\n") + text[head.end() :]
    scan, parser = _Scan(), expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = scan.start
    parser.EndElementHandler = scan.end
    parser.StartDoctypeDeclHandler = _refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"this is not valid SBML: {error}") from None
    check_counts(scan.counts["species"], scan.counts["reaction"])
    return text, scan.required_packages
