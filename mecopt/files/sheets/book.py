"""Reads a record from sheets: one for each table, one for each array, and any others for the remaining fields."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mecopt.core.faults import Fault, InvalidData, Path, Unreadable
from mecopt.core.schema import Axes, Field, Kind
from mecopt.core.shapes import fitting_shape, words
from mecopt.core.units import listed
from mecopt.core.validation import COUNT
from mecopt.files.document import Document
from mecopt.files.sheets import matrices
from mecopt.files.sheets.cells import EMPTY, Cells, Numbers, text_of, whole_number
from mecopt.files.sheets.columns import Column, Columns, find_columns
from mecopt.files.sheets.labels import Labels, singular
from mecopt.files.vocabulary import DETAILS, TEXTS, Heading, Vocabulary, put

SCALARS = "scalars"
_Places = dict[str, tuple[str, Cells | None]]
"""For each dotted name, the place of its heading and the cells of its entries."""


@dataclass(kw_only=True)
class Book(Document):
    sheets: list[Cells]
    base: int | None = None
    _places: _Places = field(default_factory=dict)

    def header(self) -> Mapping[str, Any]:
        return self._header

    def data(self, vocabulary: Vocabulary, lengths: Mapping[str, int]) -> Any:
        reader = _Reader(vocabulary, dict(lengths))
        reader.read(self.sheets)
        self._places, self.notes, self.faults = reader.places, reader.notes, reader.faults
        return reader.data

    def place(self, path: Path) -> str:
        names = [step for step in path if isinstance(step, str)]
        indices = [step for step in path if isinstance(step, int)]
        while names and ".".join(names) not in self._places:
            names.pop()
        heading, cells = self._places.get(".".join(names), ("", None))
        if cells is None or not (indices or cells.addresses.size == 1):
            return heading
        if len(cells.shape) == 2 and len(indices) == 1 and len(cells) == 1:
            return cells.place(0, *indices)
        return cells.place(*indices[: len(cells.shape)])

    @cached_property
    def _header(self) -> Mapping[str, Any]:
        # A table may have a column of names, but the instance's own name stands beside its problem.
        reader = _Reader(Vocabulary({}), {})
        for sheet in filter(len, self.sheets):
            columns = find_columns(sheet[:1000, :200], reader.vocabulary, [])
            if columns and {"problem", "format"} & {column.heading.name for column in columns.known}:
                reader.take_columns(columns)
        return reader.data


class _Reader:
    def __init__(self, vocabulary: Vocabulary, lengths: dict[str, int]) -> None:
        self.vocabulary, self.lengths = vocabulary, lengths
        self.data: dict[str, Any] = {}
        self.places: _Places = {}
        self.notes: list[Fault] = []
        self.faults: list[Fault] = []
        # Only within an instance can a deleted row shift what an index means. Decisions are for a finished one.
        self._labels = Labels(set() if lengths else {each.into for each in vocabulary.fields.values()}, self.notes)

    def read(self, sheets: list[Cells]) -> None:
        """Tables come first, since their lengths and labels help to read the arrays."""
        fields = self.vocabulary.fields
        named = [(self.vocabulary.heading(cells.sheet.name), cells) for cells in sheets]
        for heading, cells in named:
            if heading and heading.name in fields and not len(cells):
                self._enter(heading, [], cells.sheet.title, None)
        named = [(heading, cells) for heading, cells in named if len(cells)]
        known = [
            (heading, fields[heading.name], cells) for heading, cells in named if heading and heading.name in fields
        ]
        for heading, declared, cells in known:
            if declared.kind is Kind.TABLE:
                self._table(heading.name, cells)
        arrays = [(heading, declared, cells) for heading, declared, cells in known if len(declared.axes) > 1]
        taken = [cells for _, declared, cells in known if declared.kind is Kind.TABLE or len(declared.axes) > 1]
        unread = [(heading, cells) for heading, cells in named if cells not in taken and not self._fields(cells)]
        arrays += [(each, fields[each.name], cells) for each, cells in unread if each and each.name in fields]
        for heading, declared, cells in sorted(arrays, key=lambda array: list(fields).index(array[0].name)):
            self._array(heading, declared, cells)
        for name, cells in unread:
            if name is None or name.name not in fields:
                self._stray(cells)

    def take_columns(self, columns: Columns, table: str = "") -> None:
        prefix = f"{table}." if table else ""
        declared = [self.vocabulary.fields.get(prefix + column.heading.name) for column in columns.known]
        numeric = [
            c.cells for c, d in zip(columns.known, declared, strict=True) if d and d.kind is not Kind.INDEX_LISTS
        ]
        numbers = Numbers(columns.known[0].cells.sheet, numeric) if columns.known else None
        for column, each in zip(columns.known, declared, strict=True):
            assert numbers is not None
            heading = replace(column.heading, name=prefix + column.heading.name)
            with self._reading(heading.name, column.place):
                if each and each.axes and (table or "." not in heading.name or column.cells.filled.sum() > 1):
                    cells = self._in_order(column.cells, each, columns.labels, table)
                    self._enter(heading, self._entries(heading.name, each, cells, numbers), column.place, cells)
                else:
                    self._scalar(heading, column, numbers)
        for column in columns.unknown:
            where = self.data.setdefault(table, {}) if table else self.data
            if isinstance(where, dict):
                where[column.heading.name] = EMPTY
                self.places[prefix + column.heading.name] = (column.place, None)
        self.faults += columns.faults

    def _table(self, name: str, cells: Cells) -> None:
        with self._reading(name, cells.sheet.title):
            within = self.vocabulary.within(name)
            vocabulary = Vocabulary({key: each for key, each in within.fields.items() if each.axes}, ())
            columns = find_columns(cells, vocabulary, [name])
            if columns is None or not columns.known:
                raise InvalidData([Fault((), f"has no header; name its columns {listed(list(vocabulary.fields))}.")])
            self.lengths[name] = max(len(column.cells) for column in columns.known)
            self.places[name] = (cells.sheet.title, columns.known[0].cells)
            if name in self.data:
                raise InvalidData([Fault((), "has two sheets; keep one.")])
            self.take_columns(columns, name)

    def _fields(self, cells: Cells) -> bool:
        """Read a sheet of scalars or of vectors, if it is one."""
        axes = [axis for each in self.vocabulary.fields.values() for axis in each.axes]
        columns = find_columns(cells, self.vocabulary, list(dict.fromkeys(axes)))
        names = {column.heading.name for column in columns.known} if columns else set()
        # Any sheet of remarks might have these words in it.
        if columns is None or (names <= {"name", "description", "method", "gap"} and cells.sheet.name != SCALARS):
            return False
        # The name of a matrix above bare numbers is its title.
        if len(names) == 1 and len(axes := list(self._axes(*names))) > 1 and not columns.labels.keys() >= set(axes):
            self._array(columns.known[0].heading, self.vocabulary.fields[names.pop()], cells)
        else:
            self.take_columns(columns)
        return True

    def _stray(self, cells: Cells) -> None:
        """A sheet with no name that we know: bare decisions, a misspelling, or someone's remarks."""
        wanted = self.vocabulary.alone and not self.data.keys() & self.vocabulary.fields.keys()
        if wanted and (not cells.sheet.title or any(map(matrices.is_value, cells.values[:100, :100].ravel()))):
            self._bare(cells)
        elif self.vocabulary.resembles(cells.sheet.name):
            self.data[cells.sheet.name] = EMPTY
            self.places[cells.sheet.name] = (cells.sheet.title, None)
        else:
            self.notes.append(Fault((), f"{cells.sheet.title or 'the file'} names no field, and is not read."))

    def _bare(self, cells: Cells) -> None:
        name = self.vocabulary.alone[0]
        block = self._block(self.vocabulary.fields[name], cells, [])
        name = self.vocabulary.bare(Numbers(cells.sheet, [block.body]).read(block.body), self.lengths) or name
        self._array(Heading(name), self.vocabulary.fields[name], cells)

    def _array(self, heading: Heading, declared: Field, cells: Cells) -> None:
        with self._reading(heading.name, cells.sheet.title):
            block = self._block(declared, cells, self.notes)
            units = (block.units() if declared.kind is Kind.QUANTITY else set()) | {heading.remark} - {""}
            if len(units) > 1:
                raise InvalidData([Fault((), f"is said to be in {listed(sorted(units))}; give one unit.")])
            body = self._arranged(heading.name, declared, block)
            values = Numbers(cells.sheet, [body]).read(body, None if declared.nullable else EMPTY)
            remark = next(iter(units), block.above if declared.into else "")
            self._enter(Heading(heading.name, remark), values, cells.sheet.title, body)
            if shape := fitting_shape(values, declared.axes, self.lengths):
                self.lengths.update(zip(declared.axes, shape, strict=True))

    def _block(self, declared: Field, cells: Cells, notes: list[Fault]) -> matrices.Block:
        if len(declared.axes) > 1:
            return matrices.take_apart(cells, declared.axes, self.lengths, notes)
        # A vector is a matrix with one column, unless it is a 0/1 matrix.
        marks = matrices.take_apart(cells, (*declared.axes, declared.into), self.lengths, []) if declared.into else None
        if marks and marks.body.shape[1] == self.lengths.get(declared.into) and matrices.is_marks(marks.body):
            return matrices.take_apart(cells, (*declared.axes, declared.into), self.lengths, notes)
        return matrices.take_apart(cells, (*(declared.axes or ("",)), ""), self.lengths | {"": 1}, notes)

    def _arranged(self, name: str, declared: Field, block: matrices.Block) -> Cells:
        axes, body = declared.axes, block.body
        if not axes or not body.addresses.size:
            return body
        if len(axes) == 1 and 1 in body.shape:
            labels = block.header if len(body) == 1 else block.labels[:, 0] if block.labels.shape[1] else None
            order = (
                None if labels is None or len(labels) != body.addresses.size else self._labels.order(axes[0], labels)
            )
            return body if order is None else (body.turned() if len(body) == 1 else body)[order]
        axes = axes if len(axes) > 1 else (*axes, declared.into)
        turned = matrices.is_turned(block, axes[-2], axes[-1], self._labels)
        if turned and declared.into:
            return matrices.arranged(block, axes[::-1], self._labels).turned()
        rows, columns = (words(singular(axis)) for axis in axes[-2:])
        if turned:
            advice = f"give a row for each {rows} and a column for each {columns}"
            raise InvalidData([Fault((), f"is transposed, as its labels show; {advice}.")])
        if turned is None and rows != columns and len(body) == body.shape[1] > 1 and len(axes) == 2:
            message = f"is square and its axes have no names, so it is read with a row for each {rows}."
            self.notes.append(Fault((name,), message, body.sheet.title))
        return matrices.arranged(block, axes, self._labels)

    def _in_order(self, cells: Cells, declared: Field, labels: Mapping[str, Cells], table: str) -> Cells:
        """A column in the order of its labels, without the blanks that pad it to the length of others."""
        axes = declared.axes
        if len(axes) > 1:
            if not labels.keys() >= set(axes):
                wanted = listed([singular(axis) for axis in axes])
                raise InvalidData([Fault((), f"is a matrix; give each row its {wanted} in columns of those names.")])
            return cells[self._labels.arrangement(axes, [labels[axis] for axis in axes])]
        # The labels of one axis also show how the rows of the columns beside it were sorted.
        axis = next((axis for axis in (axes[0], "", *labels) if axis in labels), None)
        if axis is not None and len(labels[axis]) == len(cells):
            labelled = len(np.trim_zeros(labels[axis].filled, "b"))
            order = self._labels.order(axis or table or "rows", labels[axis][:labelled])
            cells = cells[np.concatenate([order, np.arange(labelled, len(cells))])]
        if table:
            return cells
        length = len(np.trim_zeros(cells.filled, "b"))
        needed = self.lengths.get(axes[0], 0)
        if declared.nullable and len(cells) < needed:
            message = f"has {len(cells)} entries, but needs {needed}; an empty row is skipped, so write -1 for none."
            raise InvalidData([Fault((), message)])
        return cells[: max(length, needed if declared.nullable else 0)]

    def _entries(self, name: str, declared: Field, cells: Cells, numbers: Numbers) -> Any:
        if declared.kind is Kind.INDEX_LISTS:
            return [_listed_indices(cell) for cell in cells.values]
        if declared.nullable or declared.required:
            return numbers.read(cells, None if declared.nullable else EMPTY)
        if not cells.filled.any():
            return None
        if declared.default is not None and not cells.filled.all():
            message = f"has empty cells, which take the default of {declared.default}."
            self.notes.append(Fault(tuple(name.split(".")), message, cells[~cells.filled].place()))
        default = f"{declared.default} {declared.unit}" if declared.unit else declared.default
        return numbers.read(cells, EMPTY if declared.default is None else default)

    def _scalar(self, heading: Heading, column: Column, numbers: Numbers) -> None:
        cells = column.cells[column.cells.filled]
        if heading.name in (DETAILS, "meta", "description") and isinstance(self.data.get(heading.name), str):
            # Text too long for one cell goes on in the next row.
            self.data[heading.name] += "".join(map(text_of, cells.values))
            return
        if len(set(cells.values.tolist())) > 1 or (
            len(cells) > 1 and column.cells.shape == (2,) and not heading.remark
        ):
            advice = "give one, and put a number with a decimal comma in quotes"
            raise InvalidData([Fault((), f"has {len(cells)} values; {advice}.", cells.place(1))])
        if not len(cells):
            value = None
        elif heading.name in TEXTS:
            value = text_of(cells.values[0])
            value = value.strip() if heading.name == "problem" else value
        else:
            value = numbers.read(cells[:1])[0]
            value = value.item() if isinstance(value, np.generic) else value
        self._enter(heading, value, column.place, cells[:1] if len(cells) else None)
        table, _, key = heading.name.rpartition(".")
        if key == COUNT and (length := whole_number(value)):
            self.lengths.setdefault(table, length)

    def _enter(self, heading: Heading, value: Any, place: str, cells: Cells | None) -> None:
        self.vocabulary.enter(self.data, heading, value)
        self.places[heading.name] = (place, cells)

    def _axes(self, name: str) -> Axes:
        return self.vocabulary.fields[name].axes if name in self.vocabulary.fields else ()

    @contextmanager
    def _reading(self, name: str, place: str) -> Iterator[None]:
        """A fault spoils one field, and the others are still read."""
        try:
            yield
        except InvalidData as error:
            self.data.pop(name, None)
            put(self.data, name, Unreadable(error.faults[0].message))
            self.places[name] = (error.faults[0].place or place, None)


def _listed_indices(cell: Any) -> Any:
    if type(cell) is str:
        return [entry for entry in re.split(r"[\s,;|\[\](){}']+", cell) if entry]
    return [] if cell is None else [cell]
