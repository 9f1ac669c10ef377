"""Write formulas and numbers as LaTeX."""

import re
from collections.abc import Mapping, Sequence

import sympy as sp

from epilib._typeset.text import number, spelt_out

#: Ends the name of a state's disease-free value; no name of the user's can.
AT_REST = "\N{DEGREE SIGN}"
#: Ends the name of a state's endemic value.
ENDEMIC = "\N{STAR OPERATOR}"
_ARRANGED = (sp.Add, sp.Mul, sp.Pow, sp.Max, sp.Min, sp.exp, sp.log, sp.Rel)


def latex(expr: sp.Basic | sp.MatrixBase | float, states: Sequence[sp.Symbol] = ()) -> str:
    """Typeset an expression as a book would: gains before losses, and rates before states.

    A name that starts with a capital is taken for a state, as are `states`, which keep their order.
    """
    if not isinstance(expr, sp.Basic | sp.MatrixBase):
        return str(sp.latex(expr))
    # sympy sorts by name, so a digit in front sends the states to the back.
    ranks = {state: f"1{position:03}" for position, state in enumerate(states)}
    ranked = {
        s: sp.Symbol(ranks.get(s, str(int(s.name[0].isupper()))) + s.name)
        for s in expr.atoms(sp.Symbol)
    }

    def place(factor: sp.Basic) -> tuple[object, ...]:
        has_state = any(symbol.name[0] == "1" for symbol in factor.free_symbols)
        base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
        return not factor.is_Number, has_state, not base.is_Atom, base.sort_key()

    def arranged(part: sp.Basic) -> sp.Basic:
        if part.is_Atom or not (part.free_symbols or part.is_Add):
            return ranked.get(part, part)
        if not isinstance(part, _ARRANGED):
            return part.xreplace(ranked)
        parts = list(map(arranged, part.args))
        if part.is_Mul:
            parts.sort(key=place)
        if part.is_Add:
            parts = sp.Add(*parts, evaluate=False).as_ordered_terms()
            parts.sort(key=lambda term: term.could_extract_minus_sign())
        return part.func(*parts, evaluate=False)

    is_matrix = isinstance(expr, sp.MatrixBase)
    shown = sp.Matrix(expr).applyfunc(arranged) if is_matrix else arranged(expr)
    return in_order(shown, {new: _latex_name(old.name) for old, new in ranked.items()})


def in_order(expr: sp.Basic | sp.MatrixBase, names: Mapping[sp.Symbol, str]) -> str:
    """Typeset terms and factors in the order in which they stand, with the LaTeX of each name."""
    has_word = any(name.startswith((r"\mathit", r"\textit")) for name in names.values())
    space = r" \, " if has_word else None  # so that mT*T is not read as mTT
    return str(sp.latex(expr, symbol_names=dict(names), order="none", mul_symbol=space))


def _latex_name(name: str) -> str:
    if name.endswith(ENDEMIC):
        return _latex_name(name[:-1]) + "^{*}"
    if name.endswith(AT_REST):
        return _latex_name(name[:-1]) + "^{0}"
    if re.match("[\u0391-\u03c9][^_]", name):
        name = f"{name[0]}_{name[1:]}"
    head, _, rest = spelt_out(name).partition("_")
    if not (head + rest).isascii():  # TeX takes an accented letter only as text
        return (
            r"\textit{" + head + "}" + (r"_{\textit{" + rest.replace("_", ",") + "}}") * bool(rest)
        )
    if not head or "__" in name or name.endswith("_"):
        return r"\mathrm{" + spelt_out(name).replace("_", r"\_") + "}"
    stem = head.rstrip("0123456789")
    greek = str(sp.latex(sp.Symbol(stem)))
    if len(stem) > 1:
        is_letter = re.fullmatch(r"\\[A-Za-z]+", greek)
        stem = greek if is_letter else rf"\mathit{{{stem}}}"
    digits = head[len(head.rstrip("0123456789")) :]
    lower = [sp.latex(sp.Symbol(part)) for part in [digits, *rest.split("_")] if part]
    return f"{stem}_{{{','.join(lower)}}}" if lower else stem


def latex_number(value: complex, digits: int = 6) -> str:
    """Typeset a number, with powers of ten written out."""
    return powers_of_ten(number(value, digits))


def powers_of_ten(text: str) -> str:
    """Typeset the exponents in a number such as ``1.50e-04``, and keep its digits."""
    return re.sub(r"[eE]\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
