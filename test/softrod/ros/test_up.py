"""`softrod up` as a user runs it: a process, with its nodes as further processes."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from softrod.logs import read_log
from softrod.loop.configuration import load_configuration
from softrod.loop.replay import replay
from softrod.loop.scenarios import load_scenario
from softrod.loop.simulation import simulate
from softrod.ros import domains
from softrod.runs.run_folder import read_run

ROOT = Path(__file__).resolve().parents[3]
PHYSICS = ["--predictor", "physics"]
PATIENCE = 180


@contextlib.contextmanager
def started(*flags):
    command = [sys.executable, "-m", "softrod", "up", *map(str, flags), "--json"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, status=0):
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return json.loads(out)


def line_with(process, words):
    seen = []
    for line in process.stderr:
        seen.append(line)
        if words in line:
            return line
    raise AssertionError("".join(seen))


def descendants(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return children + [each for child in children for each in descendants(child)]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def wait_until(is_done):
    deadline = time.monotonic() + PATIENCE
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def tips(record):
    return RodOutputs(load_robot()).tip(record.states, record.bending_compliance)


def is_pressurised(folder):
    """The bag can be read while it is written."""
    with contextlib.suppress(ValueError):
        return read_log(folder).require("pressures")[0].values[-1].max() > 30e3
    return False


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    """With the default predictor, and a plant that is stiffer and later than the model."""
    folder = tmp_path_factory.mktemp("sim")
    changes = ["--set", "plant.bending_compliance=45", "--set", "plant.latency=0.01"]
    with started("sim", "--lockstep", "--duration", 4, *changes, "--out", folder) as up:
        return folder, finish(up)


def test_the_graph_sends_the_setpoints_of_the_loop_in_one_process(simulation):
    folder, summary = simulation
    record, configuration = read_run(folder)
    scenario = load_scenario("tracking").replace(duration=4)
    goal = scenario.make_goal(configuration.robot, 70, configuration.seed)
    alone = simulate(configuration, goal, 4.0)
    assert summary["ticks"] == 281 and summary["faults"] == []
    assert record.time == pytest.approx(alone.time, abs=1e-5)
    assert record.goal == pytest.approx(alone.goal, abs=1e-9)
    assert_same_commands(record, alone)
    assert record.columns["est_p2_pa"][:10] == pytest.approx(alone.columns["est_p2_pa"][:10], abs=1)
    assert summary["mean_error_mm"] < 1
    assert summary["final_bending_compliance"] == pytest.approx(45, rel=0.04)


def assert_same_commands(record, alone):
    """One float32 that rounds the other way grows to some pascals. Another seed gives hundreds."""
    misses = np.abs(record.commands - alone.commands)
    assert misses[:10].max() < 1 and misses.mean() < 30


def test_a_slow_camera_and_a_fault_are_the_same_in_the_graph_and_in_one_process(softrod, tmp_path):
    plant = ["sensor_rates=[30]", "latency=0.03", "gap_sensors=tip_position", "gap_times=[0.6]"]
    flags = ["--duration", 1, *(f"--set=plant.{each}" for each in [*plant, "gap_duration=1.5"])]
    with started("sim", "--lockstep", *flags, "--out", tmp_path / "graph") as up:
        alone = softrod("sim", *flags, "--out", tmp_path / "alone", status=1)
        graph = finish(up, status=1)
    assert graph["faults"] == alone["faults"] and "no current pose" in alone["faults"][0]
    assert graph["fault_times_s"] == pytest.approx(alone["fault_times_s"], abs=1e-5)
    records = [read_run(tmp_path / name)[0] for name in ("graph", "alone")]
    assert_same_commands(*records)
    assert not records[1].commands[records[1].time >= records[1].fault_time].any()


def test_a_killed_run_s_report_is_made_from_its_bag(simulation, softrod, tmp_path):
    folder, summary = simulation
    shutil.copytree(folder / "bag", tmp_path / "bag")
    shutil.copy(folder / "configuration.yaml", tmp_path)
    again = softrod("report", tmp_path)
    assert again["mean_error_mm"] == pytest.approx(summary["mean_error_mm"], rel=0.05)
    assert (tmp_path / "report.html").stat().st_size > 10_000


def test_the_bag_s_commands_are_the_setpoints_in_force(simulation):
    commands, setpoints = read_run(simulation[0])[0].commands, read_log(simulation[0]).commands
    assert setpoints.values[1:281] == pytest.approx(commands[:280], abs=0.01)
    assert not setpoints.values[[0, -1]].any()


def test_the_bag_says_which_topics_were_latched(simulation):
    with AnyReader([simulation[0] / "bag"]) as reader:
        offered = {each.topic: each.ext.offered_qos_profiles for each in reader.connections}
    kinds = {topic: {qos.durability.name for qos in offered[topic]} for topic in offered}
    assert (kinds["/status"], kinds["/state"]) == ({"TRANSIENT_LOCAL"}, {"VOLATILE"})


def test_the_bag_opens_with_no_flags_and_in_another_reader(simulation, softrod):
    folder, _ = simulation
    assert softrod("inspect", folder / "bag")["duration_s"] > 4
    with AnyReader([folder / "bag"]) as reader:
        assert reader.duration * 1e-9 == pytest.approx(read_log(folder).duration, abs=0.05)
        assert min(reader.topics[name].msgcount for name in ("/state", "/pressure/plan")) >= 281
        connection, _, data = next(reader.messages(reader.topics["/state"].connections))
        names = reader.deserialize(data, connection.msgtype).name
    assert (names[0], names[72]) == ("node_1_velocity_x", "bending_compliance")


def test_a_replay_gives_back_the_live_estimates_on_every_lap(simulation, tmp_path):
    folder, _ = simulation
    flags = ["--preset", folder / "configuration.yaml", "--speed", 1000, "--laps", 2]
    with started("replay", folder, *flags, "--out", tmp_path) as up:
        finish(up)
    live, replayed = read_run(folder)[0], read_run(tmp_path)[0]
    assert np.isnan(replayed.commands).all()
    first = np.flatnonzero((replayed.pressures == live.pressures[0]).all(axis=1))
    assert len(first) == 2
    for start in first:
        rows = slice(start, start + len(live.time))
        assert tips(replayed)[rows] == pytest.approx(tips(live), abs=2e-5)
        assert replayed.bending_compliance[rows] == pytest.approx(live.bending_compliance, rel=1e-4)


def test_a_replay_of_another_lab_s_log_agrees_with_the_offline_one(simulation, tmp_path):
    """Poses at 100 Hz with a gap, and pressures at 50 Hz, in a table."""
    source, times = read_log(simulation[0]), np.arange(200) / 100
    rows = np.column_stack([times, source.pressures.at(times), source.tip.at(times)])
    rows[1::2, 1:4] = rows[90:105, 4:] = np.nan
    path, header = tmp_path / "log.csv", "t_s,p1_pa,p2_pa,p3_pa,tip_x_m,tip_y_m,tip_z_m"
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    with started("replay", path, *PHYSICS, "--speed", 1000, "--out", tmp_path / "out") as up:
        finish(up)
    offline, _ = replay(load_configuration(changes=["predictor=physics"]), read_log(path))
    played = read_run(tmp_path / "out")[0]
    assert played.time == pytest.approx(offline.time, abs=1e-5)
    assert tips(played) == pytest.approx(tips(offline), abs=2e-5)


def test_two_graphs_keep_apart_and_a_signal_ends_each_cleanly(tmp_path):
    flags = ["setpoint", "--lockstep", "--duration", 300, *PHYSICS, "--out"]
    bench_flags = ["--emulate", "--enable", "--set", "valves.soft_start=0"]
    folders = tmp_path / "sim", tmp_path / "bench"
    with (
        started("sim", *flags, folders[0]) as sim,
        started("bench", *bench_flags, *flags, folders[1]) as bench,
    ):
        assert len({line_with(up, "ROS_DOMAIN_ID").split("=")[-1] for up in (sim, bench)}) == 2
        wait_until(lambda: all(map(is_pressurised, folders)))
        nodes = descendants(sim.pid) + descendants(bench.pid)
        sim.send_signal(signal.SIGINT)
        bench.send_signal(signal.SIGTERM)
        summaries = [finish(up, status=130) for up in (sim, bench)]
    assert len(nodes) == 13 and not any(map(is_alive, nodes))
    for folder, summary in zip(folders, summaries, strict=True):
        log = read_log(folder)
        assert summary["faults"] == [] and summary["ticks"] > 5
        assert "cut short" not in " ".join(log.notes)
        assert log.pressures.values[-1, 0] < 0.9 * log.pressures.values[:, 0].max()
        assert (folder / "run.csv").is_file() and (folder / "report.html").is_file()


def test_killing_up_leaves_no_process_and_a_closed_bag(tmp_path):
    """In real time, with a goal file. No figure here depends on keeping up."""
    goal, folder = tmp_path / "goal.csv", tmp_path / "out"
    goal.write_text("t,a,b,c\n0,50,10,0\n")
    names = [f"--column=p{i}_kpa={name}" for i, name in enumerate("abc", 1)]
    flags = ["--goal", goal, *names, "--time-unit=s", "--duration", 300, "--set", "valves.grace=10"]
    flags += ["--set", "valves.late_share=1"]
    with started("sim", *flags, *PHYSICS, "--out", folder) as up:
        wait_until(lambda: is_pressurised(folder) or up.poll() is not None)
        assert up.poll() is None, up.stderr.read()
        nodes = descendants(up.pid)
        up.kill()
        wait_until(lambda: not any(map(is_alive, nodes)))
    assert len(nodes) == 6
    assert (folder / "bag" / "metadata.yaml").is_file()


@pytest.mark.parametrize("node", ["ukf", "valve_interface"])
def test_a_node_alone_refuses_poses_too_old_for_the_filter(node):
    command = [sys.executable, "-m", "softrod.ros.nodes", node, "--ros-args"]
    with contextlib.ExitStack() as claims:
        domain = {"ROS_DOMAIN_ID": str(domains.claim_for_simulation(None, claims))}
        ended = subprocess.run(
            [*command, "--disable-external-lib-logs", "-p", "mocap.delay:=0.2"],
            env={**os.environ, **domains.this_computer_only(), **domain},
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
    assert ended.returncode == 2 and "raise ukf.max_latency" in ended.stderr


def test_a_node_that_refuses_its_settings_ends_the_run_with_status_2(tmp_path):
    flags = ["--set", "mocap.source=topic", "--set", "mocap.topic=mocap/pose", "--domain", 76]
    with started("bench", "--only", "mocap_bridge", *flags, "--out", tmp_path) as up:
        line_with(up, "this bridge's own output")
        assert finish(up, status=2)["faults"] == ["The node mocap_bridge ended with exit status 2."]
