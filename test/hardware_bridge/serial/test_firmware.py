"""The compiled sketch in simavr, against the real driver over a pseudo-terminal."""

import functools

import numpy as np
import pytest

from firmware.simulator import SimulatedChip, compile_sketch, missing_tools
from hardware_bridge.serial import protocol

pytestmark = pytest.mark.skipif(bool(missing_tools()), reason=missing_tools())

ROW = [10e3, 20e3, 40e3]
TIMEOUT = 0.25


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    @functools.cache
    def binary(board, converters):
        return compile_sketch(tmp_path_factory.mktemp(board), board, USE_MCP4725=int(converters))

    return lambda board="uno", converters=True: SimulatedChip(
        binary(board, converters), board, converters
    )


def started(chip):
    chip.run(0.2, b"", [0] * 3)
    return chip


def send(chip, kind, *words):
    return chip.run(0.015, protocol.pack(kind, words), [0] * 3)[1]


@pytest.mark.parametrize(
    ("board", "converters", "step"), [("uno", False, 392), ("mega", False, 392), ("uno", True, 25)]
)
def test_outputs_and_gauges_work_on_each_board(connect, chip, board, converters, step):
    rig = connect(started(chip(board, converters)))
    assert not rig.run(0.6, ROW)
    assert rig.outputs[-1] == pytest.approx(ROW, abs=step / 2 + 10)
    assert rig.valves.pressures() == pytest.approx(rig.pressures, abs=250)


def test_it_starts_vented_and_keeps_to_its_limit_and_its_sequence(chip):
    board = started(chip())
    assert [(each.code, each.stored) for each in board.converters] == [(0, 0)] * 3
    assert not any(send(board, protocol.PLAN, 1, 143, 500, 500, 500))  # before any hello
    send(board, protocol.HELLO, protocol.VERSION)
    outputs = send(board, protocol.PLAN, 1, 143, 32767, -500, 500)
    assert outputs == pytest.approx([70e3, 0, 10e3], abs=25) and outputs[0] <= 70e3
    for words in [(1, 143, 9, 9, 9), (2, 143, 9, 9), (2, 0, 9, 9, 9), (2, 143, *[9] * 27)]:
        assert send(board, protocol.PLAN, *words) == outputs


def test_it_follows_a_plan_and_vents_when_the_host_dies(connect, chip):
    rig = connect(started(chip()))
    rig.run(1 / 70, *([1e3 * tick] * 3 for tick in range(1, 9)))
    rig.wait(0.4)
    first = np.array(rig.outputs)[:, 0]
    assert first[:6] == pytest.approx([1e3, 2e3, 3e3, 4e3, 5e3, 5e3], abs=25)
    assert np.count_nonzero(first) / 70 == pytest.approx(TIMEOUT, abs=1 / 70)
    assert "no valid line reached it" in rig.run(0.1, ROW) and not np.any(rig.outputs[-7:])


@pytest.mark.parametrize(
    ("harm", "within", "words"),
    [
        (lambda rig, chip: rig.board.unplug(), TIMEOUT, "unplugged"),
        (lambda rig, chip: setattr(rig.board, "garbled_share", 0.1), TIMEOUT, "cable"),
        (lambda rig, chip: chip.hang(), 0.14, "has reset"),
        (lambda rig, chip: chip.reset(), 0.01, "has reset"),
    ],
    ids=["cable pulled", "garbled", "hung", "reset"],
)
def test_it_vents_in_time_and_the_driver_says_why(connect, chip, harm, within, words):
    board = started(chip())
    rig = connect(board)
    rig.run(0.1, ROW)
    held, rig.outputs = rig.outputs[-1], []
    harm(rig, board)
    assert words in rig.run(0.4, *[ROW] * 7)
    assert not np.any(rig.outputs[round(70 * within) :])
    assert {*np.ravel(rig.outputs)} <= {0, *held}


def test_no_garbled_value_reaches_an_output(chip):
    board, random, seen = started(chip()), np.random.default_rng(0), set()
    send(board, protocol.HELLO, protocol.VERSION)
    for sequence in range(1, 300):
        line = np.frombuffer(protocol.pack(protocol.PLAN, [sequence, 143, 500, 1000, 2000]), "u1")
        # Digits for digits, so that only the checksum can tell.
        digits = random.choice(list(b"0123456789ABCDEF"), len(line)).astype("u1")
        garbled = np.where(random.random(len(line)) < 0.1, digits, line)
        seen |= {*board.run(0.003, garbled.tobytes(), [0] * 3)[1]}
    assert sorted(seen) == pytest.approx([0, *ROW], abs=25)


def test_a_converter_that_does_not_answer_vents_the_others(connect, chip):
    board = started(chip())
    rig = connect(board)
    rig.run(0.1, ROW)
    board.converters[1].is_absent = True
    assert "MCP4725" in rig.run(0.05, ROW) and rig.outputs[-1][::2] == [0, 0]


@pytest.mark.parametrize("change", [{"CHAMBERS": 4}, {"LIMIT_PA": 120000}])
def test_a_header_that_contradicts_itself_does_not_compile(tmp_path, change):
    with pytest.raises(RuntimeError, match="static assertion"):
        compile_sketch(tmp_path, **change)


def test_it_works_without_gauges(connect, tmp_path):
    binary = compile_sketch(tmp_path, HAS_GAUGES=0, USE_MCP4725=1)
    rig = connect(started(SimulatedChip(binary, has_converters=True)), valves={"gauges": False})
    assert not rig.run(0.3, ROW) and rig.outputs[-1] == pytest.approx(ROW, abs=25)
