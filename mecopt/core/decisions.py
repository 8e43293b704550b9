"""Recognises what someone's decisions are: a full solution, or a choice that completion can finish."""

from collections.abc import Mapping
from typing import Any

from mecopt.core.faults import Fault, InvalidData, shown
from mecopt.core.problem import Decisions, Problem
from mecopt.core.schema import Record, fields_of
from mecopt.core.shapes import is_list
from mecopt.core.validation import build_decisions


def read_decisions(problem: Problem, decisions: Decisions, lengths: Mapping[str, int], base: int = 0) -> Record:
    """The problem's solution record, or one of its choices. Raises `InvalidData` for a wrong shape or index."""
    data = _as_mapping(problem, decisions)
    given = {name for name, value in data.items() if value is not None}
    forms = [problem.solution, *problem.choices]
    # The nearest form explains a misspelt or a missing key best.
    form = min(forms, key=lambda form: (len(given - fields_of(form).keys()), len(fields_of(form).keys() - given)))
    stated = {name: value for name, value in data.items() if name in given}
    return build_decisions(form, stated, lengths, base, problem.instance)


def choice_within(problem: Problem, solution: Record) -> Record | None:
    """The part of a full solution from which completion starts."""
    for form in problem.choices:
        if all(hasattr(solution, name) for name in fields_of(form)):
            return form(**{name: getattr(solution, name) for name in fields_of(form)})
    return None


def _as_mapping(problem: Problem, decisions: Any) -> Mapping[str, Any]:
    if isinstance(decisions, Record):
        return {name: getattr(decisions, name) for name in fields_of(type(decisions))}
    if isinstance(decisions, Mapping):
        return decisions
    names = [list(fields_of(form)) for form in (*problem.choices, problem.solution)]
    single = [form[0] for form in names if len(form) == 1]
    if single and (is_list(decisions) or hasattr(decisions, "__array__")):
        return {single[0]: decisions}
    message = f"The decisions are {shown(decisions)}, but must be a dict with {' and '.join(names[0])}."
    raise InvalidData([Fault((), message)])
