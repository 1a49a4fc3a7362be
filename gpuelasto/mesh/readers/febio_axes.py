"""FEBio's material axes, in which it takes a material's fibres.

Two vectors a and d give them: the first axis is along a, the third along a × d, and the second along
(a × d) × a.
"""

import numpy as np

from .assembly import Block, Model
from .febio_tags import Entry
from .passages import Rows

_PERPENDICULAR = 1e-4  # the cosine that a file's rounding can explain


def make_directions_global(
    model: Model, arrays: dict[str, np.ndarray], materials: list[Entry | None]
) -> None:
    """Changes the arrays on the elements in place. `materials` has an entry for each block."""
    missing = np.full((model.element_count, 3), np.nan)
    a, d = (arrays[name] if _is_vector(arrays, name) else missing for name in ("mat_axis.a", "mat_axis.d"))
    listed_axes = _axes(a, d)
    # A sheet along d must be FEBio's second axis.
    is_askew = np.abs((_unit(a) * _unit(d)).sum(axis=1)) > _PERPENDICULAR
    d[is_askew] = listed_axes[is_askew, 1]

    end = 0
    for block, material in zip(model.blocks, materials, strict=True):
        rows = slice(end, end + len(block.numbers))
        end = rows.stop
        for name in _fibre_arrays(material):
            if not block.is_cell or not _is_vector(arrays, name) or np.isnan(arrays[name][rows]).all():
                continue
            axes = listed_axes[rows]
            if material is not None and np.isnan(axes).all():
                axes = _material_axes(model, block, material, name)
            has_axes = ~np.isnan(axes).any(axis=(1, 2))
            fibres = arrays[name][rows]
            fibres[has_axes] = np.einsum("ek,eki->ei", fibres[has_axes], axes[has_axes])


def _is_vector(arrays: dict[str, np.ndarray], name: str) -> bool:
    return name in arrays and arrays[name].shape[1] == 3


def _fibre_arrays(material: Entry | None) -> set[str]:
    """`fiber`, and the arrays that the material takes its fibres from."""
    tags = material.tag.find_all("fiber") if material else ()
    maps = (tag for tag in tags if tag.attributes.get("type") == "map")
    return {"fiber", *(line.text.strip() for tag in maps for line in tag.content)}


def _material_axes(model: Model, block: Block, material: Entry, array: str) -> np.ndarray:
    """From the material's own <mat_axis>: two vectors, or three nodes of each cell. NaN if it has none."""
    count = len(block.numbers)
    rules = list(material.tag.find_all("mat_axis"))
    if len(rules) == 1:
        rule = Entry(rules[0], material.source, material.runs)
        vectors = [_numbers(child) for name in "ad" for child in rule.children(name)]
        if rule.get("type") == "vector" and [len(vector) for vector in vectors] == [3, 3]:
            return _axes(*(np.tile(vector, (count, 1)) for vector in vectors))
        if rule.get("type") == "local":
            nodes = _numbers(next(iter(rule.children("local")), rule))
            nodes = nodes if nodes.any() else np.array([1, 2, 4])
            if len(nodes) == 3 and np.isin(nodes, np.arange(block.nodes.shape[1]) + 1).all():
                points = np.concatenate(model.points)[block.nodes[:, nodes.astype(int) - 1]]
                return _axes(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    if rules:
        model.note(
            f"FEBio takes the array {array} in the <mat_axis> of line {rules[0].line}, whose kind is not"
            " read. The array holds those local components, and not directions in X, Y and Z."
        )
    return np.full((count, 3, 3), np.nan)


def _numbers(entry: Entry) -> np.ndarray:
    """A formula has none."""
    if entry.get("type") in ("math", "map"):
        return np.zeros(0)
    return Rows([entry.at], f"<{entry.name}>").values


def _axes(a: np.ndarray, d: np.ndarray) -> np.ndarray:
    """(element, axis, 3), with NaN where a and d span no plane."""
    first = _unit(a)
    third = _unit(np.cross(first, _unit(d)))
    return np.stack([first, np.cross(third, first), third], axis=1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
