"""Builds a checked record from plain data, column by column, and reports all its faults together."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from mecopt.core.errors import suggest
from mecopt.core.faults import MOST_FAULTS, Fault, InvalidData, Path, shown
from mecopt.core.schema import Axes, Field, Instance, Kind, Record, fields_of
from mecopt.core.values import Locate, is_list, read_array

R = TypeVar("R", bound=Record)
AnyInstance = TypeVar("AnyInstance", bound=Instance)

HEADER = ("format", "problem", "name", "description", "meta")


def build_instance(record: type[AnyInstance], problem: str, data: Mapping[str, Any]) -> AnyInstance:
    """The instance that `data` describes. Raises `InvalidData`."""
    builder = _Builder({}, signs=True)
    values = builder.fields(record, data, (), also=HEADER)
    for key in ("name", "description"):
        if not isinstance(data.get(key), str | None):
            builder.faults.append(Fault((key,), f"is {shown(data[key])}, but must be text."))
    builder.finish()
    instance = record(problem=problem, **{key: data.get(key) for key in ("name", "description", "meta")}, **values)
    if faults := instance.faults():
        raise InvalidData([Fault((), message) for message in faults])
    return instance


def build_decisions(record: type[R], data: Mapping[str, Any], lengths: Mapping[str, int]) -> R:
    """Decisions for an instance with these axis lengths. Signs are left to the evaluator, as constraints."""
    builder = _Builder(dict(lengths), signs=False)
    values = builder.fields(record, data, ())
    builder.finish()
    return record(**values)


class _Builder:
    def __init__(self, lengths: dict[str, int], signs: bool) -> None:
        self.lengths = lengths
        self.signs = signs
        self.faults: list[Fault] = []

    def finish(self) -> None:
        if self.faults:
            raise InvalidData(self.faults[: MOST_FAULTS + 1])

    def fields(self, record: type[Record], data: Mapping[str, Any], path: Path, also: Axes = ()) -> dict[str, Any]:
        declared = fields_of(record)
        excused = self._unknown(data, [*declared, *also], path)
        # Tables fix their axes before any field is read, since one may index another.
        for name, field in declared.items():
            if field.kind is Kind.TABLE and (length := _table_length(data.get(name))) is not None:
                self.lengths[name] = length
        values = {}
        for name, field in declared.items():
            if name not in excused:
                values[name] = self._field(data.get(name), field, field.axes, _locate((*path, name), ()))
        return values

    def _unknown(self, keys: Iterable[Any], known: list[str], path: Path) -> set[str]:
        """Report unknown keys. Returns the fields that they seem to misspell, which are then not called missing."""
        given = list(keys)
        meant = set()
        for key in [key for key in given if key not in known][: MOST_FAULTS + 1]:
            advice = suggest(str(key)[:80], known)
            self.faults.append(Fault((*path, str(key)[:80]), f"is not a known field; {advice}"))
            meant |= {name for name in known if advice.endswith(f"'{name}'?") and name not in given}
        return meant

    def _field(self, value: Any, field: Field, axes: Axes, at: Locate) -> Any:
        try:
            if value is None and not (field.nullable and not axes):
                return self._omitted(field, axes, at)
            if field.kind is Kind.TABLE:
                return self._table(value, field, at())
            if field.kind is Kind.GROUP:
                return self._group(value, field, at())
            if field.kind is Kind.INDEX_LISTS:
                return self._index_lists(value, field, axes[0], at)
            if field.kind is Kind.CHOICE:
                return _choice(value, field, at())
            return read_array(value, field, axes, self.lengths, at, self.signs)
        except InvalidData as error:
            self.faults += error.faults
            return None

    def _omitted(self, field: Field, axes: Axes, at: Locate) -> Any:
        if field.required:
            unit = f", in {field.unit}" if field.unit else ""
            raise InvalidData([Fault(at(), f"is missing; add it ({field.doc}{unit}).")])
        if field.default is None or any(axis not in self.lengths for axis in axes):
            return None
        value = np.full([self.lengths[axis] for axis in axes], field.default) if axes else field.default
        return self._field(value, field, axes, at)

    def _group(self, value: Any, field: Field, path: Path) -> Record | None:
        assert field.record is not None
        if not isinstance(value, Mapping):
            names = ", ".join(fields_of(field.record))
            raise InvalidData([Fault(path, f"is {shown(value)}, but must be an object with {names}.")])
        values = self.fields(field.record, value, path)
        return None if self.faults else field.record(**values)

    def _table(self, value: Any, field: Field, path: Path) -> Record | None:
        assert field.record is not None
        axis, declared = str(path[-1]), fields_of(field.record)
        length = _table_length(value)
        if length is None:
            message = f"must be a list of objects with {', '.join(declared)}, or an object of such columns"
            raise InvalidData([Fault(path, f"{message} (with a whole 'count' if none of them is a list).")])
        if length == 0 and not field.may_be_empty:
            del self.lengths[axis]
            raise InvalidData([Fault(path, "is empty; give at least one.")])
        if isinstance(value, Mapping):
            excused = self._unknown(value, [*declared, "count"], path)
            columns = {name: _repeated(value.get(name), length) for name in declared if name not in excused}
        else:
            columns = self._columns_of_records(value, declared, path)
        values = {
            name: self._field(column, declared[name], (axis,), _locate(path, (name,)))
            for name, column in columns.items()
        }
        return None if self.faults else field.record(**values)

    def _columns_of_records(self, records: Any, declared: Mapping[str, Field], path: Path) -> dict[str, Any]:
        """The columns that every record has, or may leave out."""
        excused: set[str] = set()
        for position, record in enumerate(records):
            if not isinstance(record, Mapping):
                message = f"is {shown(record)}, but must be an object with {', '.join(declared)}."
                raise InvalidData([Fault((*path, position), message)])
            if not record.keys() <= declared.keys() and len(self.faults) <= MOST_FAULTS:
                excused |= self._unknown(record, list(declared), (*path, position))
        columns: dict[str, Any] = {}
        for name, field in declared.items():
            lacking = [position for position, record in enumerate(records) if name not in record]
            if name in excused:
                continue
            if lacking and len(lacking) == len(records):
                columns[name] = None
            elif lacking and field.required:
                self.faults += [Fault((*path, p, name), "is missing; add it.") for p in lacking[: MOST_FAULTS + 1]]
            else:
                columns[name] = [record.get(name, field.default) for record in records]
        return columns

    def _index_lists(self, value: Any, field: Field, axis: str, at: Locate) -> tuple[Any, ...]:
        if len(value) != self.lengths[axis]:
            raise InvalidData([Fault(at(), f"has {len(value)} lists, but needs {self.lengths[axis]}.")])
        lists = []
        for position, entries in enumerate(value):
            indices = read_array(entries, field, (field.into + " listed",), self.lengths.copy(), _locate(at(position)))
            if len(set(indices.tolist())) < len(indices):
                self.faults.append(Fault(at(position), f"names one of the {field.into} twice; list each once."))
            lists.append(indices)
        return tuple(lists)


def _locate(before: Path, after: Path = ()) -> Locate:
    return lambda *indices: (*before, *indices, *after)


def _table_length(value: Any) -> int | None:
    if not isinstance(value, Mapping):
        return len(value) if is_list(value) else None
    if "count" in value:
        stated = value["count"]
        whole = isinstance(stated, int | float | np.number) and not isinstance(stated, bool) and 0 <= stated < 2**31
        return int(stated) if whole and stated == int(stated) else None
    # A row vector is one long row. Any other column is as long as its list.
    columns = [column for column in value.values() if is_list(column)]
    flat = [column for column in columns if not (len(column) == 1 and is_list(column[0]))]
    if flat:
        return len(flat[0])
    return len(columns[0][0]) if columns else None


def _repeated(column: Any, length: int) -> Any:
    if column is None or is_list(column) or hasattr(column, "__len__") != isinstance(column, str | np.ndarray):
        return column
    return np.full(length, column) if isinstance(column, float) else [np.asarray(column, dtype=object).item()] * length


def _choice(value: Any, field: Field, path: Path) -> str:
    if not isinstance(value, str) or value not in field.choices:
        raise InvalidData([Fault(path, f"is {shown(value)}; {suggest(str(value)[:80], field.choices)}")])
    return str(value)
