"""The labels of rows and columns. They show which axis is which, and whether someone has sorted or deleted rows."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from mecopt.core.arrays import Ints
from mecopt.core.faults import Fault
from mecopt.core.shapes import words
from mecopt.files.sheets.cells import Cells, misread, text_of, whole_number
from mecopt.files.vocabulary import bracketed, simplified

_GENERAL = re.compile(r"(unnamed\d*|index|idx|id|no|nr|number|row|rownames?|name|label|[ijkmn])?")
_REMARK = re.compile(r"(note|comment|remark|description|meaning)s?")
_NUMBERED = re.compile(r"(\D*)([0-9]{1,12})")


def singular(axis: str) -> str:
    return axis.removesuffix("s")


def is_general_label(heading: Any) -> bool:
    """Whether a column with this heading numbers or names the rows, whatever they stand for."""
    return heading is None or (type(heading) is str and bool(_GENERAL.fullmatch(simplified(heading))))


def is_remark(heading: Any) -> bool:
    """Whether a column with this heading holds what people write for each other."""
    return type(heading) is str and bool(_REMARK.fullmatch(simplified(heading)))


def names_axis(text: Any, axis: str) -> bool:
    """As "Access point", "access_point_id" and "AP 3" name the axis `access_points`."""
    initials = "".join(word[:1] for word in axis.split("_")) if "_" in axis else axis
    names = "|".join(simplified(name) for name in (axis, singular(axis), initials))
    return bool(re.fullmatch(rf"({names})(s|id|index|idx|no|nr|number|name|\d+)?", _key(text)))


def counts_up(cells: Sequence[Any]) -> bool:
    """0, 1, 2, … or 1, 2, 3, …"""
    first = whole_number(cells[0]) if len(cells) else None
    return first in (0, 1) and all(whole_number(cell) == number for number, cell in enumerate(cells, first or 0))


def is_numbered(label: Any) -> bool:
    return _NUMBERED.fullmatch(_key(label)) is not None


class Labels:
    """The order of each axis: by number if its labels count from 0 or 1, and else as they were first seen."""

    def __init__(self, indexed: Collection[str], notes: list[Fault]) -> None:
        self._indexed = indexed
        self._notes = notes
        self._seen: dict[str, list[str]] = {}

    def belong_to(self, cells: Cells, axis: str) -> bool:
        keys = [_key(cell) for cell in cells.values]
        named = bool(keys) and not keys[0].isdigit()
        return named and (names_axis(keys[0], axis) or set(keys) == set(self._seen.get(axis, ())))

    def order(self, axis: str, cells: Cells) -> Ints:
        """The positions of labelled rows or columns, in the order of their axis."""
        keys = [_key(cell) for cell in cells.values]
        if not keys or "" in keys or len(set(keys)) < len(keys):
            if len(set(keys)) > 1 and "" not in keys and all(map(_NUMBERED.fullmatch, keys)):
                raise misread(f"has the same number for two of the {words(axis)}; number each once.", cells)
            return np.arange(len(keys))
        positions = self._positions(axis, keys, cells)
        if (np.diff(positions) < 0).any():
            self._notes.append(Fault((), f"the {words(axis)} are put in the order of their labels.", cells.place()))
        return np.argsort(positions)

    def arrangement(self, axes: Sequence[str], columns: Sequence[Cells]) -> Ints:
        """For each combination of labels, one from each column, the row that has it."""
        positions = []
        for axis, cells in zip(axes, columns, strict=True):
            # A label that is merged over several rows stands only in the first.
            last_filled = np.maximum.accumulate(np.where(cells.filled, np.arange(len(cells)), 0))
            keys = {cell: _key(cell) for cell in set(cells.values[last_filled].tolist())}
            positions.append(self._positions(axis, [keys[cell] for cell in cells.values[last_filled]], cells))
        shape = [int(each.max(initial=-1)) + 1 for each in positions]
        if math.prod(shape) == len(columns[0]):
            rows = np.full(shape, -1)
            rows[tuple(positions)] = np.arange(len(columns[0]))
            if (rows >= 0).all():
                return rows
        wanted = " × ".join(f"{length} {words(axis)}" for axis, length in zip(axes, shape, strict=True))
        raise misread(f"has {len(columns[0])} rows, but needs exactly one for each of {wanted}.", columns[0])

    def _positions(self, axis: str, keys: list[str], cells: Cells) -> Ints:
        distinct = list(dict.fromkeys(keys))
        numbers = _numbers(distinct)
        counted = numbers is not None and _is_count(numbers)
        if counted and numbers:
            distinct = [key for _, key in sorted(zip(numbers, distinct, strict=True))]
        elif numbers and axis in self._indexed and (distinct[0].isdigit() or names_axis(distinct[0], axis)):
            message = f"has {words(axis)} whose numbers do not count from 0 or 1 without gaps, though indices do"
            raise misread(f"{message}; renumber both, or delete the numbers.", cells)
        seen = self._seen.setdefault(axis, distinct)
        if set(seen) == set(distinct):
            distinct = seen
        elif len(seen) == len(distinct) and set(seen) & set(distinct) and not (counted and _is_count(_numbers(seen))):
            where = cells[~np.isin(keys, seen)]
            raise misread(f"has a label that the {words(axis)} do not have elsewhere; make the labels agree.", where)
        position = {key: number for number, key in enumerate(distinct)}
        return np.array([position[key] for key in keys], dtype=np.int64)


def _key(label: Any) -> str:
    if (number := whole_number(label)) is not None:
        return str(number)
    # Brackets hold a unit, which is no part of the label, unless they hold its number.
    text = re.sub(r"[(\[](\d+)[)\]]", r" \1", text_of(label)[:120])
    return simplified(bracketed(text)[0] or text)


def _numbers(keys: Sequence[str]) -> list[int] | None:
    """If the labels differ only in a number at their end."""
    matches = [match for key in keys if (match := _NUMBERED.fullmatch(key))]
    alike = len(matches) == len(keys) and len({match[1] for match in matches}) == 1
    return [int(match[2]) for match in matches] if alike else None


def _is_count(numbers: list[int] | None) -> bool:
    return numbers is not None and min(numbers) in (0, 1) and len(set(numbers)) == max(numbers) - min(numbers) + 1
