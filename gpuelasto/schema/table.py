"""The base of every table in a case: frozen, strict about keys, and with errors a user can mend."""

import os
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from ..expressions.messages import Mistake, UnknownName, shown, suggestion
from .parameters import current_scope

MAX_NESTING = 10


class Table(BaseModel):
    """A table of a case file, whose keys are the keyword arguments. None stands for a key left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Where the table stands in a case, for the errors of one that is built on its own.
    _place: ClassVar[str] = ""
    # Whether the history depends on it, so that a run cannot resume once it has changed.
    _decides_motion: ClassVar[bool] = False
    # What its name's columns in the history are of, if other tables have the same ones.
    _columns: ClassVar[str] = ""

    def __init__(self, /, **keys: Any) -> None:
        alone = current_scope.get() is None
        try:
            keys = plain(keys)
            self._refuse_unknown(keys)
            try:
                super().__init__(**keys)
            except ValidationError as error:
                mistakes = [_mistake(dict(details)) for details in error.errors()]
                certain = [m for m in mistakes if not (alone and isinstance(m, UnknownName))]
                if certain:
                    raise certain[0] from None
                # Only the case knows its parameters, and it validates its tables again.
                self.__setstate__(self.model_construct(**keys).__getstate__())
            else:
                self._check()
        except Mistake as mistake:
            if alone and self._place:
                raise Mistake(mistake.reason, self._place, *mistake.key) from None
            raise

    def _check(self) -> None:
        """Raise a Mistake where keys that are each valid do not fit together."""

    @classmethod
    def _refuse_unknown(cls, keys: Mapping[str, Any]) -> None:
        for key in keys:
            if key not in cls.model_fields:
                name = key if key.isprintable() and len(key) < 80 else shown(key)
                raise Mistake(f"unknown key. {cls._mend_for_unknown(key)}", name)

    @classmethod
    def _mend_for_unknown(cls, key: str) -> str:
        return suggestion(key, cls.model_fields)

    def _exactly_one(self, *keys: str) -> str:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"has {' and '.join(given)}. Keep" if given else "needs"
            raise Mistake(f"{found} one of {', '.join(keys[:-1])} or {keys[-1]}.")
        return given[0]

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        # The parameters are a dict, which has no hash.
        return hash(tuple(value for value in self.__dict__.values() if not isinstance(value, dict | list)))


def plain(value: Any, depth: int = 0, with_defaults: bool = False) -> Any:
    """A copy made only of what TOML holds: dicts, lists, strings and numbers.

    A key that a table left out stays out, as in a case file, unless `with_defaults`.
    """
    if depth > MAX_NESTING:
        raise Mistake(
            f"holds lists or tables nested more than {MAX_NESTING} deep. Remove the extra brackets."
        )
    if type(value) in (float, int, str):
        return value
    if isinstance(value, Table):
        given = {"model", *value.model_fields_set}  # a material's class stands for its model
        value = {key: item for key, item in value.__dict__.items() if with_defaults or key in given}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        items = {key: item for key, item in value.items() if item is not None}
        return {str(key): plain(item, depth + 1, with_defaults) for key, item in items.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1, with_defaults) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def flattened(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The values under a table or a list of tables, by their full keys. Defaults are left out."""
    if isinstance(value, Table):
        for name, field in type(value).model_fields.items():
            if name == "model" or getattr(value, name) != field.default:
                yield from flattened(f"{key}.{name}", getattr(value, name))
    elif isinstance(value, tuple) and all(isinstance(entry, Table) for entry in value):
        for index, entry in enumerate(value):
            yield from flattened(f"{key}[{index}]", entry)
    else:
        yield key, value


def _mistake(details: dict[str, Any]) -> Mistake:
    key = details["loc"]
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return type(cause)(cause.reason, *key, *cause.key)
    if details["type"] == "missing":
        return Mistake("is missing. Add it.", *key)
    if details["type"] == "model_type":
        mend = f"Write it as [{key[-1]}] or as {{key = value, ...}}."
        return Mistake(f"must be one table, not {shown(details['input'])}. {mend}", *key)
    return Mistake(f"{details['msg']}, not {shown(details['input'])}.", *key)


def table_reader(kind: type[Table]) -> Any:
    """Builds one entry of a list of tables."""

    def read(keys: object) -> Table:
        if not isinstance(keys, dict):
            raise Mistake(f"must be a table of keys, not {shown(keys)}. {suggestion('', kind.model_fields)}")
        return kind(**keys)

    return read
