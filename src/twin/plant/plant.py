"""The plant as tags: settings go in, time is stepped, values come out."""

import math

import numpy as np

from twin.model.equations import INTERVALS, OUTLET, Coefficients, coefficients, profiles
from twin.plant import process
from twin.plant.config import LOCATIONS, MODES, PlantConfig
from twin.plant.tags import CAN_BE_BAD, SENSOR_FAILURES, Value

NS_PER_S = 1_000_000_000

_OPERATION_KEYS = {
    "Feed.Rate": "feed_rate_pct",
    "Hydrogen.Pressure": "hydrogen_pressure_pct",
    "Recycle.Ratio": "recycle_ratio",
}
_DISTURBANCE = "Disturbance.FeedTemperature"
_MANUAL = MODES.index("manual")


class Plant:
    """Starts at its steady state. A run is a function of the config, the seed and the calls."""

    def __init__(self, config: PlantConfig, *, seed: int = 0) -> None:
        self._config = config
        self._steady, self._state, self._lags = process.start(config)
        self._random = np.random.default_rng(seed)
        self._profiles = np.empty((2, INTERVALS + 1))
        self.time_ns = 0  # whole, so that sums of steps are exact

        controller = config.controller
        self._settings: dict[str, float] = {
            **{tag: float(getattr(config.operation, key)) for tag, key in _OPERATION_KEYS.items()},
            _DISTURBANCE: 0.0,
            "Feed.Trim": 0.0,
            **dict.fromkeys(SENSOR_FAILURES, False),
            "TIC.Setpoint": process.first_setpoint_c(controller, self._steady),
            "TIC.Mode": MODES.index(controller.mode),
            "TIC.ManualOutput": 0.0,
            "TIC.Location": LOCATIONS.index(controller.location),
            "TIC.Gain": controller.gain,
            "TIC.IntegralTime": controller.integral_time_min,
        }
        self._coefficients = self._present_coefficients()
        # Compile or load the step now, so that the first tick does not.
        process.step(self._state.copy(), self._coefficients, self._lags, 0.0, 1.0)
        self._measure()

    def set(self, name: str, value: float) -> None:
        """Change a setting to a value that its tag has checked."""
        settings = self._settings
        previous, settings[name] = settings[name], value
        if value == previous:
            return
        if name == "TIC.Mode" and value == _MANUAL:
            settings["TIC.ManualOutput"] = settings["Feed.Trim"]
        elif name == "TIC.Location":
            at_start_c = self._steady.sensor_temperatures_c
            offset_k = settings["TIC.Setpoint"] - at_start_c[int(previous)]
            settings["TIC.Setpoint"] = process.within_setpoint_range(
                at_start_c[int(value)] + offset_k
            )
        elif name == _DISTURBANCE or name in _OPERATION_KEYS:
            self._coefficients = self._present_coefficients()

    def step(self, duration_ns: int) -> None:
        """Move on by a positive time, with the settings held."""
        trim_k = self._settings["Feed.Trim"]
        process.step(self._state, self._coefficients, self._lags, trim_k, duration_ns / NS_PER_S)
        self.time_ns += duration_ns
        self._measure()

    def values(self) -> dict[str, Value]:
        """The plant's tags, as a new dictionary."""
        settings = self._settings
        readings_c = [
            math.nan if settings[failure] else reading_c
            for failure, reading_c in zip(SENSOR_FAILURES, self._thermometers_c, strict=True)
        ]
        readings_c.append(readings_c[int(settings["TIC.Location"])])
        values = {**self._measured, **settings, "Feed.Temperature": self._coefficients.feed_c}
        for name, reading_c in zip(CAN_BE_BAD, readings_c, strict=True):
            values[name], values[f"{name}Bad"] = reading_c, math.isnan(reading_c)
        return values

    def _present_coefficients(self) -> Coefficients:
        operation = self._config.operation
        changes = {key: self._settings[tag] for tag, key in _OPERATION_KEYS.items()}
        changes["feed_temperature_c"] = process.disturbed_feed_c(
            operation, self._settings[_DISTURBANCE]
        )
        return coefficients(self._config.reactor, operation.model_copy(update=changes))

    def _measure(self) -> None:
        readings_c = self._state[process.SENSORS :]
        if noise_k := self._config.sensors.noise_k:
            readings_c = readings_c + self._random.normal(0.0, noise_k, 3)
        self._thermometers_c: list[float] = readings_c.tolist()
        applied_k = float(self._state[process.APPLIED_TRIM])
        profiles(self._state, self._coefficients, applied_k, self._profiles)
        self._measured: dict[str, Value] = {
            "Reactor.Conversion": 100.0 * float(self._state[OUTLET]),
            "Reactor.TempProfile": tuple(self._profiles[1].tolist()),
            "Feed.TrimApplied": applied_k,
            "Sim.Time": self.time_ns / NS_PER_S,
        }
