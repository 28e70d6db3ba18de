"""What a release stored must open in every later one. Never regenerate these samples."""

import json
from pathlib import Path

import numpy as np
import pytest

import softrod
from cosserat_model.yaml_files import read_yaml
from ddpinn.inference import NetworkPredictor
from ddpinn.network_file import load_network
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.calibration import load_calibration
from softrod.loop.scenarios import load_scenario
from softrod.runs.metrics import run_metrics

SAMPLES = Path(__file__).parent / "stored_samples" / "version_1"
SECOND, THIRD = SAMPLES.with_name("version_2"), SAMPLES.with_name("version_3")


def test_robot():
    robot = softrod.load_robot(SAMPLES / "robot.yaml")
    assert (robot.bending_compliance, robot.chamber_angles_deg[1]) == (766.631, 329.219)


def test_robot_with_sections():
    robot = softrod.load_robot(SECOND / "robot.yaml")
    assert [section.chambers for section in robot.sections] == [4, 0, 3]
    assert (robot.bending_compliance, robot.cap_mass) == ((25, 25, 80), (0.03, 0.01, 0.02))
    assert (robot.nodes, robot.command_delay, robot.pressure_map.creep) == (3, 0.012, 0.1)


def test_fitted_robot_with_its_pressure_map_and_delays():
    robot = softrod.load_robot(SECOND / "robot_fitted.yaml")
    assert (robot.command_delay, robot.hose_time, robot.tip_delay) == (0.018, 0.01, 0.009)
    assert [term.of for term in robot.pressure_map.terms] == [(), (1,), (1, 2)]
    assert robot.pressure_map.terms[2].adds == (-900, 400, 0)
    assert (robot.pressure_map.creep, robot.pressure_map.highest[0]) == (0.12, 60e3)


def test_scenario_with_obstacles():
    ball, box = load_scenario(SECOND / "scenario.yaml").obstacles
    assert (ball.radius, ball.velocity, box.size) == (0.01, (0, 0.02, 0), (0.06, 0.04, 0.1))


def test_scenario():
    _, pressures = load_scenario(SAMPLES / "scenario.yaml").pressures(softrod.load_robot(), 70, 0)
    assert pressures[-1] == pytest.approx([60e3, 30e3, 0])


def test_valve_calibration(robot):
    calibration = load_calibration(
        EthercatSettings(calibration=str(SAMPLES / "valves.yaml")), robot
    )
    assert calibration.chambers[0].vent_volts == 0.4


def test_valve_calibration_over_two_pairs_of_terminals():
    settings = EthercatSettings(calibration=str(SECOND / "valves.yaml"))
    calibration = load_calibration(settings, softrod.load_robot("two_section"))
    assert (calibration.chambers[4].valve_channel, calibration.chambers[4].vent_volts) == (5, 9.4)
    assert calibration.terminals == {"EK1100": 1, "EL3164": 2, "EL4004": 2}


