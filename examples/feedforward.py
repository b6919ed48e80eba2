"""PI control with feedforward: the trim cancels a change of feed temperature as it arrives.

plc run --program examples/feedforward.py
"""

from plc import Inputs, Lag, Outputs, TemperatureLoop

DESIGN_FEED_C = 320.0


class Program:
    def __init__(self) -> None:
        self.loop = TemperatureLoop()
        self.feed_filter = Lag(time_constant_s=30)  # also holds the last Good value

    def scan(self, inputs: Inputs, outputs: Outputs) -> None:
        feed_c = self.feed_filter.update(inputs["Feed.Temperature"], inputs.elapsed_s)
        outputs["Feed.Trim"] = self.loop.update(inputs, feedforward_k=DESIGN_FEED_C - feed_c)
