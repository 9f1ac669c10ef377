"""Convert a model from counts to proportions."""

import random

import sympy as sp

from epilib._algebra.precise import NEGLIGIBLE, Evaluator
from epilib._model.compiler import TIME
from epilib._model.errors import ModelError
from epilib._model.model import Model, parts, with_note
from epilib._model.printer import as_input
from epilib._structure.conservation import running_totals
from epilib._structure.system import names
from epilib._structure.terms import terms_of


def proportions(model: Model) -> Model:
    """Divide each state by the total of all states.

    With ``N`` the total, each equation becomes ``dx/dt = f(x) - x*(dN/dt)/N``. The states keep
    their names, and the new model has the constraint that they sum to 1. A running total, such as
    cumulative cases, is left out, with a warning in the new model.

    Parameters
    ----------
    model : Model
        A model in counts, in which doubling every state doubles every rate.

    Returns
    -------
    Model

    Raises
    ------
    ModelError
        If a rate depends on the size of the population, as with constant recruitment or
        mass action, so that the proportions obey no equations of their own.
    """
    if model.lags or model.events:
        raise ModelError("a model with a delay or with events cannot be converted to proportions")
    # Cumulative cases are no part of the population.
    counts = dict(zip(model.states, model.rhs, strict=True))
    if counters := running_totals(counts, set(map(sp.Symbol, model.infected or ()))):
        return _without(model, counters)
    if growing := _not_homogeneous(model):
        raise ModelError(
            f"{parts(model).where(growing[0].name)}: the rates of {names(growing)} per head "
            "depend on the size of the population, so the proportions obey no equations of their "
            "own; analyse the counts"
        )
    total = sp.Add(*model.states)
    states = frozenset(model.states)

    def per_head(expr: sp.Expr) -> sp.Expr:
        return expr.subs(total, 1)

    summed = terms_of(sp.Add(*map(per_head, model.rhs)), states)
    growth = _on_simplex({term.part: sp.expand(term.coefficient) for term in summed}, model.states)
    rates = {
        state.name: _diluted(per_head(rate), state, growth, states)
        for state, rate in zip(model.states, model.rhs, strict=True)
    }
    start = model.initial
    size = sum(start.values())
    used = set().union(*(rate.free_symbols for rate in rates.values()))
    new = {n: per_head(rate) for n, rate in parts(model).new_infections.items()}
    used.update(*(rate.free_symbols for rate in new.values()))
    rest = {n: v.xreplace(model.values) for n, v in parts(model).disease_free.items()}
    return Model(
        "\n".join(f"d{name}/dt = {as_input(rate)}" for name, rate in rates.items()),
        {name: value for name, value in model.parameters.items() if sp.Symbol(name) in used},
        name=model.name and f"{model.name}, in proportions",
        infected=model.infected,
        constraints=[f"{' + '.join(model.names)} = 1"],
        initial={name: value / size for name, value in start.items()} if size else {},
        disease_free={n: v / sum(rest.values()) for n, v in rest.items() if any(rest.values())},
        new_infections=new,
    )


def _without(model: Model, counters: list[sp.Symbol]) -> Model:
    """Convert the model without its running totals, and say so."""
    kept = {
        n: r for n, r in zip(model.names, model.rhs, strict=True) if sp.Symbol(n) not in counters
    }
    given = parts(model)
    tables = {
        key: {n: v for n, v in getattr(given, key).items() if n in kept}
        for key in ("initial", "disease_free", "new_infections")
    }
    equations = "\n".join(f"d{name}/dt = {as_input(rate)}" for name, rate in kept.items())
    smaller = model.replace(
        equations=equations,
        flows="",
        history={},
        parameters=model.parameters,
        constraints=(),
        **tables,
    )
    note = f"left out of the proportions: {names(counters)}, on which no equation depends"
    return with_note(proportions(smaller), note)


def _not_homogeneous(model: Model) -> list[sp.Symbol]:
    draw = random.Random(0).uniform
    point = {symbol: draw(0.1, 0.9) for symbol in (*model.states, TIME)}
    once = Evaluator(model.values, point)
    twice = Evaluator(model.values, point, {state: 2 * point[state] for state in model.states})
    return [
        state
        for state, rate in zip(model.states, model.rhs, strict=True)
        if not abs(twice(rate) - 2 * once(rate)) <= NEGLIGIBLE * once.size(rate)
    ]


def _on_simplex(terms: dict[sp.Expr, sp.Expr], states: tuple[sp.Symbol, ...]) -> sp.Expr:
    """Add up the terms, putting 1 for the total where every state has the same rate."""
    rates = [set(sp.Add.make_args(terms.get(state, sp.S.Zero))) for state in states]
    shared = sp.Add(*set.intersection(*rates))
    for state in states:
        terms[state] = terms.get(state, sp.S.Zero) - shared
    return sp.Add(shared, *(c * part for part, c in terms.items()))


def _diluted(
    rate: sp.Expr, state: sp.Symbol, growth: sp.Expr, states: frozenset[sp.Symbol]
) -> sp.Expr:
    """Subtract the dilution, and let it cancel against the state's own linear losses."""
    terms = [*sp.Add.make_args(rate), *(-state * term for term in sp.Add.make_args(growth))]
    own = [term for term in terms if states.isdisjoint((term / state).free_symbols)]
    loss = -sp.Add(*(term / state for term in own))
    return sp.Add(*(term for term in terms if term not in own), -state * loss)