def leaves(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@pytest.mark.parametrize(
    "path", sorted(SAMPLES.parent.glob("*/run/configuration.yaml")), ids=lambda path: path.parts[-3]
)
def test_a_runs_configuration_keeps_every_value_as_a_preset(path):
    stored = dict(leaves(read_yaml(path)))
    del stored["format_version"]
    configuration = softrod.load_configuration(presets=[path])
    loaded = dict(leaves(configuration.to_mapping()))
    for limit in ("overpressure", "response_tolerance"):
        loaded.setdefault(f"ethercat.{limit}", loaded[f"valves.{limit}"])
    for key in stored.keys() - loaded.keys():  # its mechanism has gone, and the user is told
        section, _, name = key.partition(".")
        assert name in getattr(configuration, section).RETIRED
        del stored[key]
    assert {key: loaded[key] for key in stored} == stored


@pytest.mark.parametrize(
    ("method", "expected"),
    [("fast", [-0.46758, -1.17224, 0.00995]), ("paper", [0.04305, -2.11163, 0.02956])],
)
def test_a_network_steps_as_when_it_was_stored(method, expected):
    predictor = NetworkPredictor(load_network(SAMPLES / f"network_{method}.npz"))
    stepped = predictor.step(np.linspace(-0.1, 0.1, 24)[None], [3e4, 1e4, 0], 48.0)
    assert stepped[0, [0, 4, 10]] == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_a_network_for_sections():
    network = load_network(SECOND / "network_fast.npz")
    stepped = NetworkPredictor(network).step(np.linspace(-0.1, 0.1, 42)[None], [3e4, 1e4], [24, 85])
    assert stepped[0, [0, 4, 10]] == pytest.approx([-0.04154, 0.63155, -0.21176], rel=1e-3)
    assert [network.min_pressure, *network.compliance_range[1]] == pytest.approx([-7500, 31, 99.2])


def test_a_network_in_the_modes():
    network = load_network(THIRD / "network_modal.npz")
    state, pressures = np.linspace(-0.1, 0.1, 42)[None], np.linspace(0, 3e4, 7)
    stepped = NetworkPredictor(network).step(state, pressures, [24, 85])
    assert stepped[0, [0, 4, 10]] == pytest.approx([-0.046494, -0.65997, -0.287419], rel=1e-3)


def test_run_folder_and_its_bag():
    folder = SAMPLES / "run"
    run, configuration = softrod.read_run(folder)
    summary = json.loads((folder / "summary.json").read_text())
    assert run_metrics(run)["mean_error_mm"] == pytest.approx(summary["mean_error_mm"])
    assert (run.states.shape, configuration.nempc.tip_weight) == ((11, 72), 200)
    assert softrod.read_log(folder / "run.csv").tip.values == pytest.approx(run.tip, abs=1e-8)
    bag = softrod.read_log(folder / "bag")
    assert bag.tip.values[-1] == pytest.approx(run.tip[-1], abs=2e-3)
    assert len(bag.pressures) >= len(run.time)


def test_run_folder_with_sections_senses_and_obstacles():
    folder = SECOND / "run"
    run, configuration = softrod.read_run(folder)
    summary = json.loads((folder / "summary.json").read_text())
    assert run_metrics(run)["mean_error_mm"] == pytest.approx(summary["mean_error_mm"])
    assert (run.bending_compliance.shape, configuration.robot.chambers) == ((8, 2), 7)
    assert run.obstacles[-1, [0, 2, 9, 15]].tolist() == [0.06, 0.2, 0.01, np.inf]
    assert 1e3 * run.columns["clearance_m"].min() == pytest.approx(summary["min_clearance_mm"])
    assert run.vectors("est_force_{}_n").shape == (8, 3)
    assert softrod.read_log(folder / "run.csv").tip.values == pytest.approx(run.tip, abs=1e-8)
    bag = softrod.read_log(folder / "bag")
    # The bag begins before the valves are enabled, and goes on after they vent.
    assert np.linalg.norm(bag.tip.values - run.tip[-1], axis=1).min() < 5e-4
    assert "imu" in bag.further


def test_robot_with_valves_of_its_own():
    robot = softrod.load_robot(THIRD / "robot.yaml")
    assert (robot.lag_rate, robot.vent_rate, robot.command_delay) == ((3, 2.5, 3.5), 1.3, 0.25)
    assert (robot.dead_band, robot.pressure_floor, robot.vent_delay) == (1200, 3000, (0, 0.2, 0.1))
    assert (robot.gauge_offset, robot.gauge_noise) == ((4000, -2500, 0), 1500)
    assert (robot.pressure_map.hysteresis, robot.fit_rejected) == (0.2, "it is only a sample")


def test_run_folder_with_a_fault_and_estimated_pressures():
    run = softrod.read_run(THIRD / "run")[0]
    summary = json.loads((THIRD / "run" / "summary.json").read_text())
    assert "no current pose" in run.fault
    assert (summary["faults"], summary["fault_times_s"]) == ([run.fault], [run.fault_time])
    assert run.columns["est_p1_pa"] == pytest.approx(run.pressures[:, 0], abs=500)
    assert softrod.read_log(THIRD / "run").commands.values[1:5] == pytest.approx(run.commands[:4])
