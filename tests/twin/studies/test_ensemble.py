import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from twin.files.settings import changed
from twin.studies import ensemble
from twin.studies.cases import MEASURES, Case, Length, Step, case_of


def measures(case, **varied):
    found = ensemble.run(ensemble.table(case, {k.replace("__", "."): v for k, v in varied.items()}))
    return dict(zip(MEASURES, found.T, strict=True))


def one_trace(config, step_k, minutes=600, scan_s=12):
    """The controlled temperature from the ensemble's kernel, and from the single plant's."""
    case = case_of(config, step=Step(feed_temperature_k=step_k))
    exact = twin.simulate(config, feed_step_k=step_k, minutes=minutes, scan_s=scan_s)
    trace = np.empty((len(exact.rows), 16), np.float32)
    found, _ = ensemble.run_batch(ensemble.table(case, {}), config.reactor.intervals, scan_s, trace)
    return trace[:, 0] + found[0, 1], exact.controlled_c


@given(
    st.builds(
        twin.Reactor,
        damkohler=st.floats(3, 20),
        peclet_heat=st.floats(4, 30),
        residence_time_min=st.floats(30, 400),
        heat_capacity=st.floats(1.5, 5),
    ),
    st.builds(
        twin.Operation, recycle_ratio=st.floats(2, 10), feed_temperature_c=st.floats(315, 340)
    ),
    st.builds(
        twin.Controller,
        mode=st.sampled_from(["auto", "manual"]),
        location=st.sampled_from(["bottom", "middle", "top"]),
        gain=st.floats(0, 5),
        integral_time_min=st.sampled_from([0, 200]),
    ),
    st.sampled_from([0, 3, 300]),
    st.floats(-100, 150),
)
@settings(max_examples=40)
def test_it_follows_the_single_plant_within_a_hundredth_of_a_kelvin(
    reactor, operation, controller, lag_s, step_k
):
    config = twin.PlantConfig(
        reactor=reactor, operation=operation, controller=controller, actuator={"lag_s": lag_s}
    )
    ours, exact = one_trace(config, step_k)
    assert np.abs(ours - exact).max() < 0.01


def test_single_precision_does_not_stall_at_a_short_scan():
    config = twin.PlantConfig(controller={"mode": "manual"})
    ours, exact = one_trace(config, 70, minutes=2000, scan_s=0.5)
    assert np.abs(ours - exact).max() < 0.001


def test_the_measures_are_those_of_the_trace():
    trace = twin.simulate(location="top", integral_time_min=30, minutes=400)
    away = trace["top_c"] - trace.setpoint_c
    expected = {
        "start_c": trace["top_c"][0],
        "setpoint_c": trace.setpoint_c,
        "offset_k": away[-1],
        "peak_k": np.abs(away).max(),
        "iae_k_min": trace.iae_k_min,
        "settling_time_min": trace["time_min"][np.abs(away) > 1][-1],
        "response_time_min": trace.response_time_min,
        "late_swing_k": np.ptp(away[1500:]),
        "highest_c": trace["top_c"].max(),
        "conversion_pct": trace["conversion_pct"][-1],
        "lowest_trim_k": trace["trim_k"].min(),
        "highest_trim_k": 0,
        "trim_travel_k": np.abs(np.diff(trace["trim_k"])).sum(),
    }
    case = Case(
        controller=trace.controller, step=Step(feed_temperature_k=70), run=Length(minutes=400)
    )
    assert {k: v[0] for k, v in measures(case).items()} == pytest.approx(expected, 1e-4, 2e-3)


def test_noise_and_a_lagging_thermometer_reach_the_controller():
    config = twin.PlantConfig(sensors={"noise_k": 0.5, "lag_s": 240})
    found = measures(case_of(config, step=Step(feed_temperature_k=70)), seed=[0, 7])
    for index, seed in enumerate((0, 7)):
        trim_k = twin.simulate(config, seed=seed)["trim_k"]
        assert found["lowest_trim_k"][index] == pytest.approx(trim_k.min(), abs=0.01)
        assert found["trim_travel_k"][index] == pytest.approx(
            np.abs(np.diff(trim_k, prepend=0)).sum(), 1e-4
        )


@pytest.mark.parametrize("key", [key for key in Step.model_fields if "_k" not in key])
def test_each_step_ends_at_the_steady_state_of_its_setting(key):
    case = Case(controller={"mode": "manual"}, step=Step(**{key: 4}), run=Length(minutes=8000))
    moved = changed(case.operation, **{key: getattr(case.operation, key) + 4})
    steady = twin.steady(twin.PlantConfig(operation=moved))
    assert measures(case)["conversion_pct"] == pytest.approx(steady.conversion_pct[-1], abs=1e-3)


def test_a_run_does_not_depend_on_the_runs_beside_it():
    random = np.random.default_rng(0)
    runs = ensemble.table(
        Case(run=Length(minutes=200)),
        {
            "reactor.residence_time_min": random.uniform(10, 300, 40),
            "controller.gain": random.uniform(1, 60, 40),
            "controller.location": random.integers(0, 3, 40),
            "sensors.lag_s": random.choice([0, 0, 50], 40),
            "sensors.noise_k": random.choice([0, 0, 1], 40),
            "actuator.lag_s": random.choice([0, 0, 50], 40),
            "run.scan_s": random.choice([12, 60], 40),
            "step.feed_temperature_k": random.uniform(-100, 150, 40),
        },
    )
    alone = np.vstack([ensemble.run(each[None]) for each in runs])
    assert np.array_equal(ensemble.run(runs), alone)
    assert np.isfinite(alone).all()
