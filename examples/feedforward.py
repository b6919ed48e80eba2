"""PI control with feedforward: the trim cancels a change of feed temperature as it arrives.

plc run --program examples/feedforward.py
"""

from typing import Any

from plc import Inputs, Lag, Outputs, SafetyTrip, TemperatureLoop

DESIGN_FEED_C = 320.0


class Program:
    def __init__(self) -> None:
        self.trip = SafetyTrip()
        self.loop = TemperatureLoop()
        self.feed_filter = Lag(time_constant_s=30)  # also holds the last Good value

    def scan(self, inputs: Inputs, outputs: Outputs) -> None:
        tripped = self.trip.update(inputs, outputs)
        feed_c = self.feed_filter.update(inputs["Feed.Temperature"], inputs.elapsed_s)
        outputs["Feed.Trim"] = self.loop.update(
            inputs, feedforward_k=DESIGN_FEED_C - feed_c, tripped=tripped
        )

    # Optional: with these two, the program goes back in time with the plant's snapshots.
    def save(self) -> Any:
        return [self.trip.save(), self.loop.save(), self.feed_filter.output]

    def load(self, state: Any) -> None:
        trip, loop, self.feed_filter.output = state
        self.trip.load(trip)
        self.loop.load(loop)
