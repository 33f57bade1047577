"""A histogram whose bars double as the key to the colours of the regions."""

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from ..base.controls import row
from ..layers.colouring import COLOURS, Scale

_MOST_BARS = 40
_FEWEST_BARS = 8
_SELECTED = QColor(255, 230, 0, 90)
_KEY_HEIGHT = 6  # of the strip of colours under the bars, in pixels


class Histogram(QWidget):
    """The distribution of one column, with the ends of its range below it."""

    chosen = Signal(float, float)  # a range of values was dragged over

    def __init__(self) -> None:
        super().__init__()
        self.bars = _Bars()
        self.bars.dragged.connect(self._on_drag)
        self._values = np.empty(0)
        self.low, self.middle, self.high = QLabel(), QLabel(), QLabel()
        self.middle.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.high.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.bars, 1)
        layout.addWidget(row(self.low, self.middle, self.high))

    def show_values(self, values: np.ndarray) -> None:
        """Count the finite values. Outliers go into the first and the last bar."""
        values = self._values = values[np.isfinite(values)]
        self.bars.span = None
        texts = ["", "no values", ""]
        self.bars.counts = np.zeros(0, int)
        if len(values):
            scale = Scale.of(values)
            bars = int(np.clip(2 * np.sqrt(len(values)), _FEWEST_BARS, _MOST_BARS))
            self.bars.counts = np.bincount(scale.steps(values, bars), minlength=bars)
            texts = [
                "≤ " * bool(values.min() < scale.low) + number_text(scale.low, 4),
                f"median {number_text(np.median(values), 4)}",
                "≥ " * bool(values.max() > scale.high) + number_text(scale.high, 4),
            ]
        for label, text in zip((self.low, self.middle, self.high), texts, strict=True):
            label.setText(text)
        self.bars.setToolTip(
            f"{len(values):,} regions; the highest bar holds {self.bars.counts.max(initial=0):,}.\n"
            "Drag over bars to select their rows."
        )
        self.bars.update()

    def _on_drag(self, first: int, last: int) -> None:
        steps = Scale.of(self._values).steps(self._values, len(self.bars.counts))
        inside = self._values[(steps >= first) & (steps <= last)]
        self.chosen.emit(inside.min(initial=np.inf), inside.max(initial=-np.inf))
        self.bars.span = first, last


def number_text(value: float, digits: int) -> str:
    """A number with about that many digits, and an exponent only if it is tiny or huge."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


class _Bars(QWidget):
    dragged = Signal(int, int)  # the first and the last bar

    def __init__(self) -> None:
        super().__init__()
        self.counts = np.zeros(0, int)
        self.span: tuple[int, int] | None = None  # the bars that are selected
        self._pressed = 0
        self.setMinimumSize(180, 50)

    def mousePressEvent(self, event: Any) -> None:
        self._pressed = self._bar_at(event)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        first, last = sorted([self._pressed, self._bar_at(event)])
        self.span = (first, last) if len(self.counts) else None
        self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        self.mouseMoveEvent(event)
        if self.span is not None:
            self.dragged.emit(*self.span)

    def _bar_at(self, event: Any) -> int:
        bars = len(self.counts)
        return int(np.clip(event.pos().x() / self.width() * bars, 0, max(bars - 1, 0)))

    def paintEvent(self, event: Any) -> None:
        painter, bars = QPainter(self), len(self.counts)
        width, room = (self.width() - 1) / max(bars, 1), self.height() - _KEY_HEIGHT - 3
        for bar, count in enumerate(self.counts):
            colour: Any = QColor.fromRgbF(*COLOURS[int((bar + 0.5) / bars * len(COLOURS))])
            painter.fillRect(QRectF(bar * width, room + 3, width + 1, _KEY_HEIGHT), colour)
            if count:
                height = max(2, room * count / self.counts.max())
                painter.setBrush(colour)
                painter.setPen(QColor("gray"))  # the darkest and lightest bars show in any theme
                painter.drawRect(QRectF(bar * width, room - height, width, height))
        if self.span is not None:
            first, last = self.span
            painter.fillRect(QRectF(first * width, 0, (last - first + 1) * width, room), _SELECTED)
        painter.end()
