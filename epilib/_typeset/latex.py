"""Write formulas and numbers as LaTeX."""

import re

import sympy as sp
from sympy.printing.latex import LatexPrinter

from epilib._typeset.text import number, spelt_out

#: Ends the name of a state's disease-free value; no name of the user's can.
AT_REST = "\N{DEGREE SIGN}"


class _Printer(LatexPrinter):
    """Puts the positive terms of a sum first, so that gains stand before losses."""

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return sorted(expr.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())

    def _print_Mul(self, expr: sp.Expr) -> str:
        """Part the factors when one is a name of several letters, so that mT*T is not mTT."""
        names = [self._settings["symbol_names"].get(f.as_base_exp()[0], "") for f in expr.args]
        outer = self._settings["mul_symbol_latex"]
        has_word = any(name.startswith((r"\mathit", r"\textit")) for name in names)
        self._settings["mul_symbol_latex"] = r" \, " if has_word else " "
        tex = str(super()._print_Mul(expr))
        self._settings["mul_symbol_latex"] = outer
        return tex


def latex(expr: sp.Basic | sp.MatrixBase | float) -> str:
    """Typeset an expression as a book would: rates before states, and Greek letters as commands."""
    if not isinstance(expr, sp.Basic | sp.MatrixBase):
        return str(sp.latex(expr))
    # sympy sorts factors by name, so a digit in front sends the capitals to the back.
    ranked = {s: sp.Symbol(f"{int(s.name[0].isupper())}{s.name}") for s in expr.atoms(sp.Symbol)}
    names = {new: _latex_name(old.name) for old, new in ranked.items()}

    def place(factor: sp.Basic) -> tuple[object, ...]:
        has_capital = any(symbol.name[0] == "1" for symbol in factor.free_symbols)
        base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
        return not factor.is_Number, has_capital, not base.is_Atom, base.sort_key()

    def rename(part: sp.Basic) -> sp.Basic:
        if not part.free_symbols or part.is_Atom:
            return ranked.get(part, part)
        if not isinstance(part, sp.Add | sp.Mul | sp.Pow | sp.Max | sp.Min):
            return part.xreplace(ranked)
        parts = list(map(rename, part.args))
        return part.func(*(sorted(parts, key=place) if part.is_Mul else parts), evaluate=False)

    shown = sp.Matrix(expr).applyfunc(rename) if isinstance(expr, sp.MatrixBase) else rename(expr)
    return str(_Printer({"symbol_names": names, "order": "none"}).doprint(shown))


def _latex_name(name: str) -> str:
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
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number(value, digits))
