"""Abaqus and CalculiX input files: the mesh and its sets, with each instance of a part in its place."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..cells.contents import MeshContents
from .abaqus_cards import MESH_KEYWORDS, Card, label_key, passed_over, read_cards
from .abaqus_elements import add_elements, body_dimension
from .abaqus_nodes import add_nodes
from .abaqus_parameters import substitute_parameters
from .abaqus_plane import hint_section, note_sections_beside_solids
from .abaqus_sets import Sets, tidy_sets
from .assembly import ONLY_THE_MESH, Model
from .assembly_contents import body_contents
from .labels import refuse_skin
from .passages import Files

_SIGN = re.compile(
    rb"\A\s*\*[*a-z]|[\r\n][ \t]*\*(?:heading|node|element|include|part)[ \t]*[,\r\n]", re.IGNORECASE
)
_JOINTS = re.compile(
    r"TIE|CONTACT(PAIR)?|EQUATION|MPC|(KINEMATIC|DISTRIBUTING|SHELLTOSOLID)?COUPLING|EMBEDDEDELEMENT|FASTENER"
    r"|CYCLICSYMMETRYMODEL"
)
_PHYSICS = re.compile(r"MATERIAL|STEP|BOUNDARY|INITIALCONDITIONS|\w*LOAD|\w*SECTION")
_CELL_TYPES = (
    "Export a mesh of tetrahedra, hexahedra or wedges. Shells are not solved, and the cells of a section"
    " need types such as CAX4 or CPE3."
)
# The sections in which each may start.
_SECTIONS = {"PART": ("",), "ASSEMBLY": ("",), "INSTANCE": ("", "ASSEMBLY")}


@dataclass(eq=False)
class _Section:
    start: Card
    cards: list[Card] = field(default_factory=list)


def is_abaqus(head: bytes) -> bool:
    return not head.lstrip().startswith((b"<", b"$Mesh", b"ISO-")) and _SIGN.search(head) is not None


def read_abaqus(path: Path) -> MeshContents:
    cards = read_cards(Files(path))
    substitute_parameters(cards)
    model = Model(str(path), label_key(cards))
    for note in passed_over(cards):
        model.note(note)
    assembly = next((card.options.get("NAME") for card in cards if card.keyword == "ASSEMBLY"), None)
    instances = _instances(model, cards)
    model.dimension = body_dimension([card for _, section in instances for card in section.cards])
    for name, section in instances:
        _add_instance(model, name, section, assembly or "Assembly")
    for instance in model.instances.values():
        tidy_sets(instance)
    if any(_PHYSICS.fullmatch(card.keyword) for card in cards):
        model.note(ONLY_THE_MESH)
    model.note_joints([card.at.text for card in cards if _is_joint(card)])
    contents, elements = body_contents(model, _CELL_TYPES)
    if model.dimension == 2:
        refuse_skin(contents, "export its C3D elements, which Gmsh does only for a Physical Volume")
        hint_section(model, contents, [block.type for block, _ in model.by_block(elements)], cards)
    else:
        note_sections_beside_solids(model)
    _note_open_end(model, cards[-1])
    return contents


def _is_joint(card: Card) -> bool:
    if card.keyword == "RIGIDBODY":
        return any(option.endswith("NSET") for option in card.options)
    return _JOINTS.fullmatch(card.keyword) is not None


def _sections(cards: list[Card]) -> list[_Section]:
    """The first holds what lies outside parts and instances."""
    sections = [_Section(cards[0])]
    open_sections = sections[:]
    for card in (card for card in cards if card.keyword in MESH_KEYWORDS):
        inner = open_sections[-1].start
        inside = inner.keyword if len(open_sections) > 1 else ""
        if card.keyword in _SECTIONS:
            if inside not in _SECTIONS[card.keyword]:
                raise card.error(
                    f"starts inside the {inner.at.text} of line {inner.at.line}. End that first."
                )
            sections.append(_Section(card, sections[0].cards if card.keyword == "ASSEMBLY" else []))
            open_sections.append(sections[-1])
        elif card.keyword.startswith("END"):
            if card.keyword != f"END{inside}":
                raise card.error("does not end the last section that was started. Correct the keywords.")
            open_sections.pop()
        else:
            open_sections[-1].cards.append(card)
    if len(open_sections) > 1:
        at = open_sections[-1].start.at
        raise at.source.cut_off(f"the end of the {at.text} of line {at.line}")
    return sections


def _instances(model: Model, cards: list[Card]) -> list[tuple[str, _Section]]:
    """Each with its part's cards and its own. The assembly comes last, since its sets use the others."""
    top, *sections = _sections(cards)
    parts: dict[str, _Section] = {}
    for section in (section for section in sections if section.start.keyword == "PART"):
        if parts.setdefault(model.key(section.start.required("NAME")), section) is not section:
            raise section.start.error("has the name of an earlier part. Rename one.")
    instances = []
    for section in (section for section in sections if section.start.keyword == "INSTANCE"):
        if (part := parts.get(model.key(section.start.required("PART")))) is None:
            known = ", ".join(part.start.options["NAME"] for part in parts.values()) or "none"
            raise section.start.error(f"names a part that the file does not define. There are: {known}.")
        # A part's *System ends with the part.
        own = [*part.cards, Card("SYSTEM", section.start.at, {}), *section.cards]
        instances.append((section.start.required("NAME"), _Section(section.start, own)))
    if parts and not instances:
        model.note("the file places no instance, so each part is read once, where it was drawn.")
        instances = [(part.start.options["NAME"], part) for part in parts.values()]
    early = set(cards[: cards.index(instances[-1][1].start)]) if instances else set()
    for card in top.cards:
        if card.keyword == "SYSTEM" and card in early and len(card.rows().values):
            raise card.error("stands outside the parts that follow. Move it into the part that it is for.")
    return [*instances, ("", top)]


def _add_instance(model: Model, name: str, section: _Section, assembly: str) -> None:
    """Nodes come first, then elements, sets and surfaces, whatever their order in the file."""

    def cards(*keywords: str) -> list[Card]:
        return [card for card in section.cards if card.keyword in keywords]

    instance = add_nodes(model, name, section.cards, section.start)
    for card in cards("ELEMENT"):
        add_elements(model, instance, card)
    instance.numbering("element")  # Refuses a number that is given twice.
    sets = Sets(model, instance, assembly)
    for card in cards("ELSET") + cards("NSET"):
        sets.add_set(card)
    for card in sorted(cards("SURFACE"), key=lambda card: "COMBINE" in card.options):
        sets.add_surface(card)
    for card in cards("RIGIDBODY"):
        if "ELSET" in card.options:
            model.rigid.append(sets.listed(instance, "element", [(card.at, card.required("ELSET"))]))


def _note_open_end(model: Model, last: Card) -> None:
    """Nothing marks the end of a file without parts, so one that is cut among its elements can look whole."""
    if last.keyword == "ELEMENT":
        is_used = np.zeros(model.point_count + 1, bool)
        for block in model.blocks:
            is_used[block.nodes] = True
        if unused := np.count_nonzero(~is_used[:-1]):
            model.note(f"{unused} nodes belong to no element. Check that the file is not cut off.")
