"""Plug-ins that are found through real entry points, and misbehave."""

import sys
import threading
import time
import types

import numpy as np
import pytest

from cosserat_model.errors import InputError
from hardware_bridge import backends
from hardware_bridge.devices import Health, TrackedPose
from softrod.loop.configuration import load_configuration

ENTRY_POINTS = """
[softrod.valves]
mine = lab_devices:build
broken = lab_broken:Valves
[softrod.trackers]
mine = lab_devices:build
"""
ROW = [1e3, 2e3, 3e3]


class Device:
    """Valves and a tracker in one."""

    def __init__(self):
        self.written, self.is_closed = [], False

    def write(self, setpoints):
        self.written.append(setpoints)

    def read(self):
        return self.written[-1] if self.written else None

    def poll(self):
        return [TrackedPose(1.0, [0, 0, 0.1], [0, 0, 0, 1])]

    def health(self):
        return Health()

    def close(self):
        self.is_closed = True


@pytest.fixture
def device(tmp_path, monkeypatch):
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    (tmp_path / "lab_broken.py").write_text("import vendor_library_that_is_absent")
    monkeypatch.syspath_prepend(tmp_path)
    device = Device()
    monkeypatch.setitem(sys.modules, "lab_devices", types.SimpleNamespace(build=lambda _: device))
    return device


def chosen(valves="mine", tracker="mine"):
    return load_configuration().replace(valves={"backend": valves}, mocap={"source": tracker})


def tick(valves):
    valves.pressures()
    valves.follow(time.time(), [ROW])
    return valves.health().problem


def raising(*_):
    raise OSError("cable out")


def test_a_broken_plug_in_harms_no_other(device):
    with pytest.raises(InputError, match=r"'broken' fails to import.*vendor_library"):
        backends.check_choice(chosen("broken"))
    with pytest.raises(InputError, match="Did you mean 'mine'"):
        backends.check_choice(chosen(tracker="mien"))
    with pytest.raises(InputError, match="broken, ethercat, mine, serial, topic"):
        backends.check_choice(chosen("os:system"))
    valves = backends.open_valves(chosen(), lambda: 0.0, lockstep=True)
    assert not tick(valves) and valves.pressures() == ROW
    valves.close()
    assert device.written == [ROW, [0, 0, 0]] and device.is_closed


def test_a_plug_in_that_cannot_start_is_a_users_error(device):
    sys.modules["lab_devices"].build = raising
    with pytest.raises(InputError, match="'mine' failed in start: OSError: cable out"):
        backends.open_valves(chosen())


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (raising, "failed in read: OSError: cable out"),
        (sys.exit, "SystemExit"),
        (lambda: [0, 0], "2 pressures, not 3"),
        (lambda: ["a"] * 3, "ValueError"),
        (lambda: [np.nan] * 3, "not finite"),
    ],
)
def test_valves_that_fail_are_vented(device, read, words):
    valves = backends.open_valves(chosen(), lambda: 0.0, lockstep=True)
    tick(valves)
    device.read = read
    assert words in tick(valves) and device.written[-1] == [0, 0, 0]
    del device.read
    assert tick(valves) and device.written[-1] == [0, 0, 0]
    valves.clear()
    assert not tick(valves) and device.written[-1] == ROW
    valves.close()


def test_valves_that_block_are_vented_from_another_thread(device):
    valves, release = backends.open_valves(chosen(), lambda: 0.0), threading.Event()
    device.read = release.wait
    deadline = time.monotonic() + 20
    while not (tick(valves) and device.written[-1:] == [[0, 0, 0]]):
        assert time.monotonic() < deadline
    assert "blocked" in tick(valves)
    release.set()
    valves.close()


@pytest.mark.parametrize("poll", [raising, lambda: [TrackedPose(1.0, [0, 0], [1])], lambda: None])
def test_a_tracker_that_fails_gives_no_poses_and_says_why(device, poll):
    tracker = backends.open_tracker(chosen(), lockstep=True)
    assert tracker.poll()[0].position[2] == 0.1
    device.poll = poll
    assert not tracker.poll() and "failed in poll" in tracker.health().problem
    del device.poll
    assert tracker.poll() and not tracker.health().problem
    tracker.close()
