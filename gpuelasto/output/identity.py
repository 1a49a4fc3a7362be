"""What a checkpoint belongs to: a mesh, and the settings that decide the motion."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..case import Case
from ..case.former_defaults import FORMER_DEFAULTS
from ..mesh import Mesh
from ..schema.table import Table
from ..textfile import canonical

_MOTION_TABLES = ("material", "initial", "constraint", "support", "contact", "load", "scheme", "probe")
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


def motion_settings(case: Case) -> dict[str, str]:
    """Values as text, by key. Defaults are left out, so a key that a later version adds is no change."""
    return _settings(case, any_spelling=True)


def motion_digest(case: Case) -> str:
    """Frame files hold it, so it stays as in format version 1.

    That found a name only as it is spelled, and left out what were the defaults then.
    """
    settings = _settings(case, any_spelling=False)
    for default in FORMER_DEFAULTS:
        for place in default.in_use(case):
            settings.pop(place, None)
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def implied_settings(case: Case, format_version: int) -> dict[str, str]:
    """The values that a checkpoint of that format means, for this case's keys, if it does not store them."""
    return {
        place: _as_json(default.value)
        for default in FORMER_DEFAULTS
        if format_version <= default.last_format and default.key.partition(".")[0] in _MOTION_TABLES
        for place in default.places(case)
    }


def first_change(saved: Mapping[str, str], case: Case) -> tuple[str, str] | None:
    """The key that differs, and how."""
    then, now = (
        {canonical(key): canonical(value) for key, value in settings.items()}
        for settings in (saved, motion_settings(case))
    )
    for key in {**now, **then}:
        # A parameter comes into use only through a change elsewhere. Alone, it is one that was not recorded.
        is_unrecorded = key.startswith("parameters.") and key not in then
        if now.get(key) != then.get(key) and not is_unrecorded:
            return key, f"is {now.get(key, 'not set')}, and was {then.get(key, 'not set')}"
    return None


def _settings(case: Case, any_spelling: bool) -> dict[str, str]:
    settings = {"time.step": json.dumps(case.time.step), "mesh.quadrature": json.dumps(case.mesh.quadrature)}
    for table in _MOTION_TABLES:
        settings.update(_flattened(table, getattr(case, table)))
    # A checkpoint replaces the initial state, whose folder may since have moved.
    settings.pop("initial.state", None)
    # Only the names in use count: a parameter that only sets the end time, say, may change.
    parameters = {canonical(key): key for key in case.parameters}
    curves = {name: node.polyline for name, node in case._scope.names.items() if node.polyline}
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


def _flattened(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, Table):
        for name, field in type(value).model_fields.items():
            if name == "model" or getattr(value, name) != field.default:
                yield from _flattened(f"{key}.{name}", getattr(value, name))
    elif isinstance(value, tuple) and all(isinstance(entry, Table) for entry in value):
        for index, entry in enumerate(value):
            yield from _flattened(f"{key}[{index}]", entry)
    else:
        yield key, _as_json(value)


def _as_json(value: Any) -> str:
    """1 and 1.0 are the same setting."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_json, value))}]"
    return json.dumps(value, default=str, ensure_ascii=False).removesuffix(".0")
