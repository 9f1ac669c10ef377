"""Numbers as a source prints them, and when a computed number agrees with one."""

from __future__ import annotations

import cmath
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

#: An absolute tolerance, "rounded" (half a unit in the last digit) or "digits" (also truncated).
Tolerance = float | str

_REAL = r"(?:(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_NUMBER = re.compile(rf"(?P<re>[-+]?{_REAL})?(?:(?P<im>(?(re)[-+]|[-+]?){_REAL})[ij])?")
_FRACTION = re.compile(r"[-+]?\d+/[1-9]\d*")
_ROUNDING = Fraction(1, 10**14)  # relative: the computed value is a double


@dataclass(frozen=True)
class _Part:
    """A printed real number. `place` is the power of ten of its last digit; None if exact."""

    value: Fraction
    place: int | None = None
    exponent: int = 0
    commas: bool = False

    @classmethod
    def read(cls, text: str) -> _Part:
        decimal = Decimal(text.replace(",", ""))
        exponent = int(text.lower().partition("e")[2] or 0)
        return cls(Fraction(decimal), int(decimal.as_tuple().exponent), exponent, "," in text)

    def agrees(self, computed: float, tolerance: Tolerance) -> bool:
        excess = Fraction(computed) - self.value
        slack = _ROUNDING * abs(self.value)
        if not isinstance(tolerance, str):
            return abs(excess) <= Fraction(str(tolerance)) + slack
        unit = Fraction(0) if self.place is None else Fraction(10) ** self.place
        truncated = excess * self.value >= 0 and abs(excess) < unit - slack
        return abs(excess) <= unit / 2 + slack or (tolerance == "digits" and truncated)

    def like(self, computed: float) -> str:
        """Write `computed` in the same form, with a digit or two more."""
        if self.place is None:
            return f"{computed:.10g}"
        digits = len(str(int(abs(Fraction(computed)) / Fraction(10) ** self.place)))
        if digits > 13 and abs(computed) > 10 * abs(self.value):
            return f"{computed:.6g}"
        extra = 2 if digits < 5 and self.place != 0 else 1 if digits < 12 else 0
        decimals = max(self.exponent - self.place + extra, 0)
        mantissa = f"{computed / 10.0**self.exponent:z{',' * self.commas}.{decimals}f}"
        return f"{mantissa}e{self.exponent}" if self.exponent else mantissa


@dataclass(frozen=True)
class Printed:
    """A printed number, real or complex, that remembers how many digits it was given to."""

    text: str
    real: _Part | None
    imaginary: _Part | None

    @classmethod
    def read(cls, text: str) -> Printed | None:
        """Read "354,045", "1.8e-5", "7/27" or "-0.1+0.2i"; return None for anything else."""
        plain = text.replace("−", "-").replace(" ", "")
        if _FRACTION.fullmatch(plain):
            return cls(text, _Part(Fraction(plain)), None)
        match = _NUMBER.fullmatch(plain)
        if not plain or match is None:
            return None
        real, imaginary = (_Part.read(part) if part else None for part in match.group("re", "im"))
        return cls(text, real, imaginary)

    @property
    def value(self) -> float | complex:
        """The number itself."""
        real = float(self.real.value) if self.real else 0.0
        return complex(real, float(self.imaginary.value)) if self.imaginary else real

    def _parts(self) -> tuple[_Part, _Part]:
        """Return both parts. One that is not printed is zero, to the precision of the other."""
        given = self.real or self.imaginary
        assert given is not None
        zero = _Part(Fraction(0), given.place, given.exponent)
        return self.real or zero, self.imaginary or zero

    def agrees(self, computed: complex, tolerance: Tolerance = "rounded") -> bool:
        """Say whether both parts of `computed` agree with the printed ones."""
        real, imaginary = self._parts()
        return (
            cmath.isfinite(computed)
            and real.agrees(computed.real, tolerance)
            and imaginary.agrees(computed.imag, tolerance)
        )

    def like(self, computed: complex) -> str:
        """Write `computed` so that it lines up with the printed number."""
        if not cmath.isfinite(computed):
            return str(computed if computed.imag else computed.real)
        real, imaginary = self._parts()
        if self.imaginary is None and imaginary.agrees(computed.imag, "rounded"):
            return real.like(computed.real)
        sign = "-" if computed.imag < 0 else "+"
        return f"{real.like(computed.real)}{sign}{imaginary.like(abs(computed.imag))}i"


def describe(tolerance: Tolerance) -> str:
    """Put a tolerance in words."""
    if tolerance == "rounded":
        return "half a unit in the last printed digit"
    if tolerance == "digits":
        return "the printed digits, rounded or truncated"
    return f"±{tolerance:g}"


def pretty(text: str) -> str:
    """Write a number with a true minus sign and power of ten."""
    if Printed.read(text) is None:
        return text
    if "e" in text.lower():
        powers = re.sub(r"[eE]\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text.replace("−", "-"))
        return f"${powers.replace(',', '{,}')}$"
    return text.replace("-", "−")
