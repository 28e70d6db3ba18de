import inspect
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

from cosserat_model.errors import InputError
from hardware_bridge.ethercat import process_image as image
from hardware_bridge.ethercat.bus import Bus, open_master
from hardware_bridge.ethercat.emulated_master import EmulatedMaster, EmulatedSlave
from hardware_bridge.ethercat.emulated_slaves import Slave
from hardware_bridge.ethercat.terminals import Terminals


def test_a_zeroed_buffer_would_inflate_a_chamber(rig):
    for _ in range(100):
        rig.bus.exchange(bytes(8))
        rig.terminals.advance(1e-3)
    assert rig.terminals.pressures()[1] > 80e3


def test_starting_and_closing_never_pressurise(rig):
    rig.run(0.1)
    rig.bus.close()
    rig.terminals.advance(0.5)
    assert rig.terminals.peak_pressure < 100


@pytest.mark.parametrize("seconds", [0.003, 0.05, 0.5])
def test_the_watchdog_vents_a_step_that_the_master_abandons(rig, seconds):
    rig.run(seconds, 70)
    rig.terminals.advance(0.052)
    assert rig.terminals.volts() == pytest.approx([0.4, 9.4, 0.6], abs=0.003)
    rig.terminals.advance(0.3)
    assert max(rig.terminals.pressures()) < 1e3
    assert rig.terminals.peak_pressure < 71e3
    assert rig.bus.exchange(rig.vent_outputs) is None


@pytest.mark.parametrize("chambers", [3, 7])
@pytest.mark.parametrize("fault", ["bus_lost", "power_cut"])
def test_the_bus_comes_back_with_its_vent_values(make_rig, fault, chambers):
    rig = make_rig(Terminals(chambers=chambers))
    rig.run(0.1, 30)
    rig.terminals.inject(fault)
    rig.run(0.1)
    rig.terminals.repair()
    for _ in range(2):
        rig.bus.recover()
        rig.run(0.002)
    assert not rig.bus.recover()
    rig.run(0.01)
    rig.loop.clear()
    assert rig.run(0.6, 30)[-1] == pytest.approx(30, abs=0.5)
    rig.terminals.advance(0.4)
    assert max(rig.terminals.pressures()) < 1e3


def test_a_watchdog_that_expires_during_the_start_is_acknowledged(rig, monkeypatch):
    request, stalls = rig.terminals._on_request_state, [0.1]

    def stalling(state):
        request(state)
        if state == image.OP and stalls:
            rig.terminals.advance(stalls.pop())
        return True

    monkeypatch.setattr(rig.terminals, "_on_request_state", stalling)
    rig.bus.start()
    assert not stalls and rig.terminals.answer("states") == [(0x08, 0)] * 3
    assert rig.terminals.peak_pressure < 100


def test_the_coupler_mirrors_an_acknowledgement_and_the_terminals_obey_it(rig):
    rig.terminals.advance(0.1)
    assert rig.terminals.answer("states") == [(0x08, 0), (0x08, 0), (0x14, 0x1B)]
    rig.bus.recover()
    assert rig.terminals.answer("states") == [(0x14, 0), (0x04, 0), (0x04, 0)]


@pytest.mark.parametrize("chambers", [1, 4, 5, 24])
def test_each_chamber_holds_its_own_pressure_and_each_watchdog_vents(make_rig, chambers):
    rig, kpa = make_rig(Terminals(chambers=chambers)), 12 + 2 * np.arange(chambers)
    assert rig.run(0.6, kpa)[-1] == pytest.approx(kpa, abs=0.5)
    assert np.array(rig.loop.pressures) / 1e3 == pytest.approx(kpa, abs=0.6)
    rig.terminals.advance(0.052)
    vent_volts = [(0.4, 9.4, 0.6)[i % 3] for i in range(chambers)]
    assert rig.terminals.volts() == pytest.approx(vent_volts, abs=0.003)


def test_chambers_may_be_wired_to_any_channels(make_rig):
    terminals, order = Terminals(chambers=7), [6, 0, 4, 1, 5, 3, 2]
    wired = terminals.calibration()
    rig = make_rig(terminals, wired.replace(chambers=[wired.chambers[i] for i in order]))
    kpa = 15 + 5 * np.arange(7)
    assert rig.run(0.6, kpa)[-1][order] == pytest.approx(kpa, abs=0.5)
    terminals.inject("unplugged_sensor", 6)
    rig.run(0.3, kpa)
    assert "Chamber 1" in rig.loop.problem and max(terminals.pressures()) < 1e3


@pytest.mark.parametrize(("present", "calibrated", "count"), [(3, 7, 2), (7, 3, 1)])
def test_a_terminal_too_few_or_too_many_is_refused(make_rig, present, calibrated, count):
    with pytest.raises(InputError, match=f"exactly {count} EL3164"):
        make_rig(Terminals(chambers=present), Terminals(chambers=calibrated).calibration())


@pytest.mark.parametrize(
    ("position", "subindex", "words"),
    [
        (3, 0x01, "EL3164 number 2 has 'Enable user scale' .0x8010:01.*channel 6"),
        (3, 0x02, "EL3164 number 2 has 'Presentation'"),
        (3, 0x0A, "EL3164 number 2 has 'Enable user calibration'"),
        (4, 0x01, "EL4004 number 2 has 'Enable user scale'"),
        (4, 0x02, "EL4004 number 2 has 'Presentation'"),
        (4, 0x07, "EL4004 number 2 has 'Enable user calibration'"),
    ],
)
def test_a_conversion_left_in_a_terminal_is_refused(make_rig, position, subindex, words):
    terminals = Terminals(chambers=7)
    terminals.slaves[position].objects[0x8030, subindex] = b"\1"  # an unused channel may have it
    make_rig(terminals)
    terminals.slaves[position].objects[0x8010, subindex] = b"\1"
    with pytest.raises(InputError, match=words):
        make_rig(terminals)


