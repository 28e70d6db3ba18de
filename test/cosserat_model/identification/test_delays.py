import pytest

from cosserat_model.identification.delays import with_delays
from cosserat_model.identification.estimates import FittedValue


def stored(robot, **fitted):
    notes = []
    estimates = [FittedValue(name, "s", 0, value, 1e-4, "fitted") for name, value in fitted.items()]
    robot = robot.replace(command_delay=min(fitted.get("command_delay", robot.command_delay), 1))
    robot = with_delays(robot, estimates, notes)
    return (robot.command_delay, robot.tip_delay), " ".join(notes)


def test_late_pressure_readings_keep_the_delay_around_the_loop(robot):
    delays, notes = stored(robot, command_delay=0.03, tip_delay=-0.01)
    assert delays == pytest.approx((0.02, 0))
    assert "10.0 ms before its pressures" in notes


def test_a_delay_that_the_log_does_not_show_stays(robot):
    assert stored(robot.replace(command_delay=0.02), tip_delay=-0.01)[0] == (0.02, 0)


def test_a_short_hose_and_an_early_tip_cancel(robot):
    fitted = [
        FittedValue(name, "s", 0, value, 1e-4, "fitted")
        for name, value in (("hose_time", 0.008), ("tip_delay", -0.005))
    ]
    robot = with_delays(robot.replace(hose_time=0.008), fitted, notes := [])
    assert (robot.hose_time, robot.tip_delay, notes) == (pytest.approx(0.003), 0, [])


def test_a_delay_past_the_limit_is_named(robot):
    delays, notes = stored(robot, command_delay=1.2)
    assert delays == (1.0, 0)
    assert "command_delay is at its limit" in notes
