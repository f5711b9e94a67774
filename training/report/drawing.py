"""The colours and style that the report's charts share, and their conversion to embedded SVG."""

import base64
import io
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, BLUE, AMBER, RED, GREY, PALE = "#1d2733", "#1f5fa8", "#f2c36b", "#b3261e", "#66717e", "#e3e7ec"


class Chart(NamedTuple):
    """A chart that is ready for the page. `source` is a data URL."""

    title: str
    caption: str
    source: str


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(colors=GREY, labelcolor=INK, labelsize=9)
    return axes


def to_chart(figure: Figure, title: str, caption: str) -> Chart:
    buffer = io.BytesIO()
    # A fixed salt and no date make the same evaluation give the same page.
    with rc_context({"svg.hashsalt": "preictal"}):
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return Chart(title, caption, "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode())
