"""A table for a paper. It needs no package, and all text in it stays text."""

from collections.abc import Sequence

from mecopt.reports.latex import escaped
from mecopt.reports.page import Grid

# A table that is too wide is scaled down, if the paper loads graphicx.
_SHOW = r"\ifdim\wd0>\textwidth\ifdefined\resizebox\sbox0{\resizebox{\textwidth}{!}{\usebox0}}\fi\fi\usebox0"


def latex_table(grid: Grid, caption: str) -> str:
    """A float that spans both columns, with a rule between the points of a sweep."""
    grouped = any(not row[0] for row in grid.rows)
    lines = [
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{escaped(caption)}}}",
    ]
    lines.append(r"\sbox0{%")
    lines += [rf"\begin{{tabular}}{{{grid.align.replace('w', 'p{9em}')}}}", r"\hline", _row(grid.header or ())]
    for position, row in enumerate(grid.rows):
        lines += [r"\hline"] if position == 0 or (grouped and row[0]) else []
        lines.append(_row(row))
    return "\n".join([*lines, r"\hline", r"\end{tabular}}", _SHOW, r"\end{table*}", ""])


def _row(cells: Sequence[str]) -> str:
    text = " & ".join(map(escaped, cells))
    # After the end of a row, these would be read as its arguments.
    return ("{}" if text.lstrip().startswith(("[", "*")) else "") + text + r" \\"