def test_unchecked_an_unsigned_output_would_fill_while_venting(make_rig, monkeypatch):
    monkeypatch.setattr(Bus, "_check_conversions", lambda _: None)
    terminals = Terminals()
    terminals.chambers[1].neutral_volts = 5.2
    terminals.slaves[2].objects[0x8010, 0x02] = b"\1"
    assert make_rig(terminals).run(0.5)[-1, 1] > 10


def test_losing_four_frames_in_five_vents(rig):
    rig.run(0.3, 50)
    rig.terminals.inject("lossy_bus")
    assert len(rig.run(1, 50, until_problem=True)) <= 27
    assert "lost 21 of its last 100 frames" in rig.loop.problem
    assert rig.run(0.3, 50)[-1].max() < 1


def test_a_few_lost_frames_now_and_then_are_no_fault(rig):
    for _ in range(20):
        rig.terminals.inject("bus_lost")
        rig.run(0.003, 50)
        rig.terminals.repair()
        rig.run(0.03, 50)
    assert rig.loop.problem == ""


@pytest.mark.parametrize("fault", ["valve_terminal_off", "sensor_terminal_off"])
def test_a_terminal_that_alone_lost_power_is_recovered(rig, fault):
    rig.run(0.3, 50)
    rig.terminals.inject(fault)
    rig.run(0.1, 50)
    assert "bus is lost" in rig.loop.problem
    assert not rig.bus.recover()
    rig.terminals.repair()
    assert sorted(state for state, _ in rig.terminals.answer("states"))[:2] == [0, image.OP]
    assert rig.bus.recover()
    rig.run(0.5)
    rig.loop.clear()
    assert rig.run(0.6, 30)[-1] == pytest.approx(30, abs=0.5)
    assert rig.loop.problem == "" and rig.terminals.peak_pressure < 51e3


def test_a_pysoem_that_cannot_read_a_watchdog_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "pysoem", types.SimpleNamespace(CdefSlave=object))
    with pytest.raises(InputError, match=r"pysoem>=1\.1\.13"):
        open_master("unused")


def test_other_terminals_are_refused(make_rig):
    terminals = Terminals()
    terminals.slaves[2] = Slave("EL4034", 0x0FC23052, outputs=8)
    with pytest.raises(InputError, match=r"exactly 1 EL4004.*EL4034"):
        make_rig(terminals)
    terminals = Terminals()
    terminals.slaves.append(Slave("EL2008", 0x07D83052, outputs=1))
    with pytest.raises(InputError, match="EL2008's outputs would be zeroed"):
        make_rig(terminals)


def test_the_compact_mapping_and_a_short_buffer_are_refused(make_rig, rig):
    terminals = Terminals()
    terminals.slaves[1].sizes = (8, 0)
    with pytest.raises(InputError, match="EL3164 maps 8 bytes"):
        make_rig(terminals)
    with pytest.raises(ValueError, match="8 bytes"):
        rig.bus.exchange(bytes(6))


@pytest.mark.parametrize(
    ("request_name", "reply", "words"),
    [
        ("sdo_write", True, "reads back 0000 from 0x8000:13"),
        ("sdo_write", None, "refuse their set-up"),
        ("set_watchdog", True, "watchdog of 100 ms"),
        ("request_state", True, "do not reach SAFEOP"),
        ("scan", None, "No EtherCAT slave"),
    ],
)
def test_a_terminal_that_ignores_its_set_up_is_refused(make_rig, request_name, reply, words):
    class Deaf(Terminals):
        def answer(self, request, *arguments):
            return reply if request == request_name else super().answer(request, *arguments)

    with pytest.raises(InputError, match=words):
        make_rig(Deaf())


def test_the_stand_in_has_pysoems_names_and_signatures():
    pysoem = pytest.importorskip("pysoem")
    master = pysoem.Master()
    pairs = [(EmulatedMaster(), master), (EmulatedSlave(None, 0, "", 0, 0), pysoem.CdefSlave)]
    for ours, theirs in pairs:
        names = {name for name in dir(ours) if name[0] != "_"} - {"clock", "stepped"}
        assert names <= set(dir(theirs))
        for name in names:
            if inspect.ismethod(getattr(ours, name)):
                given = list(inspect.signature(getattr(ours, name)).parameters)
                real = [
                    p for p in inspect.signature(getattr(theirs, name)).parameters if p != "self"
                ]
                assert given == real[: len(given)]
    states = (pysoem.INIT_STATE, pysoem.PREOP_STATE, pysoem.SAFEOP_STATE, pysoem.OP_STATE)
    assert states == (image.INIT, image.PREOP, image.SAFEOP, image.OP)
    assert pysoem.STATE_ERROR == pysoem.STATE_ACK == image.STATE_ERROR


EMPTY_CABLE = """
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.bus import Bus, open_master
from hardware_bridge.ethercat.terminals import Terminals
Bus(open_master("near"), EthercatSettings(), Terminals().calibration()).start()
"""


def test_the_real_pysoem_finds_no_slave_on_an_empty_cable():
    pytest.importorskip("pysoem")
    cable = "ip link add near type veth peer name far && ip link set near up && ip link set far up"
    isolated = ["sh", "-c", 'exec unshare -rn sh -c "$@"', "sh"]
    if subprocess.run([*isolated, cable], capture_output=True).returncode:
        pytest.skip("cannot make a network namespace with a veth pair")
    result = subprocess.run(
        [*isolated, f'{cable} && "$0" -c "$1"', sys.executable, EMPTY_CABLE],
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )
    assert "InputError: No EtherCAT slave answers" in result.stderr
