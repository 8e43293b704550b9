"""The parts of the manual that MkDocs makes at build time, so that they cannot drift from the code."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

import mecopt
from mecopt import catalog
from mecopt.teaching.as_markdown import account_markdown

DOCS = Path(__file__).parent
DEPARTURES = "## Departures from the paper"

_BESIDE_THE_MANUAL = ("examples", "benchmarks")
_MATHS = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """The site holds the examples and the benchmarks, to which pages link."""
    for folder in _BESIDE_THE_MANUAL:
        for path in sorted((DOCS.parent / folder).glob("*.*")):
            if path.is_file() and path.suffix != ".md":
                files.append(File.generated(config, f"{folder}/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    source = Path(page.file.src_uri)
    markdown = re.sub(rf"\]\(\.\./((?:\.\./)*(?:{'|'.join(_BESIDE_THE_MANUAL)})/)", r"](\1", markdown)
    if source.parent.name == "problems":
        if DEPARTURES not in markdown:
            raise PluginError(f"{source} has no section '{DEPARTURES}', before which its formulations go.")
        return markdown.replace(DEPARTURES, f"{formulations(source.stem)}\n\n{DEPARTURES}", 1)
    if source.name == "departures.md":
        return markdown + "".join(map(_departures_section, catalog.built_in()))
    return markdown


def on_page_content(content: str, **_: Any) -> str:
    """Mathematics becomes MathML, so the site needs no script and no network."""

    def as_mathml(found: re.Match[str]) -> str:
        mathml = convert(html.unescape(found[3]), display="block" if found[2] == "div" else "inline")
        return f"{found[1]}{mathml}{found[4]}"

    return _MATHS.sub(as_mathml, content)


def formulations(problem: str) -> str:
    """Each formulation, followed by those of its other forms that have other components."""
    sections = [
        "## Formulations",
        f"These are read from the models. `mecopt explain {problem}` prints them, and with an instance in place of "
        "the name it prints the models of that instance's variant.",
    ]
    for account in mecopt.explain(problem).formulations:
        others = [mecopt.explain(problem, form).formulations[0] for form in account.other_forms]
        distinct = [other for other in others if other.components != account.components]
        sections += [account_markdown(each, level=3) for each in (account, *distinct)]
    return "\n\n".join(sections)


def departures(problem: str) -> str:
    """The text of that section of a problem's page."""
    page = (DOCS / "problems" / f"{problem}.md").read_text(encoding="utf-8")
    return re.split(r"\n## ", page.partition(DEPARTURES)[2])[0].strip()


def _departures_section(problem: str) -> str:
    page = f"problems/{problem}.md"
    text = re.sub(r"\]\((?!\w+:)(#?)", lambda found: f"]({page}#" if found[1] else "](problems/", departures(problem))
    return f"\n\n## {problem.capitalize()}\n\n{catalog.find(problem).paper}. See [the problem]({page}).\n\n{text}"
