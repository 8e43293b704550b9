"""Text that stays text in a LaTeX document, with no package."""

import re
import unicodedata

_MATHS = {
    "<": "<", ">": ">", "|": "|", "−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot", "√": r"\surd",
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "⪰": r"\succeq", "∈": r"\in", "∀": r"\forall",
    "∞": r"\infty", "→": r"\to", "∘": r"\circ", "∑": r"\sum", "′": "'", "ᵀ": r"^\top", "⁻": "^-", "ℓ": r"\ell",
    "µ": r"\mu", "λ": r"\lambda", "Λ": r"\Lambda", "φ": r"\varphi", "ε": r"\varepsilon",
    **{letter: "\\" + unicodedata.name(letter).split()[-1].lower() for letter in "αβγδζηθικμνξπρστυχψω"},
    **{letter: "\\" + unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"},
    **{raised: f"^{digit}" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"_{digit}" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}  # fmt: skip
_COMMANDS = {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "–": "--", "—": "---",
    "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}", "ß": r"\ss{}", "ø": r"\o{}", "ł": r"\l{}",
    **{special: f"\\{special}" for special in "&%$#_{}"},
    **{letter: f"${maths}$" for letter, maths in _MATHS.items()},
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u0327", "`'^~=u.\"rvc", strict=True))


def escaped(text: str) -> str:
    """A letter that pdfLaTeX's own fonts lack, which would stop it, is written as its code point."""
    return "".join(map(_letter, re.findall(r".[\u0300-\u036f]*", unicodedata.normalize("NFC", text), re.DOTALL)))


def _letter(letter: str) -> str:
    """One letter, with any accents that follow it."""
    if letter in _COMMANDS:
        return _COMMANDS[letter]
    if not letter.isprintable():
        return " "
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if not (base.isascii() or base in _COMMANDS) or not all(mark in _ACCENTS for mark in marks):
        return "".join(f"(U+{ord(each):04X})" for each in letter)
    base = _COMMANDS.get(base, base)
    for mark in marks:
        base = f"\\{_ACCENTS[mark]}{{{base}}}"
    return base
