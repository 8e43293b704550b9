"""A problem derived from another, with added fields or constraints, or another objective."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mecopt import catalog
from mecopt.core.audit import Audit, Check
from mecopt.core.errors import InputError
from mecopt.core.formulation import Fidelity, Formulation
from mecopt.core.method import Method
from mecopt.core.options import Options
from mecopt.core.problem import Figure, Problem
from mecopt.core.run import Findings, Run, TimeUp
from mecopt.core.schema import Instance, Record
from mecopt.core.sense import Sense
from mecopt.running.comparison import REFERENCE
from mecopt.running.in_process import load_method

Edit = Callable[[Formulation, Any], Formulation | None]
"""Changes a formulation's model in place for an instance, or returns a replacement for the formulation."""

_SHARE_FOR_THE_ORIGINAL = 0.2
_DISCRETE = ("assign", "place")
_HEADROOM = 10.0
_KEPT_FOR_ANY_OBJECTIVE = ("write", "point", "parts", "why", "step", "solver", "assumes")


def derive(
    base: str | Problem,
    name: str,
    *,
    instance: type[Instance] | None = None,
    constraints: Callable[[Any, Any, Audit], object] | None = None,
    objective: Callable[[Any, Any], float] | None = None,
    sense: Sense | None = None,
    figure: Figure | None = None,
    edits: Mapping[str, Edit] | None = None,
    complete: Callable[[Any, Any, Run], Record] | None = None,
    methods: Sequence[Method] = (),
    summary: str | None = None,
) -> Problem:
    """A variant of a problem, for every command and function.

    `instance` is a subclass of the base's, with more fields. `constraints` states more of them to the audit, and
    `objective` replaces the base's, with its `sense` and `figure` (label and unit) if those differ.

    Each method is inherited: its solutions are checked again, and its bounds are kept unless the objective is new.
    `edits` tells formulations, by name, about the change, and `exact` goes on with each in turn. An edited model must
    admit every solution of the variant; with a new objective, its own must be that one, in the same units.
    """
    original = catalog.find(base) if isinstance(base, str) else base
    if instance is not None and not issubclass(instance, original.instance):
        raise InputError(f"{name}: `instance` must be a subclass of that of {original.name}.")
    if objective is None and (sense or figure):
        raise InputError(f"{name}: `sense` and `figure` describe a new objective, so give `objective` too.")
    for edited in edits or {}:
        if original.method(edited).formulate is None:
            raise InputError(f"{name}: method '{edited}' has no model to edit.")
    variant = _Variant(original, constraints, objective, dict(edits or {}))
    replaced = {method.name for method in methods}
    inherited = [variant.inherit(method) for method in original.methods if method.name not in replaced]
    same_aim = objective is None
    return replace(
        original,
        name=name,
        summary=summary or f"A variant of {original.name}",
        instance=instance or original.instance,
        evaluate=variant.evaluate,
        methods=(*inherited, *methods),
        complete=complete or (original.complete and variant.complete),
        sense=sense or original.sense,
        objective=original.objective if same_aim else figure or Figure("objective", "objective"),
        measure=original.measure if same_aim else None,
        headline=original.headline if same_aim else (),
        shortfall=None,
        dynamics=None,
        demo=None,
    )


