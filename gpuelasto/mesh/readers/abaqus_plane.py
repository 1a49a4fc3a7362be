"""Abaqus's plane elements: which kind of section their types stand for."""

import re
from collections.abc import Iterable

from ...errors import InputError
from ..cells.contents import MeshContents
from ..section import AXISYMMETRIC, PLANE_STRAIN
from .abaqus_cards import Card
from .assembly import Model

# The family, and the count of nodes. Gmsh writes a quadrilateral of nine nodes as the membrane M3D9.
PLANE_TYPE = re.compile(r"(CG?AX|DCAX|CPEG?|CPS|DC2D|M3D(?=9$))([3468]|(?<=M3D)9)(?:[A-Z]\w*)?", re.ASCII)

_PLANE_STRESS = "plane stress"
# The families that are missing here go with any kind.
_KINDS = {
    "CAX": AXISYMMETRIC,
    "CGAX": AXISYMMETRIC,
    "DCAX": AXISYMMETRIC,
    "CPE": PLANE_STRAIN,
    "CPEG": PLANE_STRAIN,
    "CPS": _PLANE_STRESS,
}


def hint_section(model: Model, contents: MeshContents, types: Iterable[str], cards: list[Card]) -> None:
    """`types` are those of the section's cells."""
    families = {match[1]: match[0] for match in map(PLANE_TYPE.fullmatch, types) if match}
    kinds = {_KINDS[family]: name for family, name in families.items() if family in _KINDS}
    if len(kinds) > 1:
        listed = " with ".join(f"{name} ({kind})" for kind, name in kinds.items())
        raise InputError(
            f"{model.source}: the file mixes {listed}. A section is of one kind: give all its cells types of"
            " one family, CAX or CPE."
        )
    if _PLANE_STRESS in kinds:
        model.note(
            f"{kinds[_PLANE_STRESS]} stands for plane stress, which is not solved: geometry.section decides."
            " Gmsh writes this type for any plane mesh. A thin sheet that is free to thin needs solid cells."
        )
    else:
        contents.section_hint = next(iter(kinds), None)
    contents.twist_hint = "CGAX" in families
    if "CPEG" in families:
        model.note(f"{families['CPEG']} is read as plain CPE: the section cannot stretch along Z.")
    if contents.section_hint != AXISYMMETRIC:
        _note_thickness(model, cards)


def note_sections_beside_solids(model: Model) -> None:
    """Plane stress elements beside solids are Gmsh's named surfaces, and need no word."""
    matches = (PLANE_TYPE.fullmatch(block.type) for block in model.blocks)
    names = [match[0] for match in matches if match and _KINDS.get(match[1]) in (AXISYMMETRIC, PLANE_STRAIN)]
    if names:
        model.note(
            f"the file mixes solid cells with those of a section ({', '.join(dict.fromkeys(names))}), and"
            " only the solids are solved. To solve the section, export it alone."
        )


def _note_thickness(model: Model, cards: list[Card]) -> None:
    """Every force is in proportion to it, so a user who has given it once must hear that it is not used."""
    sections = (card for card in cards if card.keyword == "SOLIDSECTION")
    given = (fields[0][:40] for card in sections for _, fields in card.lines() if fields[0])
    thicknesses = list(dict.fromkeys(given))
    if not all(re.fullmatch(r"1(\.0*)?", text) for text in thicknesses):
        model.note(
            f"the thickness under *Solid Section ({', '.join(thicknesses[:5])}) is not read."
            " In plane strain, geometry.thickness gives one for the whole section."
        )
