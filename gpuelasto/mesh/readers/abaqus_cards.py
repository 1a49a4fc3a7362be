"""The keywords of an Abaqus or CalculiX file, each with its options and data lines, and includes in place."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ...errors import InputError
from .passages import Files, Passage, Rows

# The keywords that define the mesh, and their known options. None allows any.
MESH_KEYWORDS: dict[str, tuple[str, ...] | None] = {
    "NODE": ("NSET", "SYSTEM", "INPUT"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT", "OFFSET", "SOLIDELEMENTNUMBERING", "FILE"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "INPUT"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "INPUT"),
    "INSTANCE": ("NAME", "PART"),
    "INCLUDE": ("INPUT",),
    **dict.fromkeys(
        ["SURFACE", "SYSTEM", "RIGIDBODY", "PART", "ASSEMBLY", "ENDPART", "ENDINSTANCE", "ENDASSEMBLY"]
    ),
}
# CalculiX passes over an unknown option of these, with a warning.
_LENIENT = ("NODE", "ELEMENT", "NSET", "ELSET")
# These make or move nodes or elements, so the mesh would be wrong without them.
_REFUSED = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION", "ADJUST"),
    *("SYMMETRICMODELGENERATION", "PARAMETERSHAPEVARIATION"),
)
_COMMENT = re.compile(r"\n[ \t]*\*\*[^\n]*")
# A comma at the end continues a keyword line only if an option follows: many writers leave a stray one.
_KEYWORD = re.compile(
    r"\n[ \t]*\*((?:[^\n,]*,"
    r"(?:[ \t]*\n\s*(?=[a-z][\w ]*=|(?:generate|internal|unsorted)[ \t]*[,\n]))?)*"
    r"[^\n]*)",
    re.IGNORECASE,
)
_WORD = re.compile(r"[A-Z][\w/-]*")
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
_EMPTY_FIELD = re.compile(r",(?=[ \t]*,)")


@dataclass(eq=False)
class Card:
    """The names of the keyword and of its options are in capitals, without blanks."""

    keyword: str
    at: Passage  # its text is the keyword as the file spells it
    options: dict[str, str]
    data: list[Passage] = field(default_factory=list)
    unknown_options: list[str] = field(default_factory=list)
    quoted: list[str] = field(default_factory=list)  # the values of options that stand in quotes

    def error(self, message: str) -> InputError:
        return self.at.error(f"{self.at.text} {message}")

    def required(self, option: str) -> str:
        if not self.options.get(option):
            raise self.error(f"has no {option}=. Add it, and check that the file is not cut off.")
        return self.options[option]

    def rows(self) -> Rows:
        return Rows([p._replace(text=_with_zeros(p.text)) for p in self.data], f"the data of {self.at.text}")

    def lines(self) -> Iterator[tuple[Passage, list[str]]]:
        """For data that hold names. The first field is there even if it is empty."""
        for source, first, text in self.data:
            for number, line in enumerate(text.split("\n"), start=first):
                if line := line.strip():
                    yield Passage(source, number, ""), [""] * line.startswith(",") + _fields(line)


def name_key(name: str) -> str:
    """Neither letter case nor blanks tell keywords apart, or names that have no quotes."""
    return "".join(name.split()).upper()


def label_key(cards: list[Card]) -> Callable[[str], str]:
    """As `name_key`, but a name that the file defines in quotes keeps its blanks. Dots join such names."""
    quoted = {part.strip().upper() for card in cards for name in card.quoted for part in name.split(".")}

    def key(name: str) -> str:
        parts = (part.strip().upper() for part in name.split("."))
        return ".".join(part if part in quoted else name_key(part) for part in parts)

    return key


def passed_over(cards: list[Card]) -> Iterator[str]:
    """Notes on the options and the data that are not read, as CalculiX does not read them."""
    options = {(card.at.text, option): card for card in cards[::-1] for option in card.unknown_options}
    for (keyword, option), card in options.items():
        yield f"the option {option!r} of {keyword} ({card.at.place}) is not known, and is passed over."
    for before, card in pairwise(cards):
        is_comment = card.at.text.startswith("* ") and before.keyword in ("NODE", "ELEMENT")
        is_stray = not _WORD.fullmatch(card.keyword) or (is_comment and card.keyword not in MESH_KEYWORDS)
        if is_stray and not card.options and any(card.lines()):
            yield (
                f"the lines after {card.at.text!r} ({card.at.place}) are left out, since a single * ends the"
                " data before it. Start a comment with **."
            )


def read_cards(files: Files) -> list[Card]:
    cards = [Card("HEADING", Passage(source := files.read(), 1, "*Heading"), {})]
    _append_cards(files, Passage(source, 1, source.text), cards)
    return cards


def _append_cards(files: Files, file: Passage, cards: list[Card]) -> None:
    text = _COMMENT.sub("\n", f"\n{file.text}")
    line = position = 0
    for match in _KEYWORD.finditer(text):
        cards[-1].data.append(Passage(file.source, line, text[position : match.start()]))
        line += text.count("\n", position, match.start()) + 1
        card = _card(Passage(file.source, line, match[1]))
        # Some writers repeat the keyword before every node or element.
        is_repeated = (card.keyword, card.options) == (cards[-1].keyword, cards[-1].options)
        if card.keyword != "INCLUDE" and not (is_repeated and card.keyword in ("NODE", "ELEMENT")):
            cards.append(card)
        else:
            cards[-1].unknown_options += card.unknown_options
        if card.keyword == "INCLUDE" or (card.keyword in MESH_KEYWORDS and "INPUT" in card.options):
            with files.entered(card.required("INPUT"), card.at):
                _append_cards(files, Passage(source := files.read(), 1, source.text), cards)
        line += match[1].count("\n")
        position = match.end()
    cards[-1].data.append(Passage(file.source, line, text[position:]))


def _card(at: Passage) -> Card:
    spelled, _, rest = at.text.partition(",")
    keyword = _in_full(name_key(spelled), (*MESH_KEYWORDS, *_REFUSED, "PARAMETER"))
    card = Card(keyword, at._replace(text=f"*{spelled.rstrip()[:40]}"), {})
    if keyword in _REFUSED:
        raise card.error(
            "makes or moves nodes or elements, and is not supported. Export the mesh with every node and"
            " element written out, as Abaqus/CAE does."
        )
    if not _WORD.fullmatch(keyword) and keyword.startswith((*MESH_KEYWORDS, *_REFUSED)):
        raise card.error("is not a keyword. Put a comma before each option, or start a comment with **.")
    allowed = MESH_KEYWORDS.get(keyword)
    for entry in _fields(rest):
        name, _, value = entry.partition("=")
        option = _in_full(name_key(name), allowed or ("NAME", "TYPE", "COMBINE", "ELSET"))
        if not allowed or option in allowed:
            card.options[option] = value.strip()
        elif keyword in _LENIENT:
            card.unknown_options.append(name.strip()[:40])
        else:
            raise card.error(
                f"has the option {name[:40]!r}, which is not supported. Use {', '.join(allowed)}."
            )
    if keyword in MESH_KEYWORDS:
        card.quoted = re.findall(r'"([^"]*)"', rest)
    return card


def _in_full(name: str, names: tuple[str, ...]) -> str:
    """Abaqus takes the start of a name for the whole."""
    longer = [full for full in names if full.startswith(name)]
    return longer[0] if len(longer) == 1 and len(name) > 2 else name


def _fields(line: str) -> list[str]:
    return [entry for match in _FIELD.findall(line) if (entry := match.replace('"', "").strip())]


def _with_zeros(text: str) -> str:
    """An empty field is a zero, unless nothing follows it on its line."""
    if not _EMPTY_FIELD.search(text):
        return text
    return _EMPTY_FIELD.sub(",0", re.sub(r"(?<![ \t,])[ \t,]+$", "", text, flags=re.MULTILINE))
