"""The driver against emulated sketches, over a pseudo-terminal."""

import errno
import os

import numpy as np
import pytest
import serial

from cosserat_model.errors import InputError
from cosserat_model.robot import load_robot
from hardware_bridge import backends
from hardware_bridge.serial import link, protocol
from hardware_bridge.serial.sketches import FirmwareSketch

OWN = {"send": "A,{p1},{p2},{p3},Z", "receive": "{p1};{p2};{p3}", "unit": "psi"}
ROW = [10e3, 20e3, 40e3]
both = pytest.mark.parametrize("lines", [{}, OWN], ids=["firmware", "own sketch"])


@both
def test_pressures_follow_and_vent(connect, lines):
    rig = connect(serial=lines)
    assert not rig.run(1, ROW)
    assert rig.outputs[-1] == pytest.approx(ROW, abs=10)
    assert rig.valves.pressures() == pytest.approx(ROW, abs=30)
    assert not rig.run(1 / 70) and not any(rig.outputs[-1])


@both
def test_a_bench_without_gauges_works(connect, monkeypatch, lines):
    monkeypatch.setattr(link, "BOOT_TIME", 0)
    rig = connect(serial={**lines, "receive": None}, valves={"gauges": False})
    assert not rig.run(1, ROW) and rig.outputs[-1] == pytest.approx(ROW, abs=10)
    assert np.isnan(rig.valves.pressures()).all()


@both
@pytest.mark.parametrize(
    ("harm", "mend", "words"),
    [
        (lambda board: board.reset(), lambda board: None, "has reset"),
        (lambda board: board.unplug(), lambda board: board.plug_in(), "unplugged"),
        (lambda b: setattr(b, "silent", True), lambda b: setattr(b, "silent", False), "silent"),
    ],
    ids=["reset", "unplugged", "silent"],
)
def test_a_fault_is_named_and_stays_until_it_is_mended_and_cleared(
    connect, lines, harm, mend, words
):
    rig = connect(serial=lines)
    rig.run(0.5, ROW)
    harm(rig.board)
    assert rig.run(0.3, ROW) and not any(rig.outputs[-1])
    assert words in rig.run(0.5, ROW)
    mend(rig.board)
    assert rig.run(1.5, ROW) and not np.any(rig.outputs[-130:])
    rig.valves.clear()
    assert not rig.run(0.2, ROW) and all(rig.outputs[-1])


def test_bad_lines_are_skipped_and_counted(connect):
    rig = connect(serial=OWN)
    before = rig.valves.health().figures["skipped_lines"]
    for rubbish in (b"1.0;2\n", b"\xff\x00\xfe\r\n", b"valve 2 is warm\n", 300 * b"7" + b"\n"):
        os.write(rig.board._ends[0], rubbish)
        assert not rig.run(0.1, ROW)
    health = rig.valves.health()
    assert health.figures["skipped_lines"] == before + 4 and "skipped" in health.notice


def test_a_stall_of_the_host_is_bridged_by_the_plan(connect):
    rig = connect()
    rig.run(1 / 70, *([1e3 * tick] * 3 for tick in range(1, 9)))
    rig.wait(0.2)
    assert [row[0] for row in rig.outputs[:7]] == [1e3, 2e3, 3e3, 4e3, 5e3, 5e3, 5e3]
    assert not rig.run(0.1, [5e3] * 3)


def test_a_slow_port_gets_only_the_lines_that_it_can_carry(connect, monkeypatch):
    rig, written = connect(serial={**OWN, "baud": 9600}), []
    monkeypatch.setattr(serial.Serial, "write", lambda _, line: written.append(line))
    rig.run(2, [0, 0, 0])
    assert 0.6 * 1920 < len(b"".join(written)) < 1920 + 30


@pytest.mark.parametrize(
    ("robot", "gauges", "words"),
    [
        ({"chamber_angles_deg": [0, 180]}, True, "has 2 chambers"),
        ({"max_pressure": 30e3}, True, "LIMIT_PA is 30000 Pa"),
        ({}, False, "valves.gauges=false"),
    ],
)
def test_a_board_for_another_robot_is_refused(connect, robot, gauges, words):
    with pytest.raises(InputError, match=words):
        connect(FirmwareSketch(load_robot().replace(**robot), gauges))


def test_a_board_that_speaks_otherwise_is_refused(connect, robot, monkeypatch):
    sketch = FirmwareSketch(robot, True)
    sketch._take = lambda _: setattr(sketch, "_printed", protocol.pack(protocol.IDENTITY, [7]))
    with pytest.raises(InputError, match="speaks version 7"):
        connect(sketch)
    monkeypatch.setattr(link, "START_TIMEOUT", 0.2)
    with pytest.raises(InputError, match=r"serial\.receive matches"):
        connect(FirmwareSketch(robot, True), serial=OWN)


def test_a_port_that_does_not_open_tells_the_cure(connect, tmp_path, monkeypatch):
    configuration = connect().configuration

    def refusal(**changes):
        with pytest.raises(InputError, match="Serial ports on this computer") as error:
            backends.open_valves(configuration.replace(serial=changes))
        return str(error.value)

    def forbid(*_, **__):
        raise serial.SerialException(errno.EACCES, "could not open port")

    assert "is in use" in refusal()
    assert "set it to" in refusal(port=None)
    assert "Plug the board in" in refusal(port=str(tmp_path / "ttyACM0"))
    monkeypatch.setattr(serial, "Serial", forbid)
    assert "dialout" in refusal()
