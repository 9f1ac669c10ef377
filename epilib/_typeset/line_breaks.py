"""Break LaTeX over lines, which MathJax and TeX do not do for displayed formulas."""

from __future__ import annotations

import re

#: The width of the book's text column, in ems of the mathematics font.
COLUMN = 34.0

_TOKEN = re.compile(r"\\(?:left|right)(?![a-zA-Z])\s*(?:\\[a-zA-Z]+|\\.|.)|\\[a-zA-Z]+|\\.|.", re.S)
_OPERATORS = {"+", "-", "=", "<", ">", r"\le", r"\leq", r"\ge", r"\geq", r"\approx", r"\pm"}
_SILENT = {
    r"\displaystyle",
    r"\mathbin",
    r"\mathrm",
    r"\operatorname",
    r"\text",
    r"\bar",
    r"\hat",
    r"\tilde",
}
_WORDS = {r"\exp", r"\log", r"\ln", r"\sin", r"\cos", r"\max", r"\min", r"\times", r"\quad"}
_ARGUMENTS = {r"\frac": 2, r"\dfrac": 2, r"\color": 2, r"\sqrt": 1, "^": 1, "_": 1}
_ARGUMENTS |= dict.fromkeys(_SILENT - {r"\displaystyle"}, 1)
_COLOURED = re.compile(r"\\mathbin \{\\color\{\w+\}\{(.*)\}\}")


def _nesting(token: str) -> int:
    if token in ("{", r"\begin") or re.match(r"\\left(?![a-zA-Z])", token):
        return 1
    return -1 if token in ("}", r"\end") or re.match(r"\\right(?![a-zA-Z])", token) else 0


def _groups(tex: str) -> list[str]:
    """Split into tokens, keeping whatever is in braces, brackets or an environment whole."""
    groups, current, depth = [], "", 0
    for token in _TOKEN.findall(tex):
        current += token
        depth += _nesting(token)
        if depth <= 0 and token != r"\end":
            if not current.isspace():
                groups.append(current)
            current, depth = "", 0
    return [*groups, current] if current else groups


def _atoms(tex: str) -> list[list[str]]:
    """Split into pieces that stay on one line: a group with its arguments and scripts."""
    atoms: list[list[str]] = []
    owed = 0
    for group in _groups(tex):
        number = bool(atoms) and re.fullmatch(r"[\d.]+", "".join(atoms[-1]) + group)
        root = bool(atoms) and atoms[-1][0] == r"\sqrt" and _in_root_index([*atoms[-1], group])
        if atoms and (owed or number or root or group in ("^", "_", "'")):
            atoms[-1].append(group)
            owed = owed if root else max(owed - 1, 0)
        else:
            atoms.append([group])
        owed += _ARGUMENTS.get(group, 0)
    return atoms


def _in_root_index(groups: list[str]) -> bool:
    return groups[1] == "[" and "]" not in groups[:-1]


def _bracket(group: str) -> tuple[str, str, str]:
    r"""Return the opening delimiter, the inside and the closing one of ``\left( ... \right)``."""
    tokens = _TOKEN.findall(group)
    return tokens[0][5:], "".join(tokens[1:-1]), tokens[-1][6:]


def _is_bracket(group: str) -> bool:
    return re.match(r"\\left(?![a-zA-Z])", group) is not None


def _group_width(group: str) -> float:
    if group.startswith("{"):
        return width(group[1:-1])
    if _is_bracket(group):
        return width(_bracket(group)[1]) + 1.05
    if group.startswith(r"\begin"):
        inside = re.sub(r"^\\begin\{\w+\}|\\end\{\w+\}$", "", group)
        rows = [row.split("\0") for row in _mark_cells(inside).split("\1")]
        columns = range(max(map(len, rows)))
        gap = 0.0 if group.startswith(r"\begin{aligned}") else 1.0
        return sum(max(width(row[j]) for row in rows if j < len(row)) + gap for j in columns)
    if group in _OPERATORS or group in _WORDS:
        return 1.25
    if group in _SILENT:
        return 0.0
    return 0.75 if group.isupper() else 0.35 if group in "().,[]'" else 0.55


