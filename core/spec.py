"""Model specs as frozen typed objects: read once from the dicts that users write, and written back when filled."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from functools import cache, partial
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from core.changes.spec import Change, Monitor
from core.effects.spec import EffectsSpec
from core.errors import ModelError, Path, quoted
from core.slots import Slot

# A spec as users write it, shaped like its JSON. An absent key and None mean the same.
SpecDict = Mapping[str, Any]
Names = tuple[str, ...]

_T = TypeVar("_T")
_Reader = Callable[[Any, Path], Any]
STAGES = ("transform", "cumulative", "changes", "monitor", "effects")
_LISTS = (list, tuple, np.ndarray)


@dataclass(frozen=True, kw_only=True)
class PowerOrBounds:
    """With no bound and no `asinh` it is a Box-Cox power: a null one may have been dropped, which leaves {}."""

    box_cox: Slot
    lower: float | None = None
    upper: float | None = None
    asinh: float | None = None
    centre: float | None = None

    @property
    def is_power(self) -> bool:
        return self.lower is None and self.upper is None and self.asinh is None


Transform = Literal["log"] | PowerOrBounds


@dataclass(frozen=True, kw_only=True)
class Spec:
    """The base of each family's spec, whose annotations say how `read` takes its fields.

    `form` names the fields that a fit may choose, and that change which values a likelihood is of.
    """

    form: ClassVar[Names] = ()

    type: str = ""
    transform: Transform | None = None
    cumulative: bool | None = None
    changes: tuple[Change, ...] | bool | None = None
    monitor: Monitor | None = None
    effects: EffectsSpec | bool | None = None

    def input_names(self) -> Names:
        """The inputs that it lists. Expressions may use others."""
        return ()

    def series_names(self) -> Names:
        """The series that it lists, if any."""
        return ()

    def has(self, field: str) -> bool:
        value = getattr(self, field)
        return value.given if isinstance(value, Slot) else value is not None

    def refuse(self, fields: Names, reason: str) -> None:
        for field in filter(self.has, fields):
            raise ModelError(f"{field} has no meaning {reason}. Leave it out.", ("model", field))


def read(kind: type[_T], written: _T | SpecDict, path: Path = ("model",)) -> _T:
    """A dataclass from its dict. Unknown keys are ignored.

    A field may be a `Slot`, a `Literal`, a dataclass, a tuple or mapping of any of these, or a union of different
    shapes; dataclasses in a union are told apart by `type`. `Annotated[T, reader]` has its own reader.
    """
    if isinstance(written, kind):
        return written
    if not isinstance(written, Mapping):
        raise ModelError("An object is needed here.", path)
    values = {}
    for name, reader, default in _fields(cast(type, kind)):
        if reader is Slot.read:
            values[name] = reader(
                written.get(name) if default is MISSING or name in written else default.value, (*path, name)
            )
        elif written.get(name) is not None:
            values[name] = reader(written[name], (*path, name))
        elif default is MISSING:
            raise ModelError("This field is needed.", (*path, name))
    return kind(**values)


def filled(spec: object, values: Mapping[Path, object] | None = None) -> dict[str, Any]:
    """A dataclass as its dict, with `values` in the slots at their paths. Other free slots are left out.

    So are the stages around the model, which each add their own field.
    """
    fields = {name: _written(value, values or {}) for name, value in vars(spec).items() if name not in STAGES}
    return {name: value for name, value in fields.items() if value is not None}


def _written(value: object, values: Mapping[Path, object]) -> object:
    if value is None or isinstance(value, (float, int, str)):
        return value
    if isinstance(value, Slot):
        return values.get(value.path, value.lower if value.fixed else None)
    if isinstance(value, tuple):
        return [item if isinstance(item, float) else _written(item, values) for item in value]
    if isinstance(value, Mapping):
        return {key: _written(item, values) for key, item in value.items()}
    return filled(value, values) if dataclasses.is_dataclass(value) else value


@cache
def _fields(kind: type) -> list[tuple[str, _Reader, Any]]:
    hints = get_type_hints(kind, include_extras=True)
    return [(field.name, _reader(hints[field.name]), field.default) for field in dataclasses.fields(kind)]


def _reader(hint: Any) -> _Reader:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Slot:
        return Slot.read
    if origin is Annotated:
        return arguments[1]
    if origin in (Union, UnionType):
        return _union_reader([option for option in arguments if option is not type(None)])
    if origin is Literal:
        return lambda written, path: _one_of(arguments, written, path)
    if origin is Mapping:
        entry = _reader(arguments[1])
        return lambda written, path: {key: entry(value, (*path, key)) for key, value in written.items()}
    if origin is tuple:
        if (item := _reader(arguments[0])) is _as_it_is:
            return lambda written, path: tuple(written)
        return lambda written, path: tuple([item(value, (*path, place)) for place, value in enumerate(written)])
    return partial(read, cast(type, hint)) if dataclasses.is_dataclass(hint) else _as_it_is


def _union_reader(options: list[Any]) -> _Reader:
    objects = [option for option in options if get_origin(option) is Mapping or dataclasses.is_dataclass(option)]
    if len(objects) > 1:
        kinds = {get_args(get_type_hints(option)["type"])[0]: option for option in objects}
        return lambda written, path: read(
            kinds[_one_of(tuple(kinds), written.get("type"), (*path, "type"))], written, path
        )
    shapes = {dict if option in objects else get_origin(option): _reader(option) for option in options}
    if all(reader is _as_it_is for reader in shapes.values()):
        return _as_it_is

    def by_shape(written: object, path: Path) -> object:
        shape = dict if isinstance(written, Mapping) else tuple if isinstance(written, _LISTS) else Literal
        return None if written is None else shapes.get(shape, _as_it_is)(written, path)

    return by_shape


def _one_of(allowed: Names, written: object, path: Path) -> object:
    if written not in allowed:
        raise ModelError(f"Found {quoted(written)}, and one of {', '.join(allowed)} is needed.", path)
    return written


def _as_it_is(written: object, path: Path) -> object:
    return written
