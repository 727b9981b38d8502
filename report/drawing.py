"""What every figure shares."""

import io

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

INK, MUTED, GRID = "#1f2933", "#5f6b76", "#e3e7ea"
BLUES = ("#8fb8de", "#4f8fc7", "#1f62a3", "#0b3866")
ACCENT = "#c8551b"


def new_figure(
    title: str, rows: int, columns: int, size_in: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Without pyplot, whose global state is not safe in threads."""
    figure = Figure(figsize=size_in, layout="constrained")
    figure.suptitle(title, color=INK, fontsize=12)
    return figure, [style(each) for each in figure.subplots(rows, columns, squeeze=False).flat]


def style(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=9)
    axes.grid(color=GRID, linewidth=0.7)
    axes.set_axisbelow(True)
    return axes


def as_png(figure: Figure, dpi: int = 100) -> bytes:
    """With a palette, which makes a map a third of the size."""
    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    image, content = Image.frombytes("RGBA", size, pixels).convert("RGB"), io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(content, "png")
    return content.getvalue()
