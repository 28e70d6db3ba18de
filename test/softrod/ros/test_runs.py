"""What `up` and the launch files check and prepare. No node is started here."""

import contextlib
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from cosserat_model.errors import InputError
from softrod.loop.configuration import load_configuration
from softrod.ros import domains
from softrod.ros.launching import launch_arguments, prepare_launch
from softrod.ros.nodes import EXECUTABLES
from softrod.ros.runs import prepare_from_flags

ROOT = Path(__file__).resolve().parents[3]
PHYSICS = ["--predictor", "physics"]
OWN_REGULATORS = ["--set", "valves.backend=topic"]


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_DOMAIN_ID", "75")
    with contextlib.ExitStack() as runs:

        def prepared(*flags):
            run = prepare_from_flags([*map(str, flags), *PHYSICS])
            runs.enter_context(run.resources)
            return run

        yield prepared


def test_an_uncalibrated_bench_is_refused_before_any_socket(softrod, tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was opened"))
    message = softrod("up", "bench", "--out", tmp_path / "run", status=2)
    assert "softrod calibrate valves" in message
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["sim", "--namespace", "left arm"], "expected a ROS name"),
        (["sim", "--domain", "500"], "0 to 101"),
        (["sim", "--set", "plant.latency=0.1"], "raise ukf.max_latency"),
        (["sim", "nowhere"], "nowhere"),
        (["bench", "--lockstep", *OWN_REGULATORS], "needs --emulate"),
        (["bench", "--emulate", "--network"], "keeps to this computer"),
        (["bench", "--only", "ukff"], "Did you mean 'ukf'"),
        (["bench", "--duration", "-1", *OWN_REGULATORS], "duration"),
        (["replay", "missing.mcap"], "no such file"),
        (["replay", "missing.mcap", "--speed", "0"], "speed"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(softrod, tmp_path, flags, words):
    assert words in softrod("up", *flags, *PHYSICS, "--out", tmp_path / "run", status=2)
    assert not (tmp_path / "run").exists()


def test_an_option_before_the_graph_s_name_is_not_lost(softrod, capsys):
    with pytest.raises(SystemExit):
        softrod("up", "--robot", "stiff_flop", "bench")
    assert "after 'bench'" in capsys.readouterr().err


def test_a_bench_keeps_to_this_computer_unless_told(prepare):
    alone, spread = (
        prepare("bench", *OWN_REGULATORS),
        prepare("bench", "--network", "--only", "ukf"),
    )
    assert alone.environment["ROS_DOMAIN_ID"] == spread.environment["ROS_DOMAIN_ID"] == "75"
    assert alone.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert not domains.this_computer_only().keys() & spread.environment.keys()
    assert [node.name for node in spread.local_nodes] == ["ukf"]


@pytest.mark.parametrize("is_humble", [True, False])
def test_only_humble_gets_its_own_variable_and_a_second_shell_is_told(
    prepare, monkeypatch, is_humble
):
    assert domains._knows_discovery_ranges() == (os.environ.get("ROS_DISTRO") != "humble")
    monkeypatch.setattr(domains, "_knows_discovery_ranges", lambda: not is_humble)
    run = prepare("bench", *OWN_REGULATORS)
    assert run.environment["ROS_LOCALHOST_ONLY"] == ("1" if is_humble else "")
    needed = "ROS_LOCALHOST_ONLY=1 ROS_DOMAIN_ID=75" if is_humble else "ROS_DOMAIN_ID=75"
    assert f"with {needed}." in run.announcement()


def test_the_valves_limits_keep_their_names_under_ethercat(robot):
    old = load_configuration(changes=["ethercat.overpressure=1.05", "ethercat.rate=500"])
    assert (old.valves.overpressure, old.ethercat.rate) == (1.05, 500)
    assert old.ethercat.overpressure == 1.05
    for raised, expected in [
        (old.replace(valves={"overpressure": 1.3}), 1.3),
        (old.replace(ethercat=old.ethercat.replace(overpressure=1.25)), 1.25),
        (old.replace(ethercat={"overpressure": 1.3}, valves={"overpressure": 1.2}), 1.2),
        (old.replace(valves={"timeout": 0.1}), 1.05),
    ]:
        assert raised.valves.overpressure == raised.ethercat.overpressure == expected
    with pytest.raises(InputError, match="response_tolerance: expected a value at most"):
        old.replace(ethercat={"response_tolerance": 2})


def test_a_simulation_and_a_bench_never_share_a_domain(prepare):
    prepare("bench", *OWN_REGULATORS)
    with pytest.raises(InputError, match="is running there"):
        prepare("sim", "--domain", 75)
    taken = [prepare("sim", "--duration", 1).environment["ROS_DOMAIN_ID"] for _ in range(2)]
    assert len({"75", *taken}) == 3
    with pytest.raises(InputError, match="a simulation is running"):
        prepare("bench", *OWN_REGULATORS, "--domain", taken[0])


def test_a_simulation_avoids_a_domain_where_another_program_listens():
    with contextlib.ExitStack() as claims:
        free = domains.claim_for_simulation(None, claims)
    with (
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other,
        contextlib.ExitStack() as claims,
    ):
        other.bind(("127.0.0.1", 7410 + 250 * free))
        assert domains.claim_for_simulation(None, claims) != free


def test_a_replay_has_nothing_that_commands_or_drives_valves(prepare, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("t_s,p1_pa,p2_pa,p3_pa,tip_x_m,tip_y_m,tip_z_m\n0,0,0,0,0,0,.1\n1,0,0,0,0,0,.1")
    run = prepare("replay", log)
    assert {node.name for node in run.graph.nodes} == {"player", "mocap_bridge", "ukf", "recorder"}
    assert run.environment["ROS_DOMAIN_ID"] != "75"


def test_a_simulation_s_lenient_limits_stay_out_of_its_configuration_file(prepare):
    valves = prepare("sim", "--duration", 1).configuration.valves
    assert valves == type(valves)()


def test_launch_arguments_are_the_flags(tmp_path):
    values = {
        "scenario": "circle",
        "duration": "2",
        "lockstep": "True",
        "namespace": "/arm",
        "predictor": "physics",
        "set": "ukf.adapt=false 'robot.name=two words'",
        "out": str(tmp_path),
    }
    assert values.keys() < launch_arguments("sim").keys()
    run = prepare_launch("sim", values)
    run.resources.close()
    assert (run.is_lockstep, run.duration, run.configuration.ukf.adapt) == (True, 2, False)
    assert run.configuration.robot.name == "two words"
    for node in run.graph.nodes:
        assert node.name in EXECUTABLES
        assert "__ns:=/arm" in run.graph.ros_arguments(node)
    with pytest.raises(InputError, match="true or false"):
        prepare_launch("bench", {"enable": "yes"})


def test_a_node_can_still_limit_its_blas_threads_when_it_starts():
    code = "import sys, softrod.ros.nodes; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("variable", ["FASTDDS", "FASTRTPS"])
def test_a_user_s_own_transport_profile_is_left_alone(monkeypatch, variable):
    for each in ("FASTDDS", "FASTRTPS"):
        monkeypatch.delenv(f"{each}_DEFAULT_PROFILES_FILE", raising=False)
    assert Path(domains.this_computer_only()["FASTDDS_DEFAULT_PROFILES_FILE"]).is_file()
    monkeypatch.setenv(f"{variable}_DEFAULT_PROFILES_FILE", "lab.xml")
    assert "FASTDDS_DEFAULT_PROFILES_FILE" not in domains.this_computer_only()


def test_the_assembly_loads_no_part_that_is_not_built():
    parts = "{'hardware_bridge.plant.plant', 'ukf_node.filter', 'nempc_node.nempc', 'scipy'}"
    code = f"import sys, softrod.loop.assembly; sys.exit(sorted({parts} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
