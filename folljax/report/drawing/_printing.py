"""A sheet as PDF or PNG, through Matplotlib's renderers."""

import contextlib
import io
import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from ._canvas import Dots, Line, Sheet, Text

DPI = 300
# Journals refuse Matplotlib's usual Type 3 fonts, and editors cannot change their text.
_PDF: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False, "savefig.bbox": "standard"}
_SETTING = threading.Lock()
_PLAIN: Any = dict.fromkeys(("style", "variant", "weight", "stretch"), "normal")
_SHIFT = {"start": 0.0, "middle": 0.5, "end": 1.0}


def png(sheet: Sheet, fonts: Sequence[str]) -> bytes:
    size = math.ceil(sheet.width * DPI / 72), math.ceil(sheet.height * DPI / 72)
    renderer, stream = RendererAgg(*size, DPI), io.BytesIO()
    pixels = np.asarray(renderer.buffer_rgba())
    pixels.fill(255)
    _Shapes(sheet, fonts).draw(renderer)
    picture = Image.frombytes("RGB", size, pixels.data, "raw", "RGBX")
    picture.save(stream, "png", compress_level=1, dpi=(DPI, DPI))
    return stream.getvalue()


def pdf(sheet: Sheet, fonts: Sequence[str]) -> bytes:
    figure, stream = Figure((sheet.width / 72, sheet.height / 72)), io.BytesIO()
    figure.set_layout_engine("none")
    figure.add_artist(_Shapes(sheet, fonts))
    with _pdf_settings():
        figure.savefig(stream, format="pdf", facecolor="white", metadata={"CreationDate": None})
    return stream.getvalue()


@contextlib.contextmanager
def _pdf_settings() -> Iterator[None]:
    """Matplotlib takes these only from the settings that all threads share.

    Its own `rc_context` would put back every setting, and undo what another thread set meanwhile.
    """
    with _SETTING:
        before: Any = {name: matplotlib.rcParams[name] for name in _PDF}
        matplotlib.rcParams.update(_PDF)
        try:
            yield
        finally:
            matplotlib.rcParams.update(before)


class _Shapes(Artist):
    def __init__(self, sheet: Sheet, fonts: Sequence[str]) -> None:
        super().__init__()
        self._sheet, self._fonts = sheet, list(fonts)

    def draw(self, renderer: Any) -> None:
        scale = renderer.points_to_pixels(1.0)
        for x, y, canvas in self._sheet.parts:
            place = Affine2D().translate(x, y - self._sheet.height).scale(scale, -scale)
            for shape in canvas.shapes:
                pen = renderer.new_gc()
                pen.set_snap(False)
                if isinstance(shape, Text):
                    self._write(renderer, pen, shape, place)
                else:
                    _paint(renderer, pen, shape, place, scale)
                pen.restore()

    def _write(self, renderer: Any, pen: Any, text: Text, place: Affine2D) -> None:
        font = FontProperties(family=self._fonts, size=text.size, **_PLAIN)
        x, y = place.transform(text.points)[0]
        if shift := _SHIFT[text.anchor]:
            shift *= renderer.get_text_width_height_descent(text.text, font, False)[0]
            x -= shift * math.cos(math.radians(text.angle))
            y -= shift * math.sin(math.radians(text.angle))
        if renderer.flipy():
            y = renderer.get_canvas_width_height()[1] - y
        pen.set_foreground(text.colour)
        renderer.draw_text(pen, x, y, text.text, font, text.angle)


def _paint(renderer: Any, pen: Any, shape: Line | Dots, place: Affine2D, scale: float) -> None:
    pen.set_foreground(to_rgba(shape.colour, shape.alpha))
    fill = to_rgba(shape.fill, shape.alpha) if shape.fill else None
    if isinstance(shape, Dots):
        pen.set_linewidth(0.6)
        flip = Affine2D().scale(scale, -scale)
        renderer.draw_markers(pen, _closed(shape.outline), flip, Path(shape.points), place, fill)
        return
    pen.set_linewidth(shape.width)
    if shape.dashes:
        pen.set_dashes(0, shape.dashes)
    renderer.draw_path(pen, _closed(shape.points) if fill else Path(shape.points), place, fill)


def _closed(points: Any) -> Path:
    return Path(np.vstack([points, points[:1]]), closed=True)
