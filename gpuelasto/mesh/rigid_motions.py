"""The rigid motions that keep a body's symmetry."""

from .section import Section

# Six motions: the translations along X, Y and Z, and then the turns about them.
ALL_MOTIONS = [0, 1, 2, 3, 4, 5]
IN_PLANE = [0, 1, 5]


def rigid_motions_of(section: Section | None) -> list[int]:
    """Which of the six the kind of body allows. A ring's turn is about its own axis."""
    if section is None:
        return ALL_MOTIONS
    if section.is_axisymmetric:
        return [1, 4] if section.has_twist else [1]
    return [0, 1, 2, 5] if section.has_twist else IN_PLANE
