import pytest

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.calibration import (
    blank_calibration,
    format_calibration,
    load_calibration,
)
from hardware_bridge.ethercat.terminals import Terminals

CALIBRATION = Terminals().calibration()


@pytest.fixture
def load(tmp_path, robot):
    def load(text, max_pressure=70e3):
        (tmp_path / "valves.yaml").write_text(text)
        settings = EthercatSettings(calibration=str(tmp_path / "valves.yaml"))
        return load_calibration(settings, robot.replace(max_pressure=max_pressure))

    return load


def test_a_written_file_reads_back(load):
    assert load(format_calibration(CALIBRATION)) == CALIBRATION


@pytest.mark.parametrize("name", [None, "missing.yaml"])
def test_no_file_says_how_to_calibrate(name, robot):
    with pytest.raises(InputError, match="softrod calibrate valves"):
        load_calibration(EthercatSettings(calibration=name), robot)


def test_the_blank_form_is_refused(load, robot):
    with pytest.raises(InputError, match=r"chamber_1\.valve_channel and 29 more are blank"):
        load(blank_calibration(robot))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("vent_volts: 0.4", "vent_volts: 9", "chamber_1.vent_volts: 9 would not vent"),
        ("vent_volts: 0.4", "vent_volts: 5", "would not vent"),
        ("vent_volts: 0.4", "#", "vent_volts: required"),
        ("polarity: 1", "polarity: 0", "expected 1 or -1"),
        ("neutral_volts: 5.0", "neutral_volts: .nan", "finite"),
        ("valve_channel: 1", "valve_channel: 2", "its own"),
        ("sensor_channel: 1", "sensor_channel: 0", "at least 1"),
        ("lowest_volts: 0.9", "lowest_volts: 4", "dead sensor"),
        ("pascals_per_volt: 41368.6", "pascals_per_volt: 41.4", "at least 100"),
        ("supply_shut_off: true", "supply_shut_off: false", "chamber_2.polarity.*0 V fills"),
        ("format_version: 2", "format_version: 3", "upgrade"),
        ("valve_channel: 1", "valve_channel: 25", "at most 24"),
        ("chamber_3:", "chamber_4:", "chamber_3: expected its keys"),
        ("supply_shut_off:", "supply_shutoff:", "Did you mean 'supply_shut_off'"),
    ],
)
def test_an_unsafe_value_is_named(load, old, new, words):
    with pytest.raises(InputError, match=words):
        load(format_calibration(CALIBRATION).replace(old, new, 1))


def test_a_sensor_must_reach_beyond_the_limit(load):
    with pytest.raises(InputError, match="cannot see the limit of 115"):
        load(format_calibration(CALIBRATION), max_pressure=100e3)


def test_a_file_for_another_number_of_chambers_names_both(load):
    with pytest.raises(InputError, match="has 7 chambers, and the robot 'default' has 3"):
        load(format_calibration(Terminals(chambers=7).calibration()))
