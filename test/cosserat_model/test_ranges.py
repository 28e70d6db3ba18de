import pytest

from cosserat_model.errors import InputError
from softrod.loop.configuration import load_configuration


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        ("valves.timeout=80", "milliseconds? Then give 0.08"),
        ("ethercat.command_timeout=50", "milliseconds? Then give 0.05"),
        ("ethercat.stuck_time=50000", "microseconds? Then give 0.05"),
        ("ethercat.gain=0.0095", "1/kPa? Then give 9.5e-06"),
        ("ethercat.overpressure=80000", "not in pascals"),
        ("mocap.jump=50", "not in millimetres"),
        ("valves.thrashing=15", "percent? Then give 0.15"),
        ("valves.late_share=50", "percent? Then give 0.5"),
    ],
)
def test_a_value_that_would_switch_a_check_off_is_refused_with_its_likely_unit(change, hint):
    with pytest.raises(InputError) as raised:
        load_configuration(changes=[change])
    assert change.partition("=")[0] in str(raised.value) and hint in str(raised.value)


def test_generous_values_pass():
    changes = ["valves.timeout=5", "ethercat.command_timeout=2", "mocap.jump=1"]
    assert load_configuration(changes=[*changes, "valves.thrashing=0.8"]).valves.timeout == 5
