"""From a file or an example's name, and any overrides, to a Case."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..expressions.messages import shown, suggestion
from ..textfile import narrow_text, read_text
from .case import Case
from .examples import example_meshes, example_names, example_text
from .mesh_for_case import needs_a_case
from .overrides import assign
from .toml_text import read_toml, read_value

MAX_FILE_BYTES = 2**20
MAX_BYTES_WITH_CURVES = 64 * 2**20


def load_case(path_or_example_name: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Case:
    """Read a case file or a built-in example. Overrides look like "time.step=0.005"."""
    source = os.fspath(path_or_example_name)
    tables, folder = _find(source)
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = _as_typed(override).partition("=")
        if not equals or not value.strip():
            raise InputError(
                f"{source}: cannot set {shown(override)}. Write key=value, like time.step=0.005."
            )
        assign(tables, key, read_value(value.strip()), source, Case._lists())
    return Case._from_tables(tables, source, folder)


def _as_typed(argument: str) -> str:
    """Python keeps the bytes that the locale cannot decode, as under LC_ALL=C, as surrogates."""
    if re.search("[\udc80-\udcff]", argument):
        return narrow_text(argument.encode("utf-8", "surrogateescape"))
    return argument


def _find(source: str) -> tuple[dict[str, Any], Path]:
    """The tables, and the folder that their paths are relative to."""
    path = Path(source)
    try:
        # An output folder often has the name of its example, and must not hide it.
        if source.lower() in example_names() and not path.is_file():
            return _example(source), Path.cwd()
        if path.is_dir():
            raise InputError(f"{source} is a folder. Give a case file, such as {path / 'case.toml'}.")
        if not path.exists():
            known = example_names() + [str(near) for near in sorted(path.parent.glob("*.toml"))]
            raise InputError(f"{source}: there is no such case file or example. {suggestion(source, known)}")
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        return _read(path, source), path.absolute().parent
    except InputError as error:
        raise needs_a_case(path) or error from None


def _read(path: Path, source: str) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES_WITH_CURVES)
    if len(text) > MAX_FILE_BYTES and "[curves" not in text:
        raise InputError(f"{path}: larger than the limit of 1 MB. Check that it is the right file.")
    return read_toml(text, source, Case._lists())


def _example(name: str) -> dict[str, Any]:
    """Its own files are in the package, while those that an override names are in the current folder."""
    tables = read_toml(example_text(name), name, Case._lists())
    if meshes := example_meshes(name):
        tables["geometry"]["files"] = [str(path) for path in meshes]
    return tables
