from functools import cache
from typing import Literal, get_args, get_origin

import pytest

import mecopt
from mecopt import catalog
from mecopt.files.shipped import shipped_instances

LARGEST_FILE = 40_000


def _forms(method):
    """The method as it is typed: by default, and with each other choice for one option."""
    yield method.name
    for name, field in method.options.model_fields.items():
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        yield from (f"{method.name},{name}={choice}" for choice in choices if choice != field.default)


FORMS = [
    (name, form) for name in catalog.built_in() for method in catalog.find(name).methods if method.formulate
    for form in _forms(method)
]  # fmt: skip


@cache
def _models(problem, form):
    """The formulation on each small shipped instance that it takes, the smallest first. They differ in variant."""
    paths = [path for name, path in shipped_instances().items() if name.startswith(f"{problem}/")]
    paths = sorted(
        (path for path in paths if path.stat().st_size <= LARGEST_FILE), key=lambda path: path.stat().st_size
    )
    models = []
    for instance in map(mecopt.load, paths) if paths else [mecopt.generate(problem)]:
        try:
            models.append(mecopt.formulate(instance, form, headroom=1))
        except mecopt.NotApplicable:
            continue
    assert models, f"no small shipped instance takes {form}"
    return models


@pytest.fixture(params=FORMS, ids="/".join)
def formulations(request):
    return _models(*request.param)
