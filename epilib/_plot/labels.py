"""Names and rates as labels for figures."""

from functools import lru_cache

import sympy as sp

from epilib._model.model import Model
from epilib._typeset.latex import latex

#: A fraction whose denominator divides this is written as a decimal.
_DECIMAL = 10**4


@lru_cache(maxsize=512)
def _typeset(code: str, plain: str) -> str:
    """Return the LaTeX between dollars, or the plain text if matplotlib cannot typeset it."""
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${code}$")
    except ValueError:
        return plain.replace("$", r"\$")
    return f"${code}$"


def mathtext(name: str) -> str:
    """Return a state's or parameter's name as matplotlib should show it."""
    return _typeset(latex(sp.Symbol(name)), name)


def _without_leading_minus(product: sp.Mul) -> sp.Expr:
    """Write ``-(p - 1)*x`` as ``(1 - p)*x``."""
    factors = list(product.args)
    for k, factor in enumerate(factors):
        has_loss = factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args)
        if factors[0].is_negative and has_loss:
            factors[0], factors[k] = -factors[0], -factor
    return sp.Mul(*factors)


def rate_text(rate: sp.Expr, model: Model) -> str:
    """Return a rate in a short form, as matplotlib should show it."""
    forms = [rate, sp.factor_terms(rate, clear=False, fraction=False)]
    if rate.is_polynomial() and sp.count_ops(rate) < 40:
        forms.append(sp.factor(rate))
    forms += [sp.collect(forms[1], sorted(model.values, key=str), sp.factor_terms)]
    shortest = min(forms, key=lambda form: form.count(sp.Symbol))
    shortest = shortest.replace(lambda part: part.is_Mul, _without_leading_minus)
    decimals = {  # 0.3, not 3/10
        x: sp.Float(x) for x in shortest.atoms(sp.Rational) if x.q > 2 and _DECIMAL % x.q == 0
    }
    code = latex(shortest.xreplace(decimals), model.states)
    return _typeset(code.replace(r"\frac", r"\dfrac"), str(shortest))
