"""Loading, generating and saving."""

from os import PathLike
from pathlib import Path
from typing import Any

from mecopt import catalog
from mecopt.core.errors import InputError
from mecopt.core.generator import Scene
from mecopt.core.options import read_options
from mecopt.core.schema import Instance, fields_of
from mecopt.core.validation import build_instance
from mecopt.files.atomic import write_text
from mecopt.files.json_format import json_text
from mecopt.files.reading import Source, read_instance, with_changes


def load(source: Source | Instance, *, set: dict[str, Any] | None = None, index_base: int | None = None) -> Any:
    """An instance from a path, a shipped name, or a dict that may hold arrays. `set` replaces fields or columns."""
    instance = source if isinstance(source, Instance) else read_instance(source, index_base=index_base)
    return with_changes(instance, set or {})


def load_instance(
    source: Source | Instance, *, set: Any = None, index_base: int | None = None, beside_solution: bool = False
) -> Instance:
    """As `load`, where only an instance will do."""
    instance: Instance = load(source, set=set, index_base=index_base)
    return instance


def generate(problem: str, /, seed: int = 0, *, sites: Any = None, users: Any = None, set: Any = None, **settings: Any) -> Any:
    """A random instance at the paper's settings. A keyword is a generator setting, else a field or a column."""
    settings |= ({"users": users} if isinstance(users, int) else {}) | dict(set or {})
    definition = catalog.find(problem)
    if (generator := definition.generator) is None:
        raise InputError(f"{problem} has no generator; write an instance file.")
    fields = fields_of(definition.instance)
    known = generator.settings.model_fields
    changes = {key: value for key, value in settings.items() if key not in known and key.partition(".")[0] in fields}
    chosen = {key: value for key, value in settings.items() if key not in changes}
    data = generator.draw(read_options(generator.settings, chosen, f"the {problem} generator", "setting"), Scene(seed))
    instance = build_instance(definition.instance, problem, {"name": f"{problem}-seed-{seed}", **data})
    return with_changes(instance, changes)


def save(value: Any, path: str | PathLike[str]) -> None:
    """Write an instance, a solution, a result, a check or a gap table, whole or not at all."""
    write_text(Path(path), json_text(value))


def check_target(path: str | PathLike[str], kind: str = "result") -> None:
    """Raise `InputError` now if `save` could not write this kind of thing there later."""
