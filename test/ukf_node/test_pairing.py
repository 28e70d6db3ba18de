import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.measurement import Measurement
from ukf_node.pairing import Pairing

TICK = 1 / 70


def pose(stamp):
    return Measurement("tip_position", np.ones(3), stamp)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.005, TICK]))
def test_the_choice_does_not_depend_on_the_order_of_arrival(seed, delay):
    random = np.random.default_rng(seed)
    ticks = 1.7e9 + TICK * np.arange(40)
    poses = np.append(np.sort(random.uniform(ticks[0], ticks[-1], random.integers(1, 90))), 1.8e9)
    pairing, waiting, chosen = Pairing(TICK, delay), [], []
    streams = list(ticks), list(poses)
    for is_pose in random.permutation([0] * len(ticks) + [1] * len(poses)):
        stamp = streams[is_pose].pop(0)
        if is_pose:
            pairing.add(pose(stamp))
        else:
            waiting.append(stamp)
        while waiting and pairing.is_settled(waiting[0]):
            chosen.append(getattr(pairing.take(waiting.pop(0)), "captured", None))
    newest = np.searchsorted(poses, ticks - delay + 1e-3 * TICK) - 1
    fresh = np.diff(newest, prepend=-1) > 0
    assert chosen == [poses[i] if new else None for i, new in zip(newest, fresh, strict=True)]


def test_after_a_loop_the_last_lap_s_poses_settle_nothing():
    pairing = Pairing(TICK, 0.0)
    pairing.add(pose(5.0))
    pairing.add(pose(5.01))
    assert pairing.take(5.0).captured == 5.0
    assert not pairing.is_settled(1.0)
    pairing.add(pose(1.0))
    assert pairing.is_settled(1.0) and pairing.take(1.0).captured == 1.0
