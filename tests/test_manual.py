"""Runs the manual: each page in a process of its own, in a folder that holds a copy of examples/.

A ``console`` block's lines that start with ``$ mecopt``, ``$ python `` or ``$ python3 run.py`` go to the shell, and the
precise numbers shown below one must be among those that it prints. A page's ``python`` blocks share one namespace.
A comment before a block says otherwise: ``<!-- exit 1 -->``, ``<!-- file: NAME -->``, ``<!-- not run -->``.
"""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

BLOCK = re.compile(
    r"(?:<!-- *(?P<mark>[^\n]*?) *-->\s*)?^(?P<fence> *`{3,})(?P<language>\w*)[^\n]*\n(?P<body>.*?)^(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
COMMAND = re.compile(r"^\$ (?P<line>(?:[^\n]*\\\n)*[^\n]*)\n(?P<shown>(?:(?!\$ )[^\n]*\n)*)", re.MULTILINE)
OURS = re.compile(r"^(?:mecopt|python3 run\.py(?! test| python))(?= |$)")
NUMBER = re.compile(r"(?<![\w.])\d+\.\d+(?:e[-+]?\d+)?(?![\w.]\d)")
PRECISE_DIGITS = 6


def run_page(page):
    module = sys.modules["__main__"] = types.ModuleType("__main__")
    sys.path[0] = os.fspath(Path.cwd())
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        mark, body = block["mark"] or "", textwrap.dedent(block["body"])
        if mark.startswith("file:"):
            target = Path(mark.removeprefix("file:").strip())
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(body, encoding="utf-8")
        elif mark == "not run":
            continue
        elif block["language"] == "python":
            lines_above = "\n" * text.count("\n", 0, block.start("body"))
            exec(compile(lines_above + body, page, "exec"), vars(module))
        elif block["language"] == "console":
            for command in COMMAND.finditer(body):
                run_command(command["line"], command["shown"], int(mark[5:]) if mark.startswith("exit ") else 0)


def run_command(line, shown, status):
    python = shlex.quote(sys.executable)
    if OURS.match(line):
        typed = f"{python} -m mecopt{OURS.sub('', line)}"
    elif line.startswith("python "):
        typed = python + line.removeprefix("python")
    else:
        return
    done = subprocess.run(typed, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
    assert done.returncode == status, f"$ {line}\nended with {done.returncode}, not {status}:\n{done.stdout}"
    printed = [float(number) for number in NUMBER.findall(done.stdout)]
    for number in NUMBER.findall(shown):
        if len(number.partition("e")[0].replace(".", "").lstrip("0")) >= PRECISE_DIGITS:
            found = any(math.isclose(float(number), each, rel_tol=1e-3) for each in printed)
            assert found, f"$ {line}\ndid not print {number}:\n{done.stdout}"


def run_apart(page, folder):
    environment = {**os.environ, "PYTHONPATH": os.fspath(ROOT), "MPLBACKEND": "agg", "MECOPT_PROGRAM": "mecopt"}
    command = [sys.executable, __file__, page]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", timeout=900)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = run_apart(page, tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nx = 1\n```\n```python\nassert x == 2\n```\n", "line 5"),
        ("```console\n$ mecopt nonsense\n```\n", "ended with 2, not 0"),
        ("<!-- exit 1 -->\n```console\n$ mecopt --version\n```\n", "ended with 0, not 1"),
        ("```console\n$ mecopt --version\n3.141593\n```\n", "did not print 3.141593"),
    ],
    ids=["code", "status", "expected status", "output"],
)
def test_a_wrong_page_fails(text, complaint, tmp_path):
    (tmp_path / "page.md").write_text(text, encoding="utf-8")
    assert complaint in run_apart(tmp_path / "page.md", tmp_path).stderr


if __name__ == "__main__":
    run_page(Path(sys.argv[1]))
