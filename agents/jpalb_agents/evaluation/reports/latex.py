"""Floats that can be pasted into a two-column paper. They need booktabs and graphicx, and a user's text stays text."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from jpalb_agents.evaluation.reports.tables import Table
from jpalb_agents.support.output import write_atomic

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "“": "{``}",
    "”": "{''}",
    "‘": "{`}",
    "’": "{'}",
    "−": "$-$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "§": r"$^\S$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# A longer name is wrapped, and a table with more characters in a row than this spans both columns.
_LONGEST_NAME = 32
_ONE_COLUMN = 56


def write_tables(folder: Path, tables: Sequence[Table], comments: Sequence[str] = ()) -> None:
    """Write table.tex, with a float for each table. Labels hold the folder's name, so several files fit one paper."""
    lines = [r"% Needs \usepackage{booktabs}.", *(f"% {' '.join(comment.split())}" for comment in comments)]
    for table in tables:
        lines += ["", *_float(table, _label("tab", folder, table.key))]
    write_atomic(folder / "table.tex", "\n".join(lines) + "\n")


def write_figure(stem: Path, caption: str, wide: bool) -> None:
    """Write the float that shows the PDF of that name."""
    kind = "figure*" if wide else "figure"
    width = r"\textwidth" if wide else r"\columnwidth"
    lines = [
        rf"% Needs \usepackage{{graphicx}}, and {stem.name}.pdf beside the paper.",
        rf"\begin{{{kind}}}",
        rf"\includegraphics[width={width}]{{{stem.name}.pdf}}",
        rf"\caption{{{_text(caption)}}}",
        rf"\label{{{_label('fig', stem.parent, stem.name)}}}",
        rf"\end{{{kind}}}",
    ]
    write_atomic(stem.with_name(f"{stem.name}.tex"), "\n".join(lines) + "\n")


def _float(table: Table, label: str) -> list[str]:
    headings = [_two_lines(heading) for heading in table.headings]
    widths = [max(*map(len, lines), *(len(row[n]) for row in table.rows), 0) + 2 for n, lines in enumerate(headings)]
    kind = "table*" if sum(widths) > _ONE_COLUMN else "table"
    head = [
        _text(lines[0]) if len(lines) == 1 else rf"\shortstack[r]{{{_text(lines[0])}\\{_text(lines[1])}}}"
        for lines in headings
    ]
    body = [[*map(_name, row[: table.names]), *map(_number, row[table.names :])] for row in table.rows]
    alignment = "l" * table.names + "r" * (len(head) - table.names)
    top, *rows = (" & ".join(row) + r" \\" for row in [head, *body])
    said = [rf"\par\smallskip\parbox{{\linewidth}}{{{_text(' '.join(table.notes))}}}"] if table.notes else []
    return [
        rf"\begin{{{kind}}}",
        rf"\caption{{{_text(table.title)}.}}",
        rf"\label{{{label}}}",
        r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        *(r"\toprule", top, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", *said),
        rf"\end{{{kind}}}",
    ]


def _two_lines(heading: str) -> list[str]:
    """A long heading, broken at the space nearest its middle."""
    spaces = [place for place, character in enumerate(heading) if character == " "]
    if len(heading) <= 12 or not spaces:
        return [heading]
    place = min(spaces, key=lambda place: abs(2 * place - len(heading)))
    return [heading[:place], heading[place + 1 :]]


def _name(name: str) -> str:
    if len(name) <= _LONGEST_NAME:
        return _text(name)
    pieces = r"\allowbreak{}".join(map(_text, re.findall(r"[^_/-]{1,24}[_/-]?|.", name, re.S)))
    return rf"\parbox[t]{{13em}}{{\raggedright {pieces}\strut}}"


def _number(cell: str) -> str:
    text = re.sub(r"(?<![\w.])([-+])(?=\d)", r"$\1$", _text(cell))
    return re.sub(r"(?<=\d)e(?:\+|(-))0*(\d+)", r"${}\\times10^{\1\2}$", text)


def _text(text: str) -> str:
    """Straight quotes open after a space and close elsewhere, and no two hyphens merge into a dash."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    for straight, opening, closing in ('"“”', "'‘’"):
        text = re.sub(rf"(?<![^\s(\[]){straight}", opening, text).replace(straight, closing)
    return re.sub("-(?=-)", "-{}", "".join(map(_character, text)))


def _character(character: str) -> str:
    if character in _GREEK:
        letter = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{letter.lower() if character.islower() else letter.title()}$"
    return _SPECIAL.get(character, character if character.isprintable() else "")


def _label(kind: str, folder: Path, key: str) -> str:
    return f"{kind}:" + re.sub("[^a-z0-9]+", "-", f"{folder.resolve().name} {key}".lower()).strip("-")
