import contextlib
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import NatNetSettings
from hardware_bridge.datagrams import LOOPBACK, open_socket, waiting
from hardware_bridge.natnet import packets, server_packets
from hardware_bridge.natnet.emulator import EmulatedMotive
from hardware_bridge.natnet.source import NatNetSource

POSITION = (0.1, 0.2, 0.3)
TURN = Rotation.from_rotvec([0.3, -0.5, 0.7]).as_quat()


class Studio(contextlib.ExitStack):
    """A server and a client on a clock that moves only with the frames."""

    def __init__(self, version=(4, 2), client=None, **server):
        super().__init__()
        self.now = 0.0
        self.motive = self.enter_context(contextlib.closing(EmulatedMotive(version, **server)))
        settings = self.motive.settings.replace(**(client or {}))
        self.source = self.enter_context(
            contextlib.closing(NatNetSource(settings, lambda: self.now))
        )

    def run(self, frames=6, seconds_each=0.05):
        poses = []
        for _ in range(frames):
            self.now += seconds_each
            self.motive.send(POSITION, TURN)
            poses += self.source.poll()
        return poses


@pytest.mark.parametrize("multicast", [False, True])
@pytest.mark.parametrize(
    "version", [(2, 9), (2, 11), (3, 0), (4, 0), (4, 1), (4, 2), (4, 4), (4, 5)]
)
def test_the_named_body_arrives_in_every_version(version, multicast):
    with Studio(version, multicast=multicast, bodies={"tip": 5, "table": 1}) as studio:
        pose = studio.run()[-1]
        assert pose.position == pytest.approx(POSITION)
        assert pose.orientation == pytest.approx(TURN)
        assert studio.source.health().problem == ""
        assert studio.source.server.version == version


def test_y_up_is_a_quarter_turn_about_x():
    with Studio(up_axis="z", client={"up_axis": "y"}) as studio:
        pose, quarter = studio.run()[-1], Rotation.from_euler("x", 90, degrees=True)
        assert pose.position == pytest.approx(quarter.apply(POSITION))
        expected = quarter * Rotation.from_quat(TURN) * quarter.inv()
        assert Rotation.from_quat(pose.orientation).as_matrix() == pytest.approx(
            expected.as_matrix(), abs=1e-6
        )


@pytest.mark.parametrize(("version", "age"), [((2, 9), 0.1), ((3, 0), 0.4)])
def test_stamps_are_arrival_less_latency(version, age):
    with Studio(version, latency=0.3, client={"extra_latency": 0.1}) as studio:
        studio.run()
        before = time.time()
        (pose,) = studio.run(1)
        assert before - 1e-4 <= pose.captured + age <= time.time() + 1e-4


@pytest.mark.parametrize(
    ("client", "advice"),
    [
        ({"body": "5"}, ""),
        ({"body": None}, "Set natnet.body to one of: table (id 1), tip (id 5)"),
        ({"body": "top"}, "no 'top'"),
        ({"multicast": False}, "natnet.multicast=true"),
    ],
)
def test_a_wrong_setting_gives_no_poses_and_advice(client, advice):
    with Studio(multicast=True, bodies={"tip": 5, "table": 1}, client=client) as studio:
        assert bool(studio.run(20)) == (not advice)
        assert advice in studio.source.health().problem


def test_an_untracked_body_gives_nothing_until_it_is_seen_again():
    with Studio() as studio:
        studio.run()
        studio.motive.tracked = False
        assert studio.run() == []
        assert "not tracked" in studio.source.health().problem
        studio.motive.tracked = True
        assert len(studio.run(1)) == 1
        assert studio.source.health().problem == ""


def test_a_frame_before_the_server_info_is_noted():
    with Studio(multicast=True) as studio:
        assert studio.run(1) == []
        assert "before the server" in studio.source.health().notice
        assert studio.run()


