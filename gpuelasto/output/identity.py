"""What a checkpoint belongs to: a mesh, and the settings that decide the motion."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..case import Case
from ..case.conditions import OnSurface
from ..case.former_defaults import FORMER_DEFAULTS
from ..case.obstacles import Contact
from ..mesh import Mesh
from ..schema.table import flattened
from ..textfile import canonical

_NAME = re.compile(r"[^\W\d]\w*")


def mesh_identity(mesh: Mesh) -> dict[str, np.ndarray]:
    """The mesh itself, where a hash would differ with another machine's rounding. File paths play no part."""
    velocity, pressure = mesh.velocity, mesh.pressure
    return {
        "counts": np.array(
            [mesh.element_count, velocity.degree, velocity.size, pressure.degree, pressure.size]
        ),
        **mesh.identity(),
        "positions": mesh.positions,
    }


def is_same_mesh(saved: Mapping[str, np.ndarray], mesh: Mesh) -> bool:
    def is_close(a: np.ndarray, b: np.ndarray) -> bool:
        return a.shape == b.shape and np.abs(a - b).max() <= 1e-11 * np.abs(b).max()

    return all(
        name in saved and is_close(saved[name], values) for name, values in mesh_identity(mesh).items()
    )


def motion_settings(case: Case, stage: int = 0) -> dict[str, str]:
    """Values as text, by key, of all that bears on the run up to that stage. Later stages may still change.

    Defaults are left out, so a key that a later version adds is no change.
    """
    return _settings(case, stage, any_spelling=True)


def motion_digest(case: Case) -> str:
    """Frame files hold it, so it stays as in format version 1.

    That found a name only as it is spelled, and left out what were the defaults then.
    """
    settings = _settings(case, 0, any_spelling=False)
    for default in FORMER_DEFAULTS:
        for place in default.in_use(case):
            settings.pop(place, None)
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def implied_settings(case: Case, format_version: int) -> dict[str, str]:
    """The values that a checkpoint of that format means, for this case's keys, if it does not store them."""
    return {
        place: _as_json(default.value)
        for default in FORMER_DEFAULTS
        if format_version <= default.last_format
        for place, table in default.places(case).items()
        if table._decides_motion
    }


def first_change(saved: Mapping[str, str], case: Case, stage: int = 0) -> tuple[str, str] | None:
    """The key that differs, and how."""
    then, now = (
        {canonical(key): canonical(value) for key, value in settings.items()}
        for settings in (saved, motion_settings(case, stage))
    )
    for key in {**now, **then}:
        # A parameter comes into use only through a change elsewhere. Alone, it is one that was not recorded.
        is_unrecorded = key.startswith("parameters.") and key not in then
        if now.get(key) != then.get(key) and not is_unrecorded:
            return key, f"is {now.get(key, 'not set')}, and was {then.get(key, 'not set')}"
    return None


def _settings(case: Case, stage: int, any_spelling: bool) -> dict[str, str]:
    # The first stage has the keys of a case with [time], so that such a run can be given further stages.
    first = case._plans[0]
    settings = {"time.step": json.dumps(first.span.step), "mesh.quadrature": json.dumps(case.mesh.quadrature)}
    settings |= {key: _as_json(value) for key, value in _values(case, stage)}
    # A checkpoint replaces the initial state, whose folder may since have moved.
    settings.pop("initial.state", None)
    # A solid counts by its shape, so that its file may move.
    for key, contact in case._entries(Contact):
        if contact.solid and f"{key}.solid.file" in settings:
            settings[f"{key}.solid.file"] = contact.solid._digest
    # Only the names in use count: a parameter that only sets the end time, say, may change.
    parameters = {canonical(key): key for key in case.parameters}
    curves = {name: node.polyline for name, node in case._scope.names.items() if node.polyline}
    for later in case._plans[stage + 1 :]:
        curves.pop(canonical(later.name or ""), None)  # It has been 0 so far.
    unread = list(settings.values())
    while unread:
        text = unread.pop()
        words = _words(text)
        used = [name for name in _NAME.findall(text) if name in case.parameters]
        used += [parameters[word] for word in words if any_spelling and word in parameters]
        for name in used:
            if f"parameters.{name}" not in settings:
                settings[f"parameters.{name}"] = _as_json(case.parameters[name])
                unread.append(settings[f"parameters.{name}"])
        # By its numbers, so that its file may move or be saved in another way.
        settings |= {f"curves.{word}": repr(curves[word]) for word in words if word in curves}
    return settings


def _words(text: str) -> list[str]:
    """The names in a JSON text, as an expression reads them: with any accents."""
    text = canonical(re.sub(r"\\(u[0-9a-f]{4}|.)", " ", text))
    return "".join(letter if f"_{letter}".isidentifier() else " " for letter in text).split()


def _values(case: Case, stage: int) -> Iterator[tuple[str, Any]]:
    begun = case._plans[: stage + 1]
    for name, kind in case._tables().items():
        if issubclass(kind, OnSurface):
            for key, entry in case._entries(kind):
                acts_in = tuple(plan.index for plan in begun if plan.is_among(entry.stages))
                yield from flattened(key, entry.model_copy(update={"stages": None})) if acts_in else ()
                if 0 < len(acts_in) < len(begun):
                    yield f"{key}.stages", acts_in
        elif kind._decides_motion:
            yield from flattened(name, begun[0].scheme if name == "scheme" else getattr(case, name))
    for before, plan in pairwise(begun):
        yield f"{before.prefix}time.end", before.span.end
        yield f"{plan.prefix}time.step", plan.span.step
        yield from flattened(f"{plan.prefix}scheme", plan.scheme)
    # An interference fit grows over its whole stage, so that stage's end decides how far it has got.
    *earlier, present = begun
    for _, contact in case._entries(Contact):
        is_new = present.is_among(contact.stages) and not any(e.is_among(contact.stages) for e in earlier)
        if contact.interference and is_new:
            yield f"{present.prefix if earlier else ''}time.end", present.span.end


def _as_json(value: Any) -> str:
    """1 and 1.0 are the same setting."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_json, value))}]"
    return json.dumps(value, default=str, ensure_ascii=False).removesuffix(".0")
