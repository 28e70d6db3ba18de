import inspect
import subprocess
import sys
from pathlib import Path

import pytest

from cosserat_model.errors import InputError
from hardware_bridge.ethercat import process_image as image
from hardware_bridge.ethercat.emulated_master import EmulatedMaster, EmulatedSlave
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


@pytest.mark.parametrize("fault", ["bus_lost", "power_cut"])
def test_the_bus_comes_back_with_its_vent_values(rig, fault):
    rig.run(0.1, 30)
    rig.terminals.inject(fault)
    rig.run(0.1)
    rig.terminals.repair()
    while rig.bus.recover():
        rig.run(0.002)
    rig.run(0.01)
    rig.loop.clear()
    assert rig.run(0.6, 30)[-1] == pytest.approx(30, abs=0.5)
    rig.terminals.advance(0.4)
    assert max(rig.terminals.pressures()) < 1e3


def test_other_terminals_are_refused(make_rig):
    terminals = Terminals()
    terminals.slaves[2] = ("EL4034", 2, 0x0FC23052)
    with pytest.raises(InputError, match=r"exactly one EL4004.*EL4034"):
        make_rig(terminals)
    terminals = Terminals()
    terminals.slaves.append(("EL2008", 2, 0x07D83052))
    terminals.sizes.append((0, 1))
    with pytest.raises(InputError, match="EL2008's outputs would be zeroed"):
        make_rig(terminals)


def test_the_compact_mapping_and_a_short_buffer_are_refused(make_rig, rig):
    terminals = Terminals()
    terminals.sizes[1] = (8, 0)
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
