"""What every figure shares."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, MUTED, GRID = "#1f2933", "#5f6b76", "#e3e7ea"
BLUES = ("#8fb8de", "#4f8fc7", "#1f62a3", "#0b3866")
ACCENT = "#c8551b"


def new_figure(
    title: str, rows: int, columns: int, size_in: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Without pyplot, whose global state is not safe in threads."""
    figure = Figure(figsize=size_in, layout="constrained")
    figure.suptitle(title, color=INK, fontsize=12)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.spines[["left", "bottom"]].set_color(MUTED)
        each.tick_params(colors=MUTED, labelsize=9)
        each.grid(color=GRID, linewidth=0.7)
        each.set_axisbelow(True)
    return figure, axes


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    return image.getvalue()
