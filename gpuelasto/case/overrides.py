"""Changing one key of a case's raw tables, as `--set` and `Case.updated` do."""

import re
from collections.abc import Collection
from typing import Any

from ..errors import InputError
from ..expressions.messages import Mistake, shown
from ..schema.table import plain
from ..textfile import canonical


def assign(tables: dict[str, Any], key: str, value: Any, source: str, lists: Collection[str]) -> None:
    """Set a key such as time.step, material.0.mu or material[0].mu. None removes it.

    `lists` are the keys of the tables that may repeat.
    """
    dotted_key = re.sub(r"\[(\d+)\]", r".\1", str(key).strip())
    parts = [part.strip("\"'") for part in dotted_key.split(".")]
    if len(parts) > 8 or not all(map(_is_bare_key, parts)):
        raise InputError(f"{source}: {shown(key)} is not a key. Write it like time.step or material[0].mu.")
    if parts[0] in lists:
        entries = tables.setdefault(parts[0], [])
        tables[parts[0]] = [entries] if isinstance(entries, dict) else entries
    try:
        _assign(tables, parts, plain(value))
    except Mistake as mistake:
        raise InputError(f"{source}: {key}: {mistake.reason}") from None


def _is_bare_key(part: str) -> bool:
    return bool(part) and f"_{canonical(part)}".replace("-", "_").isidentifier()


def _assign(container: Any, parts: list[str], value: Any) -> None:
    part, rest = parts[0], parts[1:]
    slot: Any = part
    if isinstance(container, list):
        if not re.fullmatch(r"[0-9]{1,9}", part):
            if len(container) != 1:
                raise Mistake(f"the list has {len(container)} entries. Say which, with [0] before .{part}.")
            _assign(container[0], parts, value)
            return
        slot = int(part)
        if slot > len(container):
            raise Mistake(f"there is no entry {slot}. The list has {len(container)}, counted from 0.")
        if slot == len(container):
            container.append({})
    elif isinstance(container, dict):
        slot = next((key for key in container if canonical(key) == canonical(part)), part)
        container.setdefault(slot, {})
    else:
        raise Mistake(f"{shown(container)} is a single value, with no part '{part}'. Set it as a whole.")
    if rest:
        _assign(container[slot], rest, value)
    elif value is None:
        del container[slot]
    else:
        container[slot] = value
