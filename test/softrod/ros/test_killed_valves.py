import contextlib

from benchmarks.fault_drill import VALVES_KILLED, Bench


def test_the_pressure_loop_vents_when_the_valve_interface_is_killed(tmp_path):
    flags = ["setpoint", "--predictor", "physics", "--set", "valves.soft_start=0"]
    with contextlib.closing(Bench(*flags, "--out", str(tmp_path))) as bench:
        bench.pressurise()
        assert bench.suffer(VALVES_KILLED).seconds <= 0.1
        assert bench.devices.terminals.pressures().max() < 5e3
