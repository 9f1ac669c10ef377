"""Prove the sign of an expression."""

import sympy as sp

from epilib._algebra.symbolic import factorisation
from epilib._model.positivity import evident_sign


def sign(expr: sp.Expr) -> int | None:
    """Prove the sign that an expression has for all positive values of its symbols.

    The proof is that, over a common denominator, the terms of each factor share one sign.

    Parameters
    ----------
    expr : sympy.Expr
        The expression. To use a bound such as ``x < 1``, first put ``1/(1 + y)`` for ``x``.

    Returns
    -------
    int or None
        1, -1 or 0, or None when this test does not decide or would take thousands of terms.

    Examples
    --------
    >>> a, b = sp.symbols("a b")
    >>> sign(1 - a / (a + b)), sign(a - b)
    (1, None)
    """
    expr = sp.sympify(expr, strict=True)
    found = evident_sign(expr)
    for split in (False, True):  # a^3 + b^3 shows its sign, and its factor a^2 - ab + b^2 does not
        if found is None:
            found = evident_sign(factorisation(expr, split=split))
    return found
