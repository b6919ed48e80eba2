"""Charts, each a web page that needs no network."""

import html
from typing import Any

import numpy as np

from twin.model.equations import HEIGHTS
from twin.model.simd import Array
from twin.model.steady import SteadyState
from twin.plant.config import LOCATIONS
from twin.studies.simulate import Trace

# Told apart with any colour vision.
_COLOURS = {"bottom": "#0072b2", "middle": "#009e73", "top": "#d55e00"}
_PLAIN = "#444444"
_MOST_POINTS = 20_000


def steady(state: SteadyState, title: str) -> str:
    figure = _panels(
        title, "Height (0 inlet, 1 outlet)", {"Temperature (°C)": 1, "Conversion (%)": 1}
    )
    for row, name, values, colour in (
        (1, "temperature", state.temperature_c, _COLOURS["top"]),
        (2, "conversion", state.conversion_pct, _COLOURS["bottom"]),
    ):
        _line(figure, row, name, HEIGHTS, values, colour, mode="lines+markers", showlegend=False)
    return _page(figure, title)


def run(trace: Trace, title: str) -> str:
    figure = _panels(
        title, "Time (min)", {"Temperature (°C)": 2, "Trim (K)": 1, "Conversion (%)": 1}
    )
    time_min = trace["time_min"]
    for location in reversed(LOCATIONS):
        _line(figure, 1, location, time_min, trace[f"{location}_c"], _COLOURS[location])
    if trace.setpoint_c is not None:
        setpoint_c = np.full(2, trace.setpoint_c)
        _line(figure, 1, "setpoint", time_min[[0, -1]], setpoint_c, _PLAIN, line_dash="dot")
    _line(figure, 2, "trim", time_min, trace["trim_k"], _PLAIN, showlegend=False)
    _line(figure, 3, "conversion", time_min, trace["conversion_pct"], _PLAIN, showlegend=False)
    return _page(figure, title)


def _panels(title: str, x_title: str, heights: dict[str, int]) -> Any:
    from plotly.subplots import make_subplots

    figure = make_subplots(
        rows=len(heights),
        shared_xaxes=True,
        row_heights=list(heights.values()),
        vertical_spacing=0.04,
    )
    for row, y_title in enumerate(heights, start=1):
        figure.update_yaxes(title_text=y_title, row=row, hoverformat=".2f")
    figure.update_xaxes(title_text=x_title, row=len(heights))
    figure.update_layout(title_text=title, template="plotly_white", hovermode="x unified")
    return figure


def _line(figure: Any, row: int, name: str, x: Array, y: Array, colour: str, **style: Any) -> None:
    if len(y) > _MOST_POINTS:  # keep each stretch's extremes, so that no peak is lost
        size = -(-2 * len(y) // _MOST_POINTS)
        stretches = y[: len(y) // size * size].reshape(-1, size)
        starts = np.arange(len(stretches)) * size
        extremes = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
        keep = np.unique(np.concatenate([[0], *extremes, np.arange(stretches.size - 1, len(y))]))
        x, y = x[keep], y[keep]
    style = {"mode": "lines", **style}
    figure.add_scatter(x=x, y=y, name=name, line_color=colour, row=row, col=1, **style)


def _page(figure: Any, title: str) -> str:
    # Of Plotly's buttons, only those that stay on this machine.
    buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]]
    chart = figure.to_html(
        full_html=False,
        default_height="96vh",
        config={"displaylogo": False, "modeBarButtons": buttons},
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f"<title>{html.escape(title)}</title><body>{chart}</body></html>"
    )
