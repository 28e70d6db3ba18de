import dataclasses
from typing import ClassVar

import pytest

from cosserat_model.errors import InputError
from cosserat_model.settings import Settings, setting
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


def test_a_retired_key_is_taken_everywhere_with_a_note(capsys):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Part(Settings):
        RETIRED: ClassVar = {"old": "it is learned now"}
        new: int = setting(1, "A number")

    assert Part(old=3) == Part().replace(old=3) == Part.from_mapping({"old": 3}) == Part()
    assert "old no longer has an effect: it is learned now" in capsys.readouterr().err


def test_generous_values_pass():
    changes = ["valves.timeout=5", "ethercat.command_timeout=2", "mocap.jump=1"]
    assert load_configuration(changes=[*changes, "valves.thrashing=0.8"]).valves.timeout == 5
