"""`calibrate base --pressurise`: real drivers and the loop's guard, on emulators in lockstep."""

import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.robot import format_robot, load_robot
from softrod.commissioning import survey
from softrod.commissioning.base_frame import gravity_complaint
from softrod.ros.emulated_bench import EmulatedBench

TRUTH = load_robot().replace(base_position=(1.2, -0.4, 0.8), base_orientation=(0, 0, 0.6, 0.8))
SERIAL = ["--set", "valves.backend=serial", "--set", "valves.gauges=false"]


@pytest.fixture
def words(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_SETTLING", 0.0)
    monkeypatch.setattr(survey, "_AVERAGED", 0.2)
    (truth := tmp_path / "truth.yaml").write_text(format_robot(TRUTH))
    plant = ["--set", f"plant.robot={truth}", "--set", "plant.damping_time=0.03"]
    return ["calibrate", "base", "--pressurise", "--emulate", *plant, "--out", tmp_path / "placed"]


@pytest.mark.parametrize("bench", [[], SERIAL], ids=["ethercat", "serial without gauges"])
def test_it_finds_the_frame(softrod, words, bench):
    values = softrod(*words, *bench)
    assert values["base_position"] == pytest.approx(TRUTH.base_position, abs=5e-3)
    turns = Rotation.from_quat([values["base_orientation"], TRUTH.base_orientation])
    assert (turns[0] * turns[1].inv()).magnitude() < 0.04


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda bench: setattr(bench.motive, "tracked", False), "not tracked"),
        (lambda bench: setattr(bench, "marker_offset", [0.05, 0, 0]), "jump"),
    ],
)
def test_a_fault_vents_it_as_fast_as_the_loop(softrod, words, monkeypatch, mishap, cause):
    step, outputs = EmulatedBench.step, []

    def watched(bench):
        step(bench)
        if outputs or bench.plant.pressures.max() > 20e3:
            outputs.append(max(bench.regulators.outputs))
            mishap(bench)

    def close(bench, close=EmulatedBench.close):
        watched(bench)
        close(bench)

    monkeypatch.setattr(EmulatedBench, "step", watched)
    monkeypatch.setattr(EmulatedBench, "close", close)
    assert cause in softrod(*words, *SERIAL, status=2)
    assert outputs[0] > 20e3 and outputs[-1] == 0 and len(outputs) < 0.2 * 70


@pytest.mark.parametrize("gravity", [(0, 0, 9.81), (3, -9, 1), (-9.81, 0, 0)])
def test_an_emulated_arm_is_placed_with_its_gravity_down(robot, gravity):
    hanging = robot.replace(gravity=gravity)
    assert gravity_complaint(hanging) and not gravity_complaint(survey._under_gravity(hanging))
