"""The matplotlib settings of the book's figures."""

from epilib._plot.style import GREY, INK, colour


def use_style() -> None:
    """Give all later matplotlib figures the book's size, fonts and colours.

    Figures get an opaque white ground, so that they stay legible on a dark page. Constrained
    layout is on, so there is no need to call ``tight_layout``.
    """
    import matplotlib
    from matplotlib.rcsetup import cycler

    cycle = [colour(name) for name in ("S", "I", "V", "E", "R", "S_2", "D")] + [GREY]
    matplotlib.rcParams.update(
        {
            "figure.figsize": (7.0, 3.7),
            "figure.dpi": 120,
            "figure.facecolor": "white",
            "figure.constrained_layout.use": True,
            "savefig.facecolor": "white",
            "savefig.transparent": False,
            "font.size": 10.5,
            "mathtext.fontset": "dejavusans",
            "text.color": INK,
            "axes.facecolor": "white",
            "axes.edgecolor": GREY,
            "axes.labelcolor": INK,
            "axes.titlesize": 11,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.prop_cycle": cycler(color=cycle),
            "axes.formatter.use_mathtext": True,
            "axes.formatter.useoffset": False,
            "grid.color": "#E8E8E8",
            "grid.linewidth": 0.7,
            "lines.linewidth": 1.9,
            "xtick.color": GREY,
            "ytick.color": GREY,
            "xtick.labelcolor": INK,
            "ytick.labelcolor": INK,
            "legend.frameon": False,
            "legend.fontsize": 10,
        }
    )
