import numpy as np

from cosserat_model.identification.experiments import Recording
from cosserat_model.identification.selection import liveliest_motion, settled_poses

TIME = np.arange(0, 60, 0.02)


def recording(pressures, tip, held_out=TIME < 0):
    return Recording(
        time=TIME, measured=tip, held_out=held_out, pressure_time=TIME, pressures=pressures
    )


def test_ringing_and_marker_jumps_average_out_of_a_pose():
    levels = np.random.default_rng(0).uniform(0, 1, (15, 3))
    held, since = levels[(TIME // 4).astype(int)], TIME[:, None] % 4
    tip = 0.1 * held + 0.02 * np.exp(-0.7 * since) * np.cos(18 * since)
    tip[130] += 1.0
    poses, used = settled_poses(recording(50e3 * held, tip, held_out=TIME >= 40))
    np.testing.assert_allclose(poses.pressures, 50e3 * levels[:10])
    np.testing.assert_allclose(poses.measured, 0.1 * levels[:10], atol=2e-4)
    assert not used[TIME >= 40].any()


def test_a_sweep_has_no_settled_pose_and_is_the_liveliest_stretch(robot):
    sweeping = (TIME > 35) & (TIME < 45)
    pressures = 20e3 * (1 + sweeping[:, None] * np.sin(TIME[:, None] * [4, 5, 6]))
    data = recording(pressures, pressures * 1e-6)
    assert not settled_poses(data)[1][sweeping].any()
    motion = liveliest_motion(data, robot)
    assert motion.begin < motion.time[0] < 35.1
    assert motion.time[-1] > 44.9