def _mark_cells(inside: str) -> str:
    return " ".join({"&": "\0", r"\\": "\1"}.get(group, group) for group in _groups(inside))


def _atom_width(atom: list[str]) -> float:
    if atom[0] in (r"\frac", r"\dfrac") and len(atom) >= 3:
        return max(_group_width(atom[1]), _group_width(atom[2])) + 0.45
    if atom[0] == r"\color":
        return _group_width(atom[-1])
    total, scale = 0.0, 1.0
    for group in atom:
        if group in ("^", "_"):
            scale = 0.7
        else:
            total += scale * _group_width(group)
    return total


def width(tex: str) -> float:
    """Estimate the width of typeset LaTeX, in ems."""
    return sum(map(_atom_width, _atoms(tex)))


def _pieces(tex: str, room: float, depth: int = 0) -> list[tuple[str, float, float]]:
    """List ``(text, width, cost of a break before it)``, opening brackets too wide for a line."""
    pieces: list[tuple[str, float, float]] = []
    after_operator = True
    for atom in _atoms(tex):
        text, size = " ".join(atom), _atom_width(atom)
        operator = _COLOURED.sub(r"\1", text) in _OPERATORS
        glued = after_operator or text in (",", "/", r"\,", r"\;", r"\cdot", r"\times")
        cost = float("inf") if glued else depth + (0.0 if operator else 3.0)
        after_operator = operator or text in ("/", r"\cdot", r"\times")
        if size > room - 4 and _is_bracket(atom[0]):
            opening, inside, closing = _bracket(atom[0])
            pieces.append((rf"\Bigl{opening}", 0.6, cost))
            pieces += _pieces(inside, room, depth + 1)
            pieces.append((" ".join([rf"\Bigr{closing}", *atom[1:]]), 0.6, float("inf")))
            continue
        if size > room - 2 and atom[0] in (r"\frac", r"\dfrac", r"\sqrt"):
            parts = [f"{{{stacked(g[1:-1], room - 3)}}}" if g[0] == "{" else g for g in atom]
            text = " ".join(parts)
            size = width(text)
        pieces.append((text, size, cost))
    return pieces


def lines(tex: str, room: float = COLUMN) -> list[str]:
    """Break LaTeX into lines of at most `room` ems, before a sign where possible."""
    if width(tex) <= room:
        return [tex]
    pieces = _pieces(tex, max(room, 10.0))
    # best[j] is the least cost of setting the first j pieces, and where the last line starts.
    best = [(0.0, 0)]
    for end in range(1, len(pieces) + 1):
        size, options = 0.0, []
        for start in range(end - 1, -1, -1):
            size += pieces[start][1]
            slack = room - size - (1.25 if start else 0.0)
            ragged = 100 - 10 * slack if slack < 0 else (slack / room) ** 2
            options.append((best[start][0] + 2 + ragged + (start and pieces[start][2]), start))
        best.append(min(options))
    broken, end = [], len(pieces)
    while end:
        start = best[end][1]
        signed = _COLOURED.sub(r"\1", pieces[start][0]) in _OPERATORS
        lead = "" if start == 0 else "{} " if signed else r"{} \times "
        broken.append(lead + " ".join(piece[0] for piece in pieces[start:end]))
        end = start
    return broken[::-1]


def stacked(tex: str, room: float = COLUMN) -> str:
    """Return LaTeX that is at most about `room` ems wide, stacked in lines if it has to be."""
    broken = lines(tex, room)
    if len(broken) == 1:
        return broken[0]
    return r"\begin{aligned} & " + r" \\ & ".join(broken) + r" \end{aligned}"


def aligned(rows: list[tuple[str, str]], room: float = COLUMN) -> str:
    """Set ``(left, right)`` rows one under another, breaking each right side to fit."""
    margin = max(width(left) for left, _ in rows)
    if margin > room / 2:  # a long left side takes a line of its own
        rows, margin = [("", f"{left} {right}") for left, right in rows], 0.0
    set_rows = [
        f"{left} & " + r" \\ & \quad ".join(lines(right, room - margin - 1)) for left, right in rows
    ]
    return r"\begin{aligned} " + r" \\[4pt] ".join(set_rows) + r" \end{aligned}"
