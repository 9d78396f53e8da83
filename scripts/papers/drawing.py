"""The look of the figures."""

from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from PIL import Image

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, ORANGE, RED, GREEN = "#0072B2", "#E69F00", "#D55E00", "#009E73"
PURPLE, GREY = "#CC79A7", "#666666"

STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "font.size": 9.5,
    "legend.frameon": False,
    "lines.markersize": 4,
    "savefig.dpi": 140,
}


def row_of_axes(columns: int, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 3.7))
    return figure, figure.subplots(1, columns, **options)


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 1, 2, 5, 10, …, or by decades if it spans more than two."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def write_figure(draw: Callable[[Any], Figure], measured: Any, path: Path) -> None:
    """Save with a palette of 256 colours, which makes the file a third of the size."""
    image = BytesIO()
    with matplotlib.rc_context(STYLE):
        draw(measured).savefig(image, format="png")
    colours = Image.open(image).convert("RGB")
    colours.quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
