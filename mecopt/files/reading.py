"""From a path, a shipped name or a dict, to a checked instance or to decisions."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mecopt import catalog
from mecopt.core.decisions import read_decisions
from mecopt.core.errors import InputError, suggest
from mecopt.core.faults import InvalidData
from mecopt.core.plain import as_columns
from mecopt.core.results import Result
from mecopt.core.schema import Instance, Record, axis_lengths
from mecopt.core.validation import build_instance
from mecopt.core.version import FORMAT
from mecopt.files.json_format import read_json
from mecopt.files.shipped import shipped_instances

Source = str | PathLike[str] | Mapping[str, Any]


def read_instance(source: Source, *, index_base: int | None = None) -> Instance:
    name = "" if isinstance(source, Mapping) else str(source)
    data = source if isinstance(source, Mapping) else read_json(_locate(name))
    if not isinstance(data, Mapping) or not isinstance(data.get("problem"), str):
        raise InputError(f"{name}: an instance needs a field 'problem'; add it.")
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f"{name}: format {data['format']} is newer than this mecopt; upgrade it.")
    problem = catalog.find(data["problem"])
    try:
        return build_instance(problem.instance, problem.name, data)
    except InvalidData as error:
        raise InvalidData(error.faults, name) from None


def read_solution(instance: Instance, source: Any, *, index_base: int | None = None) -> Record:
    """A full solution or a choice, from a path, a result, a dict or an array."""
    name = str(source) if isinstance(source, str | PathLike) else ""
    data = read_json(Path(name)) if name else source
    if isinstance(data, Result):
        data = data.solution
    elif isinstance(data, Mapping) and "solution" in data:
        data = data["solution"]
    try:
        return read_decisions(catalog.problem_of(instance), data, axis_lengths(instance))
    except InvalidData as error:
        raise InvalidData(error.faults, name) from None


def with_changes(instance: Instance, changes: Mapping[str, Any]) -> Instance:
    """The instance with fields, or whole columns such as ``access_points.cpu``, replaced."""
    if not changes:
        return instance
    data = as_columns(instance)
    for key, value in changes.items():
        table, _, column = key.partition(".")
        if column and isinstance(data.get(table), dict):
            data[table] = {**data[table], column: value}
        else:
            data[key] = value
    return build_instance(type(instance), instance.problem, data)


def _locate(name: str) -> Path:
    if Path(name).exists():
        return Path(name)
    shipped = shipped_instances()
    if name not in shipped:
        raise InputError(f"{name}: no such file or shipped instance; {suggest(name, shipped)}")
    return shipped[name]
