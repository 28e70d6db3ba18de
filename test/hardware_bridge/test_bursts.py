import numpy as np
import pytest

from hardware_bridge.bursts import BurstSpreader
from hardware_bridge.marker_jumps import JumpDetector


def spread(stamps):
    spreader = BurstSpreader()
    return np.array([spreader.captured(stamp) for stamp in stamps])


def arrivals(sizes, period=0.01, apart=3e-4):
    """The times of capture, and the stamps of a driver that waits for each burst's last pose."""
    captured = 1.7e9 + period * np.arange(sum(sizes))
    last = np.repeat(captured[np.cumsum(sizes) - 1], sizes)
    return captured, last + apart * np.concatenate([np.arange(size) for size in sizes])


@pytest.mark.parametrize("apart", [0, 3e-4])
@pytest.mark.parametrize("sizes", [[3] * 60, np.random.default_rng(0).integers(2, 5, 60)])
def test_bursts_get_their_times_of_capture(sizes, apart):
    captured, stamps = arrivals(sizes, apart=apart)
    assert np.abs(stamps - captured).max() > 0.019
    mended = spread(stamps)
    assert np.abs(mended - captured)[60:].max() < 0.003
    assert (np.diff(mended[60:]) > 0).all() and (mended <= stamps).all()


def test_honest_stamps_stay_through_jitter_losses_and_a_loop_back():
    random = np.random.default_rng(1)
    stamps = (0.01 * np.arange(500) + random.uniform(0, 0.004, 500))[random.random(500) > 0.2]
    stamps = np.r_[stamps, stamps[-1] + 2 + stamps, stamps]
    assert np.array_equal(spread(stamps), stamps)


def test_a_pause_in_a_bursty_stream_leaves_no_lag():
    captured, stamps = (np.delete(each, slice(90, 135)) for each in arrivals([3] * 60))
    assert np.abs(spread(stamps) - captured)[60:].max() < 0.003


def test_a_fast_tip_in_bursts_is_no_jump(robot):
    captured, stamps = arrivals([3] * 100, period=0.02)
    turns = 2 * np.pi * 1.5 * (captured - captured[0]) * np.minimum(np.arange(300) / 150, 1) / 2
    tips = 0.08 * np.column_stack([np.cos(turns), np.sin(turns), np.ones(300)])
    detector = JumpDetector(robot, 0.08)
    assert not any(detector.check(*pose) for pose in zip(spread(stamps), tips, strict=True))
    assert detector.strays == 0
