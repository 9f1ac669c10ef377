"""The markup of a slider figure: every frame is drawn in advance, and the slider shows one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sympy.printing.pretty.pretty_symbology import greek_unicode

from epilib._plot.style import GREY, INK, line_styles

_SIDE = 1000  # of the drawing, in its own units; all coordinates are whole numbers
_DECADES = 30
_DASHES = {"-": "none", "--": "9 4", "-.": "9 3 2 3"}

_CSS = """
.epilib-explorer{background:#fff;color:INK;color-scheme:light;border:1px solid #ddd;
border-radius:6px;padding:12px 22px 12px 12px;max-width:720px;box-sizing:border-box;
margin:0 auto;font-size:14px;line-height:1.45;text-align:left;white-space:normal}
.epilib-explorer .head{display:flex;flex-wrap:wrap;gap:0 14px}
.epilib-explorer .head>:first-child{flex:1 0 auto;max-width:100%}
.epilib-explorer .head svg{display:inline;width:22px;height:10px;margin-right:4px}
.epilib-explorer .panel{position:relative;margin:12px 0 22px 56px;height:clamp(170px,45vw,250px);
border:solid GREY;border-width:0 0 1px 1px}
.epilib-explorer .panel.strip{height:60px;margin-bottom:8px}
.epilib-explorer .panel svg{display:block;width:100%;height:100%;overflow:hidden}
.epilib-explorer .strip svg{overflow:visible}
.epilib-explorer path{fill:none;vector-effect:non-scaling-stroke;stroke-linejoin:round}
.epilib-explorer .panel span{position:absolute;font-size:12px;white-space:nowrap}
.epilib-explorer .x{top:100%;transform:translateX(-50%)}
.epilib-explorer .y{right:100%;padding-right:5px;transform:translateY(-50%)}
.epilib-explorer .axis{margin-left:56px;text-align:center}
.epilib-explorer input{display:block;width:calc(100% - 40px);height:28px;margin:0 0 0 48px;
accent-color:#0072B2;cursor:pointer}
.epilib-explorer input:focus-visible{outline:2px solid #0072B2}
.epilib-explorer output{display:block;min-height:4.4em;margin-top:4px}
""".replace("INK", INK).replace("GREY", GREY)

_MOVE = (
    "var box=this.closest('.epilib-explorer'),out=box.querySelector('output'),k=this.value;"
    "box.querySelectorAll('g.frame').forEach(function(g){"
    "if(g.dataset.k!==k){g.setAttribute('display','none');return}"
    "g.removeAttribute('display');if(g.dataset.text)out.innerHTML=g.dataset.text});"
    "this.setAttribute('aria-valuetext',out.firstChild.textContent)"
)


@dataclass(frozen=True, eq=False)
class Frame:
    """What the figure shows at one stop of the slider."""

    value: float
    t: NDArray[np.float64]
    curves: Mapping[str, NDArray[np.float64]]
    r0: float
    equilibria: tuple[tuple[str, Mapping[str, float]], ...]
    note: str


@dataclass(frozen=True, eq=False)
class Slider:
    """What a slider figure holds: its frames, the one shown first, and its axes."""

    parameter: str
    frames: tuple[Frame, ...]
    shown: int
    log: bool
    ylim: tuple[float, float] | None
    label: str
    r_label: str
    xlabel: str
    ylabel: str


def symbol(name: str) -> str:
    """Return a name such as ``beta_1`` as HTML, with its Greek letter and its subscript."""
    base, _, index = name.partition("_")
    letter = "\N{GREEK PHI SYMBOL}" if base == "phi" else greek_unicode.get(base, base)  # as TeX's
    text = f"<i>{escape(letter)}</i>"
    return f"{text}<sub>{escape(index)}</sub>" if index else text


def _number(value: float, digits: int = 4) -> str:
    rounded = float(f"{value * (1 + 1e-7):.{digits}g}")  # the factor keeps exact ties off the edge
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e7:
        return f"{rounded + 0.0:,.10g}".replace("-", "\N{MINUS SIGN}")
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    power = f"10<sup>{int(exponent)}</sup>"
    text = power if float(mantissa) == 1 else f"{float(mantissa):g}&times;{power}"
    return text.replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True)
class _Axis:
    """A scale from `low` to `high`, which are exponents of 10 when `log` is set."""

    low: float
    high: float
    step: float
    log: bool = False

    @classmethod
    def around(cls, low: float, high: float, log: bool = False, exact: bool = False) -> _Axis:
        high = high if high > low else low + (abs(low) or 1)
        rough = max((high - low) / 5.5, 1 if log else 0)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(m * power for m in (1, 2, 5, 10) if m * power >= rough)
        if not exact:
            low, high = step * math.floor(low / step + 1e-3), step * math.ceil(high / step - 1e-3)
        return cls(low, high, step, log)

    def place(self, values: ArrayLike, upward: bool = True) -> NDArray[np.int64]:
        data = np.asarray(values, dtype=float)
        data = np.log10(np.maximum(data, 1e-300)) if self.log else data
        share = np.clip((data - self.low) / (self.high - self.low), -1, 2)
        # Rounding at 0.5137 keeps round values from falling either way on different machines.
        return np.floor(_SIDE * (1 - share if upward else share) + 0.5137).astype(np.int64)

    def ticks(self) -> list[float]:
        first, last = (
            math.ceil(self.low / self.step - 1e-6),
            int(self.high // (self.step * (1 - 1e-9))),
        )
        return [
            10.0 ** (k * self.step) if self.log else k * self.step for k in range(first, last + 1)
        ]


def _path(x: NDArray[np.int64], y: NDArray[np.int64]) -> str:
    """Return a curve as SVG path data, less the points that make no visible difference."""
    keep, spans = {0, len(x) - 1}, [(0, len(x) - 1)]
    while spans:
        a, b = spans.pop()
        dx, dy = int(x[b] - x[a]), int(y[b] - y[a])
        off = np.abs((x[a : b + 1] - x[a]) * dy - (y[a : b + 1] - y[a]) * dx)
        beyond = np.abs(2 * y[a : b + 1] - y[a] - y[b]) - abs(dy)
        if int(off.max()) ** 2 > 1.3 * (dx * dx + dy * dy):
            k = a + int(off.argmax())
        elif beyond.max() > 2:  # a spike that lies along the chord
            k = a + int(beyond.argmax())
        else:
            continue
        keep.add(k)
        spans += [(a, k), (k, b)]
    return "M" + " ".join(f"{x[k]},{y[k]}" for k in sorted(keep))


def _line(data: str, shade: str, width: float, dashes: str = "none") -> str:
    dashed = "" if dashes == "none" else f' stroke-dasharray="{dashes}"'
    return f'<path d="{data}" stroke="{shade}" stroke-width="{width}"{dashed}/>'


def _frame(k: int, shown: int, content: str, text: str = "") -> str:
    hidden = "" if k == shown else ' display="none"'
    data = f' data-text="{escape(text)}"' if text else ""
    return f'<g class="frame" data-k="{k}"{hidden}{data}>{content}</g>'


def _panel(kind: str, description: str, drawing: Sequence[str], ticks: Sequence[str]) -> str:
    return (
        f'<div class="{kind}"><svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none" '
        f'role="img" aria-label="{escape(description)}">\n'
        + "\n".join(drawing)
        + f"\n</svg>{''.join(ticks)}</div>"
    )


def _tick(axis: _Axis, value: float, upward: bool, digits: int = 6) -> str:
    kind, side = ("y", "top") if upward else ("x", "left")
    share = 100 * axis.place(value, upward) / _SIDE
    return f'<span class="{kind}" style="{side}:{share:g}%">{_number(value, digits)}</span>'


def _readout(figure: Slider, frame: Frame) -> str:
    first = f"{symbol(figure.parameter)} = {_number(frame.value, 6)}"
    digits = next((d for d in range(4, 7) if _number(frame.r0, d) != "1"), 4)
    lines = [f"<b>{first}, &nbsp;{symbol(figure.r_label)} = {_number(frame.r0, digits)}</b>"]
    for words, state in frame.equilibria:
        values = ", ".join(f"{symbol(n)}&nbsp;=&nbsp;{_number(v)}" for n, v in state.items())
        lines.append(f"{escape(words)}: {values}")
    return "<br>".join([*lines, escape(frame.note)] if frame.note else lines)


def vertical_axis(figure: Slider) -> _Axis:
    """Return one scale for all the frames, so that they can be compared."""
    if figure.ylim is not None:
        low, high = np.log10(figure.ylim) if figure.log else figure.ylim
        return _Axis.around(low, high, figure.log, exact=True)
    curves = [curve for frame in figure.frames for curve in frame.curves.values()]
    levels = [v for frame in figure.frames for _, state in frame.equilibria for v in state.values()]
    data = np.concatenate([*curves, levels])
    if not figure.log:
        return _Axis.around(min(0, data.min()), data.max())
    powers = np.log10(data[data > 0])
    return _Axis.around(max(powers.min(), powers.max() - _DECADES), powers.max(), log=True)


def _curves(figure: Slider) -> tuple[str, str]:
    """Return the legend and the main panel."""
    frames, up = figure.frames, vertical_axis(figure)
    along = _Axis.around(min(f.t[0] for f in frames), max(f.t[-1] for f in frames), exact=True)
    pens = {
        name: (style["color"], 2.2, _DASHES.get(style["linestyle"], "5 2"))
        for name, style in line_styles(frames[0].curves).items()
    }
    drawing = [_line("".join(f"M0,{y}H{_SIDE}" for y in up.place(up.ticks())), "#E8E8E8", 1)]
    for k, frame in enumerate(frames):
        x = along.place(frame.t, upward=False)
        lines = [_line(_path(x, up.place(y)), *pens[name]) for name, y in frame.curves.items()]
        for _, state in frame.equilibria:
            lines += [
                _line(f"M0,{up.place(v)}H{_SIDE}", pens[n][0], 1.5, "2 4") for n, v in state.items()
            ]
        drawing.append(_frame(k, figure.shown, "".join(lines), _readout(figure, frame)))
    ticks = [_tick(up, v, True) for v in up.ticks()] + [
        _tick(along, v, False) for v in along.ticks()
    ]
    keys = {symbol(name): pen for name, pen in pens.items()}
    if any(frame.equilibria for frame in frames):
        keys["equilibrium"] = (GREY, 1.5, "2 4")
    legend = "".join(
        f'<span><svg aria-hidden="true">{_line("M0,5H22", *pen)}</svg>{text}</span>'
        for text, pen in keys.items()
    )
    description = f"{', '.join(pens)} against time, at the chosen value of {figure.parameter}"
    return legend, _panel("panel", description, drawing, ticks)


def _strip(figure: Slider) -> str:
    """Return the reproduction number at each stop of the slider, with the threshold 1."""
    numbers = [frame.r0 for frame in figure.frames]
    up = _Axis.around(min(0.9, *numbers), max(1.1, *numbers), exact=True)
    x, y = np.arange(len(numbers)) * _SIDE // (len(numbers) - 1), up.place(numbers)
    drawing = [_line(f"M0,{up.place(1)}H{_SIDE}", GREY, 1, "5 4"), _line(_path(x, y), GREY, 1.5)]
    for k in range(len(numbers)):
        dot = f'<g stroke-linecap="round">{_line(f"M{x[k]},{y[k]}h0.01", INK, 10)}</g>'
        drawing.append(_frame(k, figure.shown, dot))
    marks = [1.0, *(v for v in (up.low, up.high) if abs(up.place(v) - up.place(1)) > _SIDE / 4)]
    ticks = [_tick(up, v, True, digits=3) for v in marks]
    return _panel("panel strip", f"{figure.r_label} against {figure.parameter}", drawing, ticks)


def markup(figure: Slider) -> str:
    """Return the whole figure as HTML that needs no other file.

    The slider's ``data-lm-suppress-shortcuts`` stops JupyterLab from taking its arrow keys.
    """
    legend, panel = _curves(figure)
    now, name = figure.frames[figure.shown], symbol(figure.parameter)
    ends = " to ".join(_number(figure.frames[k].value, 6) for k in (0, -1))
    return f"""<div class="epilib-explorer tex2jax_ignore mathjax_ignore"><style>{_CSS}</style>
<div class="head"><span>{escape(figure.ylabel)}</span>{legend}</div>
{panel}
<div class="axis">{escape(figure.xlabel)}</div>
<div>{symbol(figure.r_label)}</div>
{_strip(figure)}
<input type="range" min="0" max="{len(figure.frames) - 1}" step="1" value="{figure.shown}"
 autocomplete="off" data-lm-suppress-shortcuts="true"
 aria-label="{escape(f"{figure.label} {figure.parameter}".strip())}"
 aria-valuetext="{escape(figure.parameter)} = {now.value:.6g}" oninput="{_MOVE}">
<div class="axis">{escape(figure.label)} {name}, from {ends}</div>
<output aria-live="polite">{_readout(figure, now)}</output>
</div>"""
