"""One scan of the program: from an input image to an output image. No I/O."""

import math
from collections.abc import Mapping

from plc.image import Inputs, Outputs
from plc.metrics import Metrics
from plc.program import Program


class Scanner:
    """Keeps the program on simulated time, and tells it when the output was not its own."""

    def __init__(self, program: Program, metrics: Metrics) -> None:
        self._program = program
        self._metrics = metrics
        self.interrupt()

    def interrupt(self) -> None:
        """Note that the last outputs did not reach the plant, or that the link is new."""
        self._time_s = self._trim_k = math.nan

    def scan(self, values: Mapping[str, float]) -> Outputs:
        elapsed_s = values["Sim.Time"] - self._time_s
        # The margin lets through a server that stores the trim in single precision.
        continuous = elapsed_s >= 0 and not abs(values["Feed.Trim"] - self._trim_k) > 1e-4
        inputs = Inputs(values, elapsed_s=elapsed_s if continuous else 0.0, resumed=not continuous)
        outputs: Outputs = {}
        self._program.scan(inputs, outputs)
        self._time_s = values["Sim.Time"]
        self._trim_k = outputs.get("Feed.Trim", values["Feed.Trim"])

        self._metrics.measurement.set(values.get("TIC.Measurement", math.nan))
        self._metrics.setpoint.set(values.get("TIC.Setpoint", math.nan))
        self._metrics.output.set(self._trim_k)
        return outputs
