"""Expressions in time and the state, at one set of parameter values."""

from collections.abc import Callable, Sequence

from epilib._model.compiler import Program
from epilib._model.functions import FLOAT, PRECISE, Real, mp
from epilib._model.model import Model

SMALLEST_FACTOR = 1e-150  # above this, even a product of two values is a float
_FAR_TAIL = -2000  # a bell-shaped pulse is not worth following below exp of this
_PRECISE = PRECISE | {"exp": lambda x: mp.zero if x < _FAR_TAIL else PRECISE["exp"](x)}


class Rates:
    """A program's results, in floats or to many digits. `lagged` gives its last variables."""

    def __init__(
        self, program: Program, model: Model, lagged: Callable[[float], list[Real]] | None = None
    ) -> None:
        constants = program.precise_constants(model.values)
        self._precise = program.bind(constants, _PRECISE)
        self._quick = program.bind({name: float(c) for name, c in constants.items()}, FLOAT)
        self._lagged, self._reads = lagged, program.reads

    def __call__(self, t: float, y: Sequence[float]) -> list[float]:
        """Give the rates as floats, with NaN or infinity for any that is undefined."""
        variables = [*y, *map(float, self._lagged(t))] if self._lagged else y
        try:
            rates: list[float] = self._quick(t, variables)
        except (ArithmeticError, ValueError):  # 1/(1 + exp(1000)) overflows, yet has a value
            rates = [float(x) for x in self.precise(t, y)]
        return rates

    def precise(self, t: Real, state: Sequence[Real]) -> list[Real]:
        """Give the rates to many digits, with NaN for any that is undefined."""
        lagged = self._lagged(float(t)) if self._lagged else ()
        rates: list[Real] = self._precise(mp.mpf(t), map(mp.mpf, [*state, *lagged]))
        return rates

    def at_any_size(self, t: float, state: Sequence[Real]) -> list[Real]:
        """Use floats, unless a value is too small for them."""
        values = [*state, *self._lagged(t)] if self._lagged else state
        if any(0 < abs(values[i]) < SMALLEST_FACTOR for i in self._reads):
            return self.precise(t, state)
        return self(t, list(map(float, state)))

    def when_empty(self, t: Real, state: Sequence[Real], i: int) -> Real:
        """Give the rate that state ``i`` would have if it were zero."""
        return self.precise(t, [*state[:i], 0.0, *state[i + 1 :]])[i]
