import contextlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import ForceSensorSettings
from hardware_bridge.datagrams import LOOPBACK, open_socket, waiting
from hardware_bridge.netft.client import NetFtSensor
from hardware_bridge.netft.emulator import EmulatedNetFt


@contextlib.contextmanager
def bare_box():
    with open_socket(LOOPBACK) as box:
        port = box.getsockname()[1]
        settings = ForceSensorSettings(
            address=LOOPBACK, port=port, counts_per_force=1000, counts_per_torque=100
        )
        with contextlib.closing(NetFtSensor(settings, lambda: 0.0)) as sensor:
            yield box, sensor, next(waiting(box))


def record(number):
    return struct.pack(">3I6i", number, 77, 0, 1500, -2000, 0, 10, 20, -30)


def test_the_bytes_on_the_wire():
    with bare_box() as (box, sensor, request):
        assert request.data == bytes.fromhex("1234 0002 00000000")
        for data in (record(2**32 - 1), record(2) + record(3), record(2)):
            box.sendto(data, request.sender)
        wrenches = sensor.poll()
        assert len(wrenches) == 3
        assert wrenches[0].force == pytest.approx([1.5, -2, 0])
        assert wrenches[0].torque == pytest.approx([0.1, 0.2, -0.3])
        assert sensor.health().figures["lost"] == 2
        sensor.close()
        assert next(waiting(box)).data == bytes.fromhex("1234 0000 00000000")


@given(st.binary(max_size=35))
def test_a_cut_record_is_counted_and_skipped(data):
    with bare_box() as (box, sensor, request):
        box.sendto(data, request.sender)
        box.sendto(record(1), request.sender)
        assert len(sensor.poll()) == 1
        assert sensor.health().figures["rejected"] == 1


def test_an_error_status_and_a_restart_are_reported_and_survived():
    now = [0.0]
    box = EmulatedNetFt()
    sensor = NetFtSensor(box.settings, lambda: now[0])

    def tick():
        now[0] += 0.3
        box.send([1, 2, 3, 0.1, 0.2, 0.3])
        return sensor.poll(), sensor.health().problem

    assert tick()[0][0].torque == pytest.approx([0.1, 0.2, 0.3])
    box.status = 0x80020000
    wrenches, problem = tick()
    assert not wrenches and "0x80020000" in problem
    box.status = 0
    box.restart()
    tick()
    assert "sends nothing" in tick()[1]
    wrenches, problem = tick()
    assert wrenches and not problem
    sensor.close()
    box.close()


@pytest.mark.parametrize(
    ("status", "is_valid"), [(1 << 16, True), (1 << 16 | 1 << 17, False), (1 << 31, False)]
)
def test_a_latched_monitor_condition_alone_is_only_a_warning(status, is_valid):
    with (
        contextlib.closing(EmulatedNetFt()) as box,
        contextlib.closing(NetFtSensor(box.settings, lambda: 0.0)) as sensor,
    ):
        box.status = status
        box.send([1, 2, 3, 0, 0, 0])
        assert len(sensor.poll()) == is_valid
        health = sensor.health()
    assert ("0x80010000" in health.notice, not health.problem) == (is_valid, is_valid)


def test_there_is_no_default_address_or_scale():
    with pytest.raises(InputError, match=r"force_sensor\.address"):
        NetFtSensor(ForceSensorSettings())
    with pytest.raises(InputError, match=r"cfgcpf and cfgcpt.*netftapi2"):
        NetFtSensor(ForceSensorSettings(address=LOOPBACK))
