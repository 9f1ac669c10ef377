"""Say where a fault is, and which name the user may have meant."""

import difflib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from epilib._model.errors import ModelError
from epilib._model.text import excerpt, plain
from epilib._typeset.text import spelt_out

_ALIKE = 0.7  # the share of letters that a misspelt name has in common with the one meant


@dataclass(frozen=True)
class Places:
    """Where the parts of a model stand in its file, if it has one."""

    file: str = ""
    offsets: dict[str, int] = field(default_factory=dict)
    keys: dict[tuple[str, str], int] = field(default_factory=dict)

    def line(self, block: str, number: int) -> str:
        """Name a line of the equations or the flows, as the file counts it where that is known."""
        known = block in self.offsets
        line = f"line {number + self.offsets[block]}" if known else f"line {number} of the {block}"
        return ", ".join(filter(None, [self.file, line]))

    def key(self, section: str, name: str = "") -> str:
        """Name an entry, such as one parameter."""
        number = self.keys.get((section, name)) or self.keys.get(("", section))
        entry = f"{section} {excerpt(name)}" if name else section
        return ", ".join(filter(None, [self.file, f"line {number}" if number else "", entry]))


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place in front of any fault found inside the block."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def nearest(name: str, known: Collection[str]) -> str | None:
    """Find the known name that `name` most likely misspells."""
    folded = {spelt_out(other).lower().replace("_", ""): other for other in reversed(list(known))}
    close = difflib.get_close_matches(
        spelt_out(name[:100]).lower().replace("_", ""), list(folded), n=1, cutoff=_ALIKE
    )
    return folded[close[0]] if close else None


def as_product(name: str, known: Collection[str]) -> str | None:
    """Split a name such as ``betaSI`` into known names, if it is made of them."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 60) + 1):
        for start in list(splits):
            if name[start:end] in known:
                splits.setdefault(end, [*splits[start], name[start:end]])
    return "*".join(splits.get(len(name), [])) or None


def listed(names: object) -> list[str]:
    """Read names that come as one text, such as ``"S, I"``, as a symbol, or as a list."""
    if isinstance(names, Iterable) and not isinstance(names, str):
        return list(map(str, names))
    return str(names).replace(",", " ").split()


def one_of(given: object, known: Collection[str], what: str) -> str:
    """Give a name in its plain spelling, or refuse it if it is not among those `known`."""
    if (name := plain(str(given)).strip()) not in known:
        raise not_among(name, known, what)
    return name


def not_among(name: str, known: Collection[str], what: str) -> ModelError:
    """Make the error for a name that is not one of the model's states, parameters or keys."""
    if near := nearest(name, known):
        return ModelError(f"{excerpt(name)} is not {what}; did you mean {excerpt(near)}?")
    choices = ", ".join(list(known)[:30]) or "(there are none)"
    return ModelError(f"{excerpt(name)} is not {what}; use one of {choices}")
