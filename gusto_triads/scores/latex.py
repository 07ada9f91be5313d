"""Tables in LaTeX. They need no package, and users' text stays text."""

import re
import unicodedata

from gusto_triads.scores.display import cell, heading, is_numeric
from gusto_triads.support.types import Rows

_ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"}
_ESCAPES |= {character: f"{{{character}}}" for character in "[*"}  # after \\ they would be read as its options
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": "$<$", ">": "$>$", "|": "$|$", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "→": r"$\to$"}
_LIKE_LATIN = "ΑΒΕΖΗΙΚΜΝΟΡΤΧο"  # LaTeX has no commands for these


def _escape(character: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek and "Α" <= character <= "ω" and character not in _LIKE_LATIN:
        name = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{name if greek[1] == 'SMALL' else name.capitalize()}$"
    return " " if character.isspace() else _ESCAPES.get(character, character)


def _text(words: str) -> str:
    return "".join(map(_escape, words))


def _cell(column: str, value: object) -> str:
    shown = cell(column, value)
    number = None if isinstance(value, str) else re.fullmatch(r"(-?[\d.]+)(?:e([-+]\d+))?", shown)
    if not number:
        return _text(shown)
    return f"${number[1]} \\times 10^{{{int(number[2])}}}$" if number[2] else f"${shown}$"


def latex_table(rows: Rows) -> str:
    """A `tabular`, for the reader's own `table` and caption."""
    columns = list(rows[0]) if rows else []
    sides = "".join("r" if is_numeric(rows, column) else "l" for column in columns)
    head = " & ".join(_text("Δt" if column == "dt" else heading(column)) for column in columns)
    body = [" & ".join(_cell(column, row[column]) for column in columns) + r" \\" for row in rows]
    lines = [f"\\begin{{tabular}}{{{sides or 'l'}}}", r"\hline", head + r" \\", r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