@dataclass(frozen=True, eq=False)
class _Variant:
    base: Problem
    constraints: Callable[[Any, Any, Audit], object] | None
    objective: Callable[[Any, Any], float] | None
    edits: Mapping[str, Edit]

    def evaluate(self, instance: Instance, solution: Record, audit: Audit) -> float:
        value = self.base.evaluate(instance, solution, audit)
        if self.constraints:
            self.constraints(instance, solution, audit)
        return self.objective(instance, solution) if self.objective else value

    def inherit(self, method: Method) -> Method:
        if method.name in self.edits:
            return replace(
                method, formulate=partial(self._formulate, method), solve=partial(self._solve_edited, method)
            )
        if method.name == REFERENCE and self.edits:
            summary = f"The exact method of {self.base.name}, and then the edited {' and '.join(self.edits)}."
            return replace(method, summary=summary, formulate=None, solve=partial(self._exact, method))
        kind = method.kind if self.objective is None or method.kind == "bound" else "heuristic"
        summary = f"That of {self.base.name}, checked again{'; it proves no bound' if self.objective else ''}."
        return replace(method, kind=kind, summary=summary, formulate=None, solve=partial(self._solve_original, method))

    def complete(self, instance: Instance, choice: Record, run: Run) -> Record:
        """The base's completion; where that may not be best, the edited models with the discrete decisions fixed."""
        assert self.base.complete is not None
        solution = self.base.complete(instance, choice, self._base_run(run, run.options))
        first = run.problem.judge(instance, solution)
        if first.feasible and self.objective is None:
            return solution
        if not self.edits:
            if self.objective:
                run.note(f"Resources are those that are best for the objective of {self.base.name}.")
            return solution
        best = run.aside()
        best.keep(first)
        for method in self._edited_methods(instance):
            if check := self._with_choice_fixed(method, solution, run):
                best.keep(check)
        return best.solution or solution

    def _edited_methods(self, instance: Instance) -> list[Method]:
        """Those that take the instance."""
        methods = map(self.base.method, self.edits)
        return [method for method in methods if not (method.refuses and method.refuses(instance, method.options()))]

    def _with_choice_fixed(self, method: Method, solution: Record, run: Run) -> Check | None:
        from mecopt.algorithms.formulated import heed, limits_of, own_point
        from mecopt.solvers import dispatch

        step = run.aside(options=method.options(), seconds=run.time_limit)
        formulation = self._formulate(method, run.instance, step)
        if not formulation.write or not formulation.point or dispatch.language_of(formulation.model) != "pyomo":
            return None
        formulation.write(solution)
        for name in _DISCRETE:
            if (variable := formulation.model.component(name)) is not None:
                variable.fix()
        outcome = dispatch.solve(
            formulation.model, limits=limits_of(step, gap=1e-7), options=formulation.solver_options
        )
        heed(outcome, run)
        return None if outcome.value is None else own_point(formulation, step)

    def _formulate(self, method: Method, instance: Instance, run: Run) -> Formulation:
        from mecopt.algorithms.edited import after_edits, rebound
        from mecopt.solvers.edits import contents_of, edits_since, maximises

        assert method.formulate is not None
        base_run = self._base_run(run, run.options, headroom=max(run.headroom, _HEADROOM))
        formulation = method.formulate(instance, base_run)
        for note in base_run.findings.notes:
            run.note(note)
        if self.objective:
            # Limits that follow from a cutoff on the old objective may exclude the optimum of the new one.
            fidelity = formulation.fidelity if formulation.cutoff is None else Fidelity.RESTRICTION
            plain = Formulation(model=formulation.model, fidelity=fidelity, read=formulation.read)
            formulation = replace(plain, **{name: getattr(formulation, name) for name in _KEPT_FOR_ANY_OBJECTIVE})
        before = contents_of(formulation.model)
        formulation = self.edits[method.name](formulation, instance) or formulation
        edits = edits_since(before, formulation.model)
        if edits.objective != bool(self.objective):
            should = "must change" if self.objective else "must not change"
            raise InputError(f"{run.problem.name}: the edit of '{method.name}' {should} the model's objective.")
        if self.objective and maximises(formulation.model) != (run.sense is Sense.MAX):
            aim = "maximise" if run.sense is Sense.MAX else "minimise"
            raise InputError(f"{run.problem.name}: the edited '{method.name}' must {aim}, as the problem does.")
        if formulation.model is not before.model:
            formulation = rebound(formulation, before.model)
        return replace(after_edits(formulation, edits, run), read=partial(self._full_solution, formulation, run))

    def _full_solution(self, formulation: Formulation, run: Run) -> Record | None:
        """The better of the base's completion and the model's point. The variant's would start a solve inside one."""
        from mecopt.algorithms.formulated import own_point

        plain = Run(replace(run.problem, complete=self.base.complete), run.instance, time_limit=run.remaining())
        if (decisions := formulation.read()) is not None:
            plain.offer(decisions)
        if check := own_point(formulation, plain):
            plain.keep(check)
        shown = plain.findings.best or plain.findings.refused
        return None if shown is None else shown.solution

    def _solve_edited(self, method: Method, instance: Instance, run: Run) -> None:
        from mecopt.algorithms.formulated import solve_formulation

        formulation = self._formulate(method, instance, run)
        solve_formulation(formulation, run)
        if formulation.cutoff is not None and run.findings.bound == formulation.cutoff:
            run.note(
                f"No solution within the limits of '{method.name}' meets the variant's constraints, and there may be "
                "none at all. To look further, solve mecopt.formulate(..., headroom=1000)."
            )

    def _solve_original(self, method: Method, instance: Instance, run: Run, share: float = 1.0) -> None:
        def forward(found: Findings) -> None:
            if found.best is not None:
                run.keep(run.problem.judge(instance, found.best.solution))
            if found.bound is not None and self.objective is None:
                run.prove(found.bound, f"{found.proof}, without the variant's constraints")
            if found.infeasible is not None:
                run.infeasible(found.infeasible)

        inner = self._base_run(run, run.options, share=share, listener=forward)
        try:
            load_method(self.base, method, run.solver)(instance, inner)
        finally:
            if inner.findings.solver:
                run.used(inner.findings.solver)
            run.findings.out_of_time |= inner.findings.out_of_time and share == 1

    def _exact(self, method: Method, instance: Instance, run: Run) -> None:
        with suppress(TimeUp):
            self._solve_original(method, instance, run, _SHARE_FOR_THE_ORIGINAL)
        for edited in self._edited_methods(instance):
            if not run.closed:
                run.options, run.solver = edited.options(), None
                self._solve_edited(edited, instance, run)

    def _base_run(self, run: Run, options: Options, share: float = 1.0, **more: Any) -> Run:
        limits: dict[str, Any] = {"time_limit": share * run.remaining(), "gap": run.gap, "seed": run.seed}
        return Run(self.base, run.instance, options=options, solver=run.solver, **limits, **more)
