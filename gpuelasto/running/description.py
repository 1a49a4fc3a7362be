"""What `check`, run.json and the start of a run say of a case."""

from typing import Any

from ..case import Case
from ..mesh.section import AXISYMMETRIC, Section


def describe_stages(case: Case) -> dict[str, Any]:
    """`scheme` is that of the first dynamic stage, so it is "static" only if the whole run is."""
    plans = case._plans
    scheme = next((plan.scheme for plan in plans if not plan.scheme.is_static), plans[0].scheme)
    stages = [
        {"name": plan.name, "scheme": plan.scheme.name, "steps": plan.span.steps, "end": plan.span.end}
        for plan in plans
    ]
    return {"scheme": scheme.name, **({"stages": stages} if case.stage else {})}


def describe_section(section: Section | None) -> dict[str, Any]:
    if not section:
        return {}
    return {"section": {"kind": section.kind, "thickness": section.thickness, "twist": section.has_twist}}


def section_in_words(section: dict[str, Any]) -> str:
    """Of the table that `describe_section` gives."""
    body = "the whole ring" if section["kind"] == AXISYMMETRIC else f"a thickness of {section['thickness']:g}"
    return f"{section['kind']}{' with twist' * section['twist']}; volumes and areas are those of {body}"


def count_reactions(case: Case) -> dict[str, int]:
    """How many entries there are of each table whose forces come from outside, but are not loads."""
    tables = [name for name, kind in case._tables().items() if kind._columns == "force"]
    counts = {f"{name}s": len(getattr(case, name)) for name in tables if getattr(case, name)}
    return {"constraints": 0} | counts


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def in_words(solver: dict[str, str]) -> str:
    """Of `Strategy.describe`."""
    return f"{solver['tangent']} tangent, {solver['preconditioner']}, {solver['precision']} precision"
