"""`mecopt schema`."""

from typing import Annotated

from typer import Argument, Option

from mecopt.cli import flags
from mecopt.cli.output import answer


def schema(
    problem: Annotated[str, Argument(metavar="PROBLEM", help="`methods` lists the problems.")],
    solution: Annotated[bool, Option("--solution", help="That of a solution, and not of an instance.")] = False,
    json: flags.Json = False,
    output: flags.Output = None,
) -> None:
    """Print the JSON Schema of a problem's files, for editors."""
    from json import dumps

    from mecopt import catalog
    from mecopt.files.json_schema import instance_schema, solution_schema

    flags.check_output(output, "other")
    document = (solution_schema if solution else instance_schema)(catalog.find(problem))
    answer(document, dumps(document, indent=2, ensure_ascii=False), json=json, output=output)