def test_rubbish_and_other_senders_are_noted_and_cost_no_pose():
    with Studio() as studio, open_socket("127.0.0.2") as stranger:
        studio.run()
        studio.motive.send_rubbish()
        frame = server_packets.frame(
            (4, 2), 1, 1e6, [server_packets.Body(1, (9, 9, 9), TURN, True)]
        )
        stranger.sendto(frame, (LOOPBACK, studio.motive.settings.data_port))
        assert len(studio.run(3)) == 3
        health = studio.source.health()
        assert (health.problem, health.figures["rejected"]) == ("", 3)
        assert "Ignored a packet" in health.notice
        studio.run(50)
        assert studio.source.health().notice == ""


def test_keep_alives_outlast_the_servers_timeout():
    with Studio(rate=20) as studio:
        studio.run(150)
        assert studio.source.health().figures["silences"] == 0


def test_silence_is_reported_and_survived():
    with Studio() as studio:
        studio.run()
        studio.motive.silent = True
        assert studio.run(12) == []
        assert "No new frames" in studio.source.health().problem
        studio.run(12)
        assert "does not answer" in studio.source.health().problem
        studio.motive.silent = False
        assert studio.run(10)


@pytest.mark.parametrize("multicast", [False, True])
@pytest.mark.parametrize("version", [(3, 0), (4, 1)])
def test_a_restart_with_new_ids_is_followed(version, multicast):
    with Studio((3, 0), multicast=multicast, bodies={"tip": 1, "table": 2}) as studio:
        studio.run()
        studio.motive.bodies = {"tip": 2, "table": 1}
        studio.motive.restart(version)
        poses = studio.run(20)
        assert poses and np.allclose([pose.position for pose in poses], POSITION)
        assert studio.source.health().notice


def test_an_edited_body_list_is_read_again():
    with Studio(bodies={"tip": 1, "table": 2}) as studio:
        studio.run()
        studio.motive.change_bodies({"tip": 2, "table": 1})
        poses = studio.run()
        assert poses and np.allclose([pose.position for pose in poses], POSITION)


def test_a_server_that_is_too_old_is_named():
    with Studio((2, 7)) as studio:
        assert studio.run(30) == []
        assert "NatNet 2.7" in studio.source.health().problem


def test_the_captured_session_gives_its_pose_through_the_sockets(shared_data):
    with open_socket(LOOPBACK) as server, open_socket(LOOPBACK, shared=True) as spare:
        ports = {"command_port": server.getsockname()[1], "data_port": spare.getsockname()[1]}
        source = NatNetSource(NatNetSettings(body="RaceQuad", multicast=False, **ports))
        source.poll()
        client = next(waiting(server)).sender
        for name in ("serverinfo", "modeldef", "mocapframe"):
            server.sendto((shared_data / "natnet" / f"{name}_packet_v3.bin").read_bytes(), client)
        (pose,) = source.poll()
        source.close()
    assert pose.position == pytest.approx((0.1744466, 0.7343040, 1.4471314))


@given(st.integers(0, 250), st.binary(min_size=1, max_size=8))
def test_no_damaged_frame_raises_gives_a_nan_or_stops_the_stream_for_good(place, patch):
    with Studio() as studio, open_socket(LOOPBACK) as sender:
        studio.run()
        body = server_packets.Body(1, POSITION, TURN, True)
        payload = bytearray(server_packets.frame((4, 2), 1, 60.03, [body], 0.004)[4:])
        payload[place : place + len(patch)] = patch
        packet = packets.pack(packets.Message.FRAME, bytes(payload))
        sender.sendto(packet, (LOOPBACK, studio.motive.settings.data_port))
        assert all(np.isfinite(pose.position).all() for pose in studio.run(20))
        assert studio.run(1)


def test_an_address_is_checked_without_a_look_up():
    with pytest.raises(InputError, match="server: expected an IPv4 address"):
        NatNetSettings(server="motive-pc")
