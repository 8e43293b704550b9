"""The placement problem: `exact` beside the paper's model, our MINLP, the inner MILP and the paper's heuristic."""

from harness import Family, arguments, run

ROUTES = ("exact", "minlp,form=paper", "minlp", "milp", "bfg")


def family(name, settings, gap, time_limit, methods=ROUTES, **more):
    return Family(
        name=name, problem="placement", settings=settings, gap=gap, time_limit=time_limit, methods=methods, **more
    )


FAMILIES = [
    family(
        "10 services",
        {"services": 10},
        1e-4,
        60,
        quick=True,
        ladder=[(f"{count} services", {"services": count}) for count in (2, 3, 5, 10, 20, 30, 40, 50, 60)],
    ),
    family("20 services", {"services": 20}, 1e-4, 30),
    family("30 services", {"services": 30}, 1e-4, 30),
    family("60 services", {"services": 60}, 2e-3, 30),
    family("overloaded, 36 services", {"services": 36, "cpu": 10e9 / 3, "spread": 0.3}, 2e-2, 30),
]

if __name__ == "__main__":
    run(FAMILIES, arguments(__doc__))
