import contextlib
import struct

import natnet
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from natnet.packet_buffer import PacketBuffer

from hardware_bridge.natnet import packets, server_packets
from hardware_bridge.natnet.packets import Message, PacketError

VERSIONS = [(2, 9), (2, 10), (2, 11), (3, 0), (3, 1), (4, 0), (4, 1), (4, 2)]
BODY = server_packets.Body(7, (0.5, -0.25, 2.0), (0.5, 0.5, -0.5, 0.5), True)


@pytest.fixture
def capture(shared_data):
    return lambda name: packets.unpack((shared_data / "natnet" / f"{name}.bin").read_bytes())


def test_the_captured_3_0_session_decodes_to_its_published_values(capture):
    info = packets.read_server_info(capture("serverinfo_packet_v3")[1])
    assert info == packets.ServerInfo("Motive", (3, 0), 3312787, 1511, True, "239.255.42.99")
    assert packets.read_body_names(capture("modeldef_packet_v3")[1], (3, 0)) == {"RaceQuad": 2}
    frame = packets.read_frame(capture("mocapframe_packet_v3")[1], (3, 0))
    body = frame.bodies[2]
    assert (frame.number, body.tracking_valid) == (162734, True)
    assert frame.seconds == pytest.approx(1356.117, abs=1e-3)
    assert body.pos == pytest.approx((0.1744466, 1.4471314, -0.7343040), abs=1e-7)
    assert body.rot == pytest.approx((-0.05459423, 0.5099482, 0.04370357, -0.8573577), abs=1e-7)
    assert frame.latency_ticks / info.tick_rate == pytest.approx(5.5e-3, abs=1e-4)


def test_one_hidden_marker_leaves_the_captured_body_tracked(capture):
    payload = capture("mocapframe_packet_occluded_v3")[1]
    theirs = natnet.DataFrame.read_from_buffer(PacketBuffer(payload), natnet.Version(3, 0))
    frame = packets.read_frame(payload, (3, 0))
    assert len(theirs.labeled_markers) == len(theirs.marker_sets[0].marker_pos_list) - 1
    assert frame.bodies[7].tracking_valid
    assert frame.seconds == theirs.suffix.timestamp


@pytest.mark.parametrize(
    ("motive", "version"), [("1.5.0", (2, 5)), ("1.7.2", (2, 7)), ("1.9.0", (2, 9))]
)
def test_captured_2_x_frames_sit_on_their_markers_and_move_forward(capture, motive, version):
    assert packets.read_server_info(capture(f"frame-motive-{motive}-000")[1]).version == version
    first, second = (
        packets.read_frame(capture(f"frame-motive-{motive}-00{i}")[1], version) for i in (1, 2)
    )
    (body,) = first.bodies.values()
    assert body.pos == pytest.approx(np.mean([m.pos for m in body.markers], axis=0), abs=2e-3)
    assert np.linalg.norm(body.rot) == pytest.approx(1, abs=1e-5)
    rate = (second.number - first.number) / (second.seconds - first.seconds)
    assert rate == pytest.approx(120, rel=0.02)
    assert first.latency_ticks is None


def test_our_requests_have_the_captured_form(capture):
    assert capture("requestmodeldef_packet_v3") == (Message.REQUEST_DESCRIPTIONS, b"")
    message, payload = packets.unpack(packets.connect_packet())
    assert (message, len(payload)) == (Message.CONNECT, len(capture("connect_packet_v3")[1]))
    assert packets.unpack(packets.connect_packet((4, 2)))[1][265:269] == bytes([4, 2, 0, 0])
    others = ["discovery_packet_v3", "echorequest_packet_v3", "echoresponse_packet_v3"]
    assert [capture(name)[0] for name in others] == [14, 12, 13]


@pytest.mark.parametrize("version", VERSIONS)
def test_each_layout_is_read_as_written_and_as_the_natnet_package_reads_it(version):
    _, payload = packets.unpack(server_packets.frame(version, 9, 12.5, [BODY], 0.004, True))
    frame = packets.read_frame(payload, version)
    assert (frame.number, frame.seconds, frame.models_changed) == (9, 12.5, True)
    assert frame.latency_ticks == (40_000 if version >= (3, 0) else None)
    assert (frame.bodies[7].pos, frame.bodies[7].rot) == (BODY.position, BODY.orientation)
    layout = natnet.Version(*version)
    theirs = natnet.DataFrame.read_from_buffer(PacketBuffer(payload), layout)
    assert theirs.rigid_bodies == (frame.bodies[7],)
    assert theirs.force_plates[0].channel_arrays == ((0.5, 0.25),)

    _, payload = packets.unpack(server_packets.descriptions(version, {"tip": 7, "Füße": 8}))
    assert packets.read_body_names(payload, version) == {"tip": 7, "Füße": 8}
    theirs = natnet.DataDescriptions.read_from_buffer(PacketBuffer(payload), layout)
    assert [body.name for body in theirs.rigid_bodies] == ["tip", "Füße"]


@pytest.mark.parametrize("imus", [b"", bytes(range(57))])
def test_a_4_5_frame_is_a_4_2_frame_with_two_more_sections_before_its_suffix(imus):
    _, older = packets.unpack(server_packets.frame((4, 2), 9, 12.5, [BODY], 0.004, True))
    sections = struct.pack("<ii", bool(imus), len(imus)) + imus + struct.pack("<ii", 0, 0)
    suffix = 8 + 8 + 3 * 8 + 8 + 2 + 4
    newer = older[:-suffix] + sections + older[-suffix:]
    assert packets.read_frame(newer, (4, 5)) == packets.read_frame(older, (4, 2))


def test_a_body_is_found_behind_a_force_plate_with_four_corners():
    plate = struct.pack("<II", 3, 1) + b"serial\0" + struct.pack("<161f", *[1.0] * 161)
    plate += struct.pack("<III", 0, 0, 1) + b"Fz\0"
    _, rest = packets.unpack(server_packets.descriptions((3, 1), {"tip": 7}))
    assert packets.read_body_names(struct.pack("<I", 3) + plate + rest[4:], (3, 1)) == {"tip": 7}


@pytest.mark.parametrize("version", [(2, 9), (3, 0), (4, 2), (4, 5)])
def test_every_truncated_frame_is_refused(version):
    _, payload = packets.unpack(server_packets.frame(version, 9, 12.5, [BODY]))
    for size in range(len(payload)):
        with pytest.raises(PacketError):
            packets.read_frame(payload[:size], version)


@settings(max_examples=150)
@given(
    st.sampled_from([*VERSIONS, (4, 5)]),
    st.sampled_from([*VERSIONS, (4, 5)]),
    st.lists(st.tuples(st.integers(0, 300), st.sampled_from([b"", b"\xff" * 4]) | st.binary())),
)
def test_damage_raises_nothing_but_packet_errors(written, read, damage):
    for packet, parse in [
        (server_packets.frame(written, 9, 1.0, [BODY]), lambda p: packets.read_frame(p, read)),
        (
            server_packets.descriptions(written, {"a": 1}),
            lambda p: packets.read_body_names(p, read),
        ),
        (server_packets.server_info(written, 1, True, "239.0.0.1"), packets.read_server_info),
    ]:
        payload = bytearray(packet[4:])
        for place, patch in damage:
            payload[place : place + 4] = patch
        with contextlib.suppress(PacketError):
            assert parse(bytes(payload)) is not None
