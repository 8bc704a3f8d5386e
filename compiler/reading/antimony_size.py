"""Counts species and reactions in Antimony text, since the library takes minutes and gigabytes over a large model.

Submodules are counted without being written out. Where the text leaves any doubt the count is too low, never too high;
the exact one follows on the SBML.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ...runtime.errors import ModelError
from .. import limits

_Name: TypeAlias = tuple[str, ...]  # a.b.X is ("a", "b", "X")
_Kind: TypeAlias = Literal["species", "reactions", "deleted"]

_LIMITS: dict[_Kind, int] = {"species": limits.SPECIES, "reactions": limits.REACTIONS}
_ENOUGH = 5 * limits.REACTIONS  # counting further in one module would only delay the refusal
_COUNTLESS = 10**12  # keeps the numbers short however deep the nesting

_WORD = r"[A-Za-z_]\w*+"
_NAME = rf"{_WORD}(?: *\. *{_WORD})*+"
_PLACE = rf"(?: +in +{_NAME})?"
# The literals come first, for speed. `model notes "..."` and `model.layout` open no module.
_OPENING = re.compile(rf'mod(?<!\wmod)(?:el|ule)\b *(\*?) *({_WORD})(?!\s*"| *\.) *(?:\(([^()\n]*)\))?')
_END = re.compile(r"end\b(?<!\wend)")
_CALL = re.compile(rf" *(?:({_NAME}){_PLACE} *: *)?({_WORD}) *\(([^()]*)\)")
_SYNONYM = re.compile(rf"(?<![\w.])({_NAME}){_PLACE}(?: *\* *{_NAME})? +is +({_NAME})")
_ARROW = re.compile(r"->|=>")
_LABEL = re.compile(rf" *({_NAME}){_PLACE} *:")
_TERM = re.compile(rf"(?:[ \d.]|(?<=[\d.])[eE][-+]?\d)*+(?:{_NAME} +)?({_NAME}) *(?:\+|$)")
_DECLARATION = re.compile(r" *(?:(?:var|const|ext) +)?(?:substanceOnly +(?:species +)?|species +|(reaction|gene) +)")


@dataclass
class _Module:
    interface: list[_Name] = field(default_factory=list)
    parts: dict[str, "_Module"] = field(default_factory=dict)
    synonyms: dict[_Name, _Name] = field(default_factory=dict)  # each leads towards the name that stands for them all
    kinds: dict[_Name, _Kind] = field(default_factory=dict)
    counts: Counter[_Kind] = field(default_factory=Counter)
    length: int = 0  # with the submodules written out

    def identify(self, name: _Name) -> tuple[_Name, _Kind | None]:
        """The name that stands for this one and its synonyms, and what it names."""
        owners = [self]
        while len(owners) < len(name) and name[len(owners) - 1] in owners[-1].parts:
            owners.append(owners[-1].parts[name[len(owners) - 1]])
        inner, kind = name[len(owners) - 1 :], None
        for depth in reversed(range(len(owners))):
            owner, leader = owners[depth], owners[depth].leader(inner)
            kind = owner.kinds.get(leader, kind if leader == inner else None)
            inner = name[max(depth - 1, 0) : depth] + leader
        return inner, kind

    def leader(self, name: _Name) -> _Name:
        while name in self.synonyms:
            following = self.synonyms[name]
            self.synonyms[name] = self.synonyms.get(following, following)  # keeps long chains quick
            name = following
        return name

    def add_part(self, label: str, part: "_Module", arguments: list[str]) -> None:
        self.parts[label] = part
        self.counts.update({kind: min(max(count, 0), _COUNTLESS) for kind, count in part.counts.items()})
        self.length += min(part.length, _COUNTLESS)
        for inner, argument in zip(part.interface, arguments, strict=False):
            if re.fullmatch(_NAME, argument.strip()):
                self.join(_split(argument), (label, *inner))

    def join(self, one: _Name, other: _Name) -> None:
        (first, first_kind), (second, second_kind) = self.identify(one), self.identify(other)
        if first != second:
            self.synonyms[second] = first
            kind = "deleted" if "deleted" in (first_kind, second_kind) else first_kind or second_kind
            self.counts.subtract(filter(None, (first_kind, second_kind)))
            if kind:
                self.kinds[first] = kind
                self.counts[kind] += 1

    def delete(self, name: _Name) -> None:
        leader, kind = self.identify(name)
        self.kinds[leader] = "deleted"
        self.counts.subtract([kind] if kind else [])
        if part := self._part_at(name):
            self.counts.subtract(+part.counts)

    def declare(self, name: _Name, kind: _Kind) -> None:
        leader, known = self.identify(name)
        if known is None:
            self.kinds[leader] = kind
            self.counts[kind] += 1

    def _part_at(self, name: _Name) -> "_Module | None":
        part: _Module | None = self
        for label in name:
            part = part and part.parts.get(label)
        return part


def check_size(code: str) -> None:
    """`code` has no comments or continued lines, and its quoted texts are empty."""
    code = code.translate(str.maketrans(";\t$", "\n  "))
    modules: dict[str, _Module] = {}
    starred, outside, position = None, [], 0
    while (opening := _OPENING.search(code, position)) and (end := _END.search(code, opening.end())):
        outside.append(code[position : opening.start()])
        module = modules[opening[2]] = _read_module(code[opening.end() : end.start()], modules)
        module.interface = [_split(name) for name in (opening[3] or "").split(",")]
        starred, position = module if opening[1] else starred, end.end()
    rest = "\n".join([*outside, code[position:]])
    top = _read_module(rest, modules)
    # The library takes the last module only if nothing stands outside. If anything else does, there is no reaction.
    main = starred or (top if top.parts or _ARROW.search(rest) or not modules else [*modules.values()][-1])
    for kind, limit in _LIMITS.items():
        if main.counts[kind] > limit:
            raise ModelError(f"the model has at least {main.counts[kind]} {kind}, and the limit is {limit}")
    if any(module.length > limits.FILE_BYTES for module in (top, *modules.values())):
        raise ModelError(
            f"with its submodules written out, the model is larger than the limit of {limits.FILE_BYTES // 2**20} MiB"
        )


def _read_module(body: str, modules: dict[str, _Module]) -> _Module:
    """All that lowers a count comes first, so that counting may stop anywhere."""
    module = _Module(length=min(len(body) - body.count(" ") - body.count("\n"), limits.FILE_BYTES))
    unnamed_parts = (f"_sys{number}" for number in itertools.count())
    for statement in _statements(body, r"\(") if modules else ():
        if (call := _CALL.match(statement)) and call[2] in modules:
            module.add_part(call[1] or next(unnamed_parts), modules[call[2]], call[3].split(","))
    for statement in _statements(body, r' is +[^ "]'):
        for one, other in _SYNONYM.findall(statement):
            module.join(_split(one), _split(other))
    for statement in _statements(body, "delete "):
        for name in re.findall(_NAME, "".join(re.findall(r"\bdelete (.*)", statement))):
            module.delete(_split(name))
    for name, kind in itertools.chain(_declared(body), _in_reactions(body)):
        module.declare(name, kind)
        if module.counts[kind] > _ENOUGH and len(module.kinds) > _ENOUGH:
            break
    return module


def _declared(body: str) -> Iterator[tuple[_Name, _Kind]]:
    for statement in _statements(body, "species |substanceOnly |reaction |gene "):
        if declaration := _DECLARATION.match(statement):
            depth = 0
            for item in statement[declaration.end() :].split(","):
                if depth == 0 and (name := re.match(_NAME, item.lstrip())):
                    yield _split(name[0]), "reactions" if declaration[1] else "species"
                depth += item.count("(") + item.count("{") - item.count(")") - item.count("}")


def _in_reactions(body: str) -> Iterator[tuple[_Name, _Kind]]:
    labels: set[str] = set()
    unnamed = (name for number in itertools.count() if (name := f"_J{number}") not in labels)
    for statement in _statements(body, _ARROW.pattern):
        label = _LABEL.match(statement)
        labels.add(name := label[1] if label else next(unnamed))
        yield _split(name), "reactions"
        for side in re.split(r"<==>|->|=>", statement[label.end() if label else 0 :]):
            position = 0
            while term := _TERM.match(side, position):  # a name before the last is a stoichiometry
                yield _split(term[1]), "species"
                position = term.end()


def _statements(body: str, sign: str) -> Iterator[str]:
    """Those that hold `sign`."""
    pattern, position = re.compile(sign), 0
    while found := pattern.search(body, position):
        start, end = body.rfind("\n", 0, found.start()) + 1, body.find("\n", found.start())
        position = end if end >= 0 else len(body)
        yield body[start:position]


def _split(name: str) -> _Name:
    return tuple(name.replace(" ", "").split("."))
