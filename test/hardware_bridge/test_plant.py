import numpy as np
import pytest

from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from hardware_bridge.plant import Plant
from hardware_bridge.plant_settings import PlantSettings
from softrod.loop.open_loop import reference_motion
from softrod.loop.recording import record_open_loop


def test_plant_follows_the_reference(robot):
    command = np.array([60e3, 30e3, 0])
    log = record_open_loop(Plant(robot), np.tile(command, (140, 1)))

    def lagged(times):
        return 11 / 10.94 * command * -np.expm1(-10.94 * times)[:, None]

    expected = RodOutputs(robot).tip(reference_motion(robot, log.time, lagged))
    assert log.true_pressures == pytest.approx(lagged(log.time))
    assert np.linalg.norm(log.true_tip - expected, axis=1).mean() < 2e-5
    assert np.std(log.tip - log.true_tip) == pytest.approx(0.16e-3, rel=0.1)


def test_poses_come_late_or_not_at_all(robot):
    plant, ages = Plant(robot, PlantSettings(latency=0.02, dropout=0.25)), []
    for _ in range(400):
        if pose := plant.sense().pose:
            ages.append(plant.time - pose.captured)
        plant.step(np.zeros(3))
    assert ages == pytest.approx([2 / 70] * len(ages))
    assert 270 < len(ages) < 330


def test_payload_shortens_the_upright_rod_by_its_weight(robot):
    drop = Plant(robot).tip[2] - Plant(robot, PlantSettings(payload_kg=0.02)).tip[2]
    assert drop == pytest.approx(0.02 * 9.81 * robot.axial_compliance * 0.9 * robot.length)


def test_a_poke_pushes_in_its_direction_at_its_time(robot):
    settings = PlantSettings(poke_times=(0.5,), poke_forces=(0.2,), poke_direction=(0, -2, 0))
    tips = record_open_loop(Plant(robot, settings), np.zeros((50, 3))).true_tip
    assert np.abs(tips[:35, :2]).max() < 1e-9
    assert tips[-1, 1] < -5e-3
    with pytest.raises(InputError, match="poke_forces"):
        PlantSettings(poke_times=(1.0,))
