import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plc import Lag, PIController

TUNING = {"setpoint": 400.0, "elapsed_s": 60.0, "gain": 2.0, "integral_time_min": 10.0}


def controller():
    return PIController(low=-150, high=100)


def test_a_constant_error_repeats_the_proportional_action_each_integral_time():
    pi = controller()
    assert pi.update(measurement=397, **TUNING | {"elapsed_s": 0}) == 6
    outputs = [pi.update(measurement=397, **TUNING) for _ in range(10)]
    assert outputs[-1] == pytest.approx(12)


def test_p_only_and_a_pause_integrate_nothing():
    for change in ({"integral_time_min": 0}, {"elapsed_s": 0}):
        pi = controller()
        assert {pi.update(measurement=397, **TUNING | change) for _ in range(5)} == {6}


@pytest.mark.parametrize(("far", "limit", "just_past"), [(380, 100, 400.1), (420, -150, 399.9)])
def test_it_leaves_a_limit_as_soon_as_the_error_turns(far, limit, just_past):
    pi = controller()
    outputs = [pi.update(measurement=far, **TUNING) for _ in range(1000)]
    assert outputs[-1] == limit
    assert abs(pi.update(measurement=just_past, **TUNING)) == pytest.approx(abs(limit) - 40.22)


scans = st.fixed_dictionaries(
    {
        "setpoint": st.floats(300, 440),
        "measurement": st.floats(0, 800) | st.just(math.nan),
        "elapsed_s": st.floats(0, 600),
        "gain": st.floats(0, 100),
        "integral_time_min": st.floats(0, 1e4) | st.just(5e-324),
        "feedforward": st.floats(-200, 200),
    }
)


@given(st.lists(scans, max_size=20))
def test_the_output_stays_within_limits_and_holds_on_bad(history):
    pi = controller()
    for scan in history:
        before = pi.output
        assert -150 <= pi.update(**scan) <= 100
        assert pi.output == before or not math.isnan(scan["measurement"])


@given(st.lists(scans, min_size=1, max_size=5), st.floats(0, 100), st.floats(0, 1e4))
def test_new_tuning_does_not_move_the_output(history, gain, integral_time_min):
    pi = controller()
    for scan in history:
        pi.update(**scan)
    before = pi.output
    retuned = history[-1] | {"gain": gain, "integral_time_min": integral_time_min, "elapsed_s": 0}
    assert pi.update(**retuned) == pytest.approx(before, abs=1e-8)


@given(st.floats(-150, 100), scans)
def test_it_carries_on_from_a_tracked_output(output, scan):
    pi = controller()
    pi.track(output)
    assert pi.update(**scan) == output
    assert pi.update(**scan | {"elapsed_s": 0}) == pytest.approx(output, abs=1e-8)


def test_lag():
    lag = Lag(time_constant_s=30)
    assert lag.update(10, 0) == 10
    assert lag.update(math.nan, 99) == 10
    assert lag.update(20, 30) == pytest.approx(20 - 10 / math.e)
