"""The debrief: a drill's score and trends, beside doing nothing and the model answer."""

import html
from typing import Any

import numpy as np

from plc.common.errors import InputError
from twin.drills.headless import Outcome, play
from twin.plant.config import PlantConfig
from twin.recording.replay import restored
from twin.recording.run_file import Run
from twin.reports.pages import render
from twin.reports.plots import BLUE, GREEN, PLAIN, RED, embedded, line, panels

_MARKS = {"fault": ("x", PLAIN), "alarm": ("triangle-up", RED), "action": ("circle", BLUE)}
_PANELS = {
    "Reactor.TempHighest": ("Hottest point (°C)", 4),
    "Reactor.Conversion": ("Conversion (%)", 2),
    "Feed.TrimApplied": ("Trim (K)", 2),
}


def recorded_outcome(run: Run) -> tuple[Outcome, PlantConfig]:
    facts = run.facts()
    simulation = restored(facts["last"], run.path)
    if simulation.drill is None:
        raise InputError(f"the run {run.name} is not a drill")
    rows = run.trends()
    if not len(rows):
        raise InputError(f"the drill {run.name} has not run yet")
    # What a backtrack undid is left out: each row that a later one is no later than.
    time_s = rows[:, 0]
    earliest_after = np.append(np.minimum.accumulate(time_s[::-1])[::-1][1:], np.inf)
    end_s = 60 * simulation.drill.scenario.minutes - simulation.drill.tally.left_s
    rows = rows[(time_s < earliest_after) & (time_s <= end_s)]
    return Outcome(
        simulation.drill, dict(zip(facts["columns"], rows.T, strict=True))
    ), simulation.plant.config


def debrief_html(outcome: Outcome, config: PlantConfig) -> str:
    drill = outcome.drill
    others = {"doing nothing": play(drill.scenario, config, drill.seed, model_answer=False)}
    if drill.scenario.answer:
        others["model answer"] = play(drill.scenario, config, drill.seed, model_answer=True)
    return render(
        "debrief.html",
        title=f"Debrief: {drill.scenario.title}",
        scenario=drill.scenario,
        result=drill.result(),
        others={name: each.drill.result() for name, each in others.items()},
        timeline=drill.tally.timeline,
        chart=embedded(_chart(outcome, others), "680px"),
    )


def _chart(outcome: Outcome, others: dict[str, Outcome]) -> Any:
    figure = panels("", "Simulated time (min)", {"": 1, **dict(_PANELS.values())})
    styles: dict[str, dict[str, Any]] = {
        "doing nothing": {"colour": "#999999", "line_dash": "dash"},
        "model answer": {"colour": GREEN, "line_dash": "dot"},
        "this run": {"colour": BLUE},
    }
    for name, each in {**others, "this run": outcome}.items():
        for row, tag in enumerate(_PANELS, start=2):
            time_min = each.trends["Sim.Time"] / 60
            line(
                figure,
                row,
                name,
                time_min,
                each.trends[tag],
                showlegend=row == 2,
                legendgroup=name,
                **styles[name],
            )
    for kind, (symbol, colour) in _MARKS.items():
        notes = [note for note in outcome.drill.tally.timeline if note[1] == kind]
        figure.add_scatter(
            x=[note[0] / 60 for note in notes],
            y=[f"{kind}s"] * len(notes),
            hovertext=[html.escape(note[2]) for note in notes],  # Plotly would read it as markup
            hoverinfo="text",
            mode="markers",
            marker={"symbol": symbol, "color": colour, "size": 9},
            showlegend=False,
            row=1,
            col=1,
        )
        for note in notes[:20] if kind == "fault" else ():
            figure.add_vline(
                x=note[0] / 60, line={"color": "#bbbbbb", "width": 1}, exclude_empty_subplots=False
            )
    figure.update_layout(
        margin={"l": 70, "r": 10, "t": 30, "b": 45}, legend={"orientation": "h", "y": 1.06}
    )
    return figure
