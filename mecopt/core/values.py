"""Turns the value given for one field into an array of the declared shape, type and range."""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from mecopt.core.arrays import NONE, Bools, Floats
from mecopt.core.faults import MOST_FAULTS, Fault, InvalidData, Path, shown
from mecopt.core.schema import Axes, Field, Kind

Locate = Callable[..., Path]
"""From the indices of an entry, or of a row, or from none at all, to its path."""

_LARGEST_COUNT = 2**53


def read_array(value: Any, field: Field, axes: Axes, lengths: dict[str, int], at: Locate, signs: bool = True) -> Any:
    """The checked array, or a plain scalar if there are no axes. New axes are added to `lengths`."""
    value = _flatten_vector(value, axes)
    shape = _shape(value, axes, lengths, at)
    numbers = _numbers(value, field, shape, at)
    checked = _in_range(numbers, field, lengths, at, signs)
    return checked if axes else checked.item()


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _flatten_vector(value: Any, axes: Axes) -> Any:
    """Row and column vectors are alike."""
    if hasattr(value, "__array__"):
        value = np.asarray(value)
        if value.dtype.kind not in "biuf":
            value = value.tolist()
        elif len(axes) == 1 and value.ndim == 2 and 1 in value.shape:
            return value.ravel()
    if len(axes) == 1 and isinstance(value, list | tuple) and value and is_list(value[0]):
        if len(value) == 1:
            return value[0]
        if all(is_list(row) and len(row) == 1 for row in value):
            return [row[0] for row in value]
    return value


def _shape(value: Any, axes: Axes, lengths: dict[str, int], at: Locate) -> tuple[int, ...]:
    found = _leading_shape(value)
    if len(found) != len(axes) and not (0 in found and len(found) < len(axes)):
        given = f"has shape {_by(found)}" if found else f"is {shown(np.asarray(value, dtype=object).item())}"
        raise InvalidData([Fault(at(), f"{given}, but must be {_layout(axes, lengths)}.")])
    for axis, length in zip(axes, (*found, *[0] * len(axes)), strict=False):
        if axis not in lengths:
            if length == 0:
                raise InvalidData([Fault(at(), f"is empty; give at least one of the {_words(axis)}.")])
            lengths[axis] = length
    shape = tuple(lengths[axis] for axis in axes)
    if len(shape) == 2 and found != shape and found == shape[::-1] and not _misfits(value, found, axes, at):
        message = f"has shape {_by(found)}, which fits only when transposed; give {_layout(axes, lengths)}."
        raise InvalidData([Fault(at(), message)])
    if faults := _misfits(value, shape, axes, at):
        raise InvalidData(faults)
    return shape


def _leading_shape(value: Any) -> tuple[int, ...]:
    shape: list[int] = []
    while isinstance(value, list | tuple | range) and len(shape) < 8:
        shape.append(len(value))
        value = value[0] if value else None
    return (*shape, *value.shape) if isinstance(value, np.ndarray) else tuple(shape)


def _misfits(value: Any, shape: tuple[int, ...], axes: Axes, at: Locate, where: tuple[int, ...] = ()) -> list[Fault]:
    """The rows, at any depth, that are not as long as their axis."""
    if not shape or (isinstance(value, np.ndarray) and value.shape == shape):
        return []
    if not is_list(value) or len(value) != shape[0]:
        given = f"has {len(value)} entries" if is_list(value) else f"is {shown(value)}"
        return [Fault(at(*where), f"{given}, but needs {shape[0]}: give one for each of the {_words(axes[0])}.")]
    faults: list[Fault] = []
    if len(shape) > 1:
        for position, row in enumerate(value):
            faults += _misfits(row, shape[1:], axes[1:], at, (*where, position))
            if len(faults) > MOST_FAULTS:
                break
    return faults


def _numbers(value: Any, field: Field, shape: tuple[int, ...], at: Locate) -> Floats:
    if isinstance(value, np.ndarray) and (value.dtype.kind != "b" or field.kind is not Kind.QUANTITY):
        return value.astype(float, copy=False).reshape(shape)
    entries: Sequence[Any] = [value.tolist() if isinstance(value, np.ndarray) else value]
    for _ in shape:
        entries = list(chain.from_iterable(entries))
    if field.nullable:
        entries = [NONE if entry is None else entry for entry in entries]
    wrong = {kind for kind in set(map(type, entries)) if not _is_number(kind, field)}
    if wrong:
        positions = [position for position, entry in enumerate(entries) if type(entry) in wrong]
        raise InvalidData(
            [
                Fault(at(*map(int, np.unravel_index(p, shape))), f"is {shown(entries[p])}, but must be {_noun(field)}.")
                for p in positions[: MOST_FAULTS + 1]
            ]
        )
    try:
        return np.array(entries, dtype=float).reshape(shape)
    except OverflowError:
        return np.array([entry if abs(entry) < 1e308 else math.inf for entry in entries], dtype=float).reshape(shape)


def _is_number(kind: type, field: Field) -> bool:
    return field.kind is Kind.FLAG if issubclass(kind, bool | np.bool_) else issubclass(kind, Real)


def _in_range(numbers: Floats, field: Field, lengths: dict[str, int], at: Locate, signs: bool) -> Any:
    def require(holds: Bools, rule: str) -> None:
        if not holds.all():
            broken = [tuple(map(int, where)) for where in np.argwhere(~holds)[: MOST_FAULTS + 1]]
            raise InvalidData([Fault(at(*w), f"is {shown(float(numbers[w]))}, but must be {rule}.") for w in broken])

    if field.kind is Kind.QUANTITY:
        require(np.isfinite(numbers), "a finite number")
        if signs and not field.negative:
            rule = "0 or more" if field.zero else "above 0"
            require(numbers >= 0 if field.zero else numbers > 0, rule + _decibel_hint(numbers, field))
        return numbers
    if field.kind is Kind.FLAG:
        require((numbers == 0) | (numbers == 1), _noun(field))
        return numbers.astype(bool)
    least, most, rule = 0, _LARGEST_COUNT, _noun(field)
    if field.kind is not Kind.COUNT and field.into in lengths:
        least, most = NONE if field.nullable else 0, lengths[field.into] - 1
        rule = f"one of the {_words(field.into)}, numbered 0 to {most}{', or null' if field.nullable else ''}"
    elif field.nullable:
        least = NONE
    require((numbers == np.floor(numbers)) & (numbers >= least) & (numbers <= most), rule)
    return numbers.astype(np.int64)


def _decibel_hint(numbers: Floats, field: Field) -> str:
    decibels = {"": "dB", "1/W": "dB", "W": "dBm", "W/Hz": "dBm/Hz"}.get(field.unit)
    if decibels is None or not (numbers < 0).any():
        return ""
    return f"; if it is in {decibels}, convert it to {field.unit or 'a linear ratio'}"


def _noun(field: Field) -> str:
    if field.kind is Kind.QUANTITY:
        return f"a number, in {field.unit}" if field.unit else "a number"
    return "true or false" if field.kind is Kind.FLAG else "a whole number, 0 or more"


def _layout(axes: Axes, lengths: dict[str, int]) -> str:
    names = [f"{lengths[axis]} {_words(axis)}" if axis in lengths else _words(axis) for axis in axes]
    if len(names) < 2:
        return f"a list with an entry for each of the {names[0]}" if names else "a single value"
    return f"an array of {' × '.join(names)}"


def _by(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))


def _words(axis: str) -> str:
    return axis.replace("_", " ")
