"""One colour for each compartment, in every figure."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from epilib._model.errors import ModelError

INK = "#222222"
GREY = "#6B6B6B"

# A family of compartments shares a hue. The first shade of each of S, V, E, I and R is from
# Okabe and Ito's colour-blind-safe palette; the second is for a second group of the same kind.
_FAMILIES = {
    "S": ("#0072B2", "#56B4E9"),
    "V": ("#009E73", "#0B5D3B"),
    "E": ("#E69F00", "#8C6D1F"),
    "I": ("#D55E00", "#882255"),
    "R": ("#CC79A7", "#6A3D9A"),
    "T": ("#CC79A7", "#6A3D9A"),  # treated or recovered
    "A": ("#882255", "#B5651D"),
    "D": ("#332288", "#7F7FBF"),
    "H": ("#44AA99", "#1F6F66"),
    "N": (INK, GREY),
    "W": (GREY, "#999999"),
    "Y": ("#999933", "#332288"),
}
_SPARE = ("#332288", "#44AA99", "#999933", "#882255", "#56B4E9", GREY)
_FIRST_GROUP = {"", "1", "h", "s", "human", "host"}
_DASHES = ("-", "--", "-.", ":")


def colour(name: object) -> str:
    """Return the colour that a compartment has throughout the book.

    The first letter gives the hue. A suffix that marks a second group (``I_A``, ``Iv``, ``I2``)
    gives another shade; ``I_S``, ``Ih`` and ``I1`` have the colour of ``I``.

    Parameters
    ----------
    name : str or sympy.Symbol
        The compartment.

    Returns
    -------
    str
        A colour as ``#RRGGBB``.
    """
    text = str(name).strip()
    if not text:
        raise ModelError("colour needs the name of a compartment, such as 'S'")
    letter, suffix = text[0].upper(), text[1:].strip("_").lower()
    if letter not in _FAMILIES:
        return _SPARE[sum(map(ord, letter + suffix)) % len(_SPARE)]
    is_word = text.isalpha() and text[1:].islower() and len(text) > 3
    return _FAMILIES[letter][0 if suffix in _FIRST_GROUP or is_word else 1]


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return matplotlib options for each name, dashed where two names share a colour."""
    used: Counter[str] = Counter()
    styles = {}
    for name in names:
        shade = colour(name)
        k = used[shade]
        used[shade] += 1
        dashes = _DASHES[k] if k < len(_DASHES) else (0, (k, 1.5, 1, 1.5, 1, 1.5))
        styles[name] = {"color": shade, "linestyle": dashes}
    return styles
