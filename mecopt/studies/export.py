"""Writes a study's instances, for a method that runs elsewhere."""

from pathlib import Path

from mecopt.api.instances import check_target, save
from mecopt.studies.cases import warned_already
from mecopt.studies.plan import Job, Plan
from mecopt.studies.worst import method_folders


def export_instances(plan: Plan, folder: Path, suffix: str) -> int:
    """Write FOLDER/NAME.SUFFIX for each, and return how many. A method with its own `set` gets a folder of its own."""
    suffix = suffix.removeprefix(".")
    check_target(folder / f"{plan.name(0, 0)}.{suffix}", "instance")
    hosts = {
        folder / name if contender.changes else folder: method
        for method, (name, contender) in enumerate(zip(method_folders(plan), plan.contenders, strict=True))
    }
    with warned_already():
        for draw in range(len(plan.source)):
            for point in range(len(plan.points)):
                for place, host in hosts.items():
                    save(plan.instance(Job(point, draw, host, host)), place / f"{plan.name(point, draw)}.{suffix}")
    return len(plan.source) * len(plan.points) * len(hosts)
