"""FEBio input files of the formats 2.5 to 4: the mesh, its sets and its arrays."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ..cells.contents import MeshContents
from .assembly import ONLY_THE_MESH, Instance, Model
from .assembly_contents import body_contents
from .febio_axes import make_directions_global
from .febio_data import read_arrays
from .febio_parts import add_elements, add_nodes, add_set
from .febio_tags import Entry, read_sections
from .numbered import Numbering
from .passages import Files

_SETS = ("nodeset", "elementset", "partlist", "surface")
_READ = ("nodes", "elements", "part", "instance", *_SETS)
_UNUSED = ("edge", "discreteset", "surfacepair", "nodesetpair", "nodesetset", "elementdata")
_PHYSICS = ("material", "boundary", "loads", "initial", "step")
_JOINTS = ("contact", "constraint", "linear_constraint", "discrete", "rigid_connector", "rigid_joint")


def is_febio(head: bytes) -> bool:
    return head.lstrip().startswith(b"<") and (b"<febio_spec" in head or b"<!DOCTYPE febio_spec" in head)


def read_febio(path: Path) -> MeshContents:
    sections = list(read_sections(Files(path)))

    def inside(*names: str) -> list[Entry]:
        return [child for section in sections if section.name in names for child in section.only_children()]

    model = Model(str(path), str)
    entries = inside("geometry", "mesh") + [section for section in sections if section.name == "part"]
    if not entries:
        raise InputError(f"{path}: the file has no <Mesh> or <Geometry>. Export the model with its mesh.")
    materials = _materials(inside("material"))
    domains = {domain.get("name"): domain for domain in inside("meshdomains")}
    block_materials = []
    for name, start, own in [*_instances(model, entries), ("", entries[0], entries)]:
        block_materials += _add_instance(model, name, start, own, domains, materials)

    if any(
        section.name in _PHYSICS and (section.tag.children or section.get("from")) for section in sections
    ):
        model.note(ONLY_THE_MESH)
    model.note_joints([name for name in _JOINTS if any(_holds(section, name) for section in sections)])
    contents, elements = body_contents(model, "Export a mesh of tetrahedra, hexahedra or wedges.")
    data = inside("meshdata")
    contents.point_arrays = read_arrays(model, [entry for entry in data if entry.name == "nodedata"], "node")
    # FEBio reorders a set only if it spans several parts of a <Mesh>.
    by_parts = bool(inside("mesh")) and len(model.blocks) > 1
    arrays = read_arrays(model, [entry for entry in data if entry.name == "elementdata"], "element", by_parts)
    make_directions_global(model, arrays, block_materials)
    on_cells = {name: values[elements] for name, values in arrays.items()}
    contents.cell_arrays = {name: values for name, values in on_cells.items() if not np.isnan(values).all()}
    return contents


def _holds(section: Entry, name: str) -> bool:
    kinds = (tag.attributes.get("type", "").replace(" ", "_") for tag in section.tag.find_all("bc"))
    return name in kinds or any(tag.attributes or tag.children for tag in section.tag.find_all(name))


def _materials(materials: list[Entry]) -> dict[str, Entry]:
    """Elements give a material's name or its number. A name that looks like a number is a name."""
    by_number = {material.get("id") or str(index): material for index, material in enumerate(materials, 1)}
    return by_number | {material.get("name"): material for material in materials if material.get("name")}


def _instances(model: Model, entries: list[Entry]) -> list[tuple[str, Entry, list[Entry]]]:
    """The name, the tag and the part's entries of each."""
    parts = {e.required("name"): e for e in entries if e.name == "part" and not e.get("from")}
    instances = []
    for entry in entries:
        if entry.name == "part" and entry.get("type") == "instance" and not entry.get("from"):
            instances.append((entry.get("name"), entry, entry.only_children()))
        elif entry.name == "instance":
            if (part := parts.get(entry.required("part"))) is None:
                raise entry.error(
                    f"names a part that is not defined. There are: {', '.join(parts) or 'none'}."
                )
            instances.append((entry.get("name", "part"), entry, part.only_children()))
    if parts and not instances and not any(entry.name == "elements" for entry in entries):
        model.note("the file places no instance, so each part is read once, where it was drawn.")
        return [(name, part, part.only_children()) for name, part in parts.items()]
    return instances


def _add_instance(
    model: Model,
    name: str,
    start: Entry,
    entries: list[Entry],
    domains: dict[str, Entry],
    materials: dict[str, Entry],
) -> list[Entry | None]:
    """Returns the material of each block that it adds."""
    for entry in entries:
        if entry.name not in _READ + _UNUSED:
            raise entry.error("is not known in a mesh. Correct the tag, or remove it.")
    instance = add_nodes(model, name, entries, start)
    own = {domain.get("name"): domain for domain in start.children("elements", "domain") if name}
    block_materials = []
    for entry in (entry for entry in entries if entry.name == "elements"):
        title = entry.get("name")
        domain = own.get(title) or domains.get(f"{name}.{title}") or domains.get(title) or entry
        material = materials.get(domain.get("mat"))
        is_rigid = material is not None and material.get("type").lower() == "rigid body"
        add_elements(model, instance, entry, is_rigid or "rigid" in domain.get("type"))
        block_materials.append(material)
    numbers = instance if name or len(instance.nodes) else _renumbered(model)
    for entry in (entry for entry in entries if entry.name in _SETS):
        add_set(model, instance, numbers, entry)
    return block_materials


def _renumbered(model: Model) -> Instance:
    """Outside the parts, FEBio counts the nodes and elements of all instances through, from 1."""
    whole = Instance("", Numbering(np.arange(model.point_count) + 1, "node", model.source), 0, 0)
    whole.elements = Numbering(np.arange(model.element_count) + 1, "element", model.source)
    return whole
