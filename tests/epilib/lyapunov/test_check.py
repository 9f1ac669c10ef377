"""The check accepts proofs written by hand, and rejects each way of spoiling one."""

from dataclasses import replace

import pytest
import sympy as sp

from epilib._lyapunov.check import Certificate, Summand, check
from epilib._lyapunov.signs import RejectedError, Signs

S, I, R, s, i, r, b, m, beta, g, p = sp.symbols("S I R s i r b m beta g p")
ONE, ZERO = sp.S.One, sp.S.Zero
SIR = {S: b - beta * S * I - m * S, I: beta * S * I - (g + m) * I, R: g * I - m * R}
ABOVE = dict(zip((b, m, beta, g), map(sp.Rational, ("1/5", "1/50", "1/10", "9/50")), strict=True))
BELOW = ABOVE | {beta: sp.Rational(1, 100)}
R0 = beta * b / (m * (g + m))

ENDEMIC = Certificate(
    point={S: s, I: i, R: r},
    near={s: 2.0, i: 0.8, r: 7.2},
    totals=((S + I + R, True),),
    function=(Summand(s, "log", S), Summand(i, "log", I)),
    descent=(Summand(1 / S, "square", S, m + beta * i),),
)
FREE = Certificate(
    point={S: b / m, I: ZERO, R: ZERO},
    margin=1 - R0,
    totals=((S + I + R, True),),
    function=(Summand(ONE, "plain", I),),
    descent=(Summand(I, "plain", b / m - S, beta), Summand(ONE, "plain", I, (g + m) * (1 - R0))),
)


def test_proofs_by_hand_pass():
    endemic, free = check(SIR, ABOVE, [I], ENDEMIC), check(SIR, BELOW, [I], FREE)
    assert (endemic.is_general, endemic.seeds, endemic.needed) == (True, (I,), ())
    assert (free.is_general, free.seeds) == (True, ())


def test_a_sign_that_needs_the_values_narrows_the_scope():
    assert not check(SIR, BELOW, [I], replace(FREE, margin=None)).is_general


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"function": (Summand(s, "log", S), Summand(i, "log", I, 2 * ONE))}, "do not add up"),
        ({"descent": (Summand(1 / S, "square", S, m),)}, "do not add up"),
        ({"descent": ()}, "do not add up"),
        ({"function": (), "descent": ()}, "only at the equilibrium"),
        ({"function": (Summand(s * S, "log", S),)}, "factor varies"),
        ({"function": (Summand(-s, "log", S), Summand(-i, "log", I))}, "no weight"),
        ({"near": {s: 2.0, i: 0.81, r: 7.2}}, "enclosed"),
        ({"point": {S: s, I: i, R: ZERO}, "near": {s: 2.0, i: 0.8}}, "not an equilibrium"),
        ({"point": {S: s, I: i}}, "every state"),
        ({"totals": ()}, "no bounded region"),
        ({"totals": ((I, True),)}, "no linear inequality"),
        ({"totals": ((R, True),)}, "has no bound"),
        ({"totals": ((S - I, True),)}, "not a total"),
        ({"limits": (1 - S - I - R,)}, "non-negative"),
        ({"shares": (g - 1,)}, "not positive"),
        ({"descent": (*ENDEMIC.descent, Summand(S - s, "square", I))}, "can be negative"),
        ({"descent": (*ENDEMIC.descent, Summand(ONE, "log", R))}, "can be zero"),
        ({"descent": (*ENDEMIC.descent, Summand(1 / R, "square", S))}, "can be zero"),
        ({"descent": (*ENDEMIC.descent, Summand(I, "plain", b / m - S))}, "can be negative"),
        ({"descent": (Summand(ONE, "square", S, (m + beta * i) / S),)}, "not constant"),
        ({"descent": (*ENDEMIC.descent, Summand(sp.sin(S), "square", I))}, "not rational"),
        ({"descent": (Summand(sp.Symbol("ln(S)"), "square", I),)}, "more than states"),
    ],
)
def test_a_spoilt_endemic_proof_is_rejected(changes, message):
    with pytest.raises(RejectedError, match=message):
        check(SIR, ABOVE, [I], replace(ENDEMIC, **changes))


def test_terms_that_cancel_do_not_hide_a_negative_weight():
    extra = (Summand(ONE, "square", I), Summand(ONE, "square", I, -ONE))
    with pytest.raises(RejectedError, match="weight is not positive"):
        check(SIR, ABOVE, [I], replace(ENDEMIC, descent=ENDEMIC.descent + extra))


@pytest.mark.parametrize("margin", [1 - R0, R0 - 1, None])
def test_the_disease_free_proof_fails_above_the_threshold(margin):
    with pytest.raises(RejectedError, match="not positive"):
        check(SIR, ABOVE, [I], replace(FREE, margin=margin))


def test_a_bound_that_was_not_proved_cannot_be_used():
    tight = (
        Summand(I, "plain", b / (2 * m) - S, beta),
        Summand(ONE, "plain", I, (g + m) * (1 - R0 / 2)),
    )
    with pytest.raises(RejectedError, match="can be negative"):
        check(SIR, BELOW, [I], replace(FREE, descent=tight))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({S: SIR[S] + m * (R - r)}, "more than states and parameters"),
        ({R: g * I - m * R + (I - R / 9) * sp.exp(S)}, "ratios of polynomials"),
        ({R: g * I - m * R + (S - 2)}, "R was not shown to stay non-negative"),
        ({S: SIR[S] - m * S * (S - 2) / 100}, "do not add up"),
    ],
)
def test_a_proof_for_one_model_fails_for_another(changes, message):
    with pytest.raises(RejectedError, match=message):
        check(SIR | changes, ABOVE, [I], ENDEMIC)


def test_a_constant_function_does_not_prove_a_state_with_two_resting_values():
    rates = {I: -m * I, R: R * (1 - R) * (2 * R - 1)}
    claim = Certificate(
        point={I: ZERO, R: ONE},
        limits=(1 - R,),
        totals=((I, True),),
        function=(Summand(ONE, "plain", I),),
        descent=(Summand(ONE, "plain", I, m),),
    )
    with pytest.raises(RejectedError, match="only at the equilibrium"):
        check(rates, ABOVE, [I], claim)


def test_a_total_that_is_not_conserved_cannot_remove_a_state():
    claim = replace(FREE, point={S: b / m, I: ZERO}, eliminated={R: b / m - S - I}, totals=())
    claim = replace(claim, limits=(b / m - S - I,))
    assert check(SIR, BELOW, [I], claim).is_general
    with pytest.raises(RejectedError, match="R is not"):
        check(SIR | {R: g * I - 2 * m * R}, BELOW, [I], claim)


def test_a_share_is_assumed_only_if_it_is_listed():
    values = {p: sp.Rational(1, 3), g: ONE, m: ONE}
    assert Signs(values, [1 - p], None, [], {}).always(g + m - p * m) == 1
    signs = Signs(values, [], None, [], {})
    assert (signs.always(g + m - p * m), signs.is_general) == (None, True)
    assert (signs.here(g + m - p * m), signs.is_general) == (1, False)


def test_signs_at_an_irrational_equilibrium_are_exact_or_undecided():
    signs = Signs({}, [], None, [s**2 - 2], {s: 2**0.5})
    assert signs.here(s - sp.Rational("1.41421356")) == 1
    assert signs.here(s - sp.Rational("1.41421357")) == -1
    assert signs.here(s - sp.Rational("1.41421356237309505")) is None
