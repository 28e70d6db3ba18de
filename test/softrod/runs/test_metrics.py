import numpy as np
import pytest

from softrod.loop.run_record import RunRecord
from softrod.runs.metrics import chatter, run_metrics, settling_time


def record(time, error_mm):
    zeros = np.zeros((len(time), 3))
    return RunRecord(
        time=np.array(time, dtype=float),
        pressures=zeros,
        commands=zeros,
        tip=np.outer(error_mm, [0.6e-3, 0, 0.8e-3]),
        goal=zeros,
        states=zeros,
        bending_compliance=np.array(error_mm, dtype=float),
        tick_seconds=1e-3 * (1 + np.arange(len(time))),
    )


def test_errors_count_from_two_seconds_and_skip_gaps():
    run = record([0, 1, 2, 3, 4], [50, 20, 7, 1, np.nan])
    metrics = run_metrics(run, run.tip + np.array([0, 2e-4, 0]))
    assert metrics.pop("learned") == {}
    assert metrics == pytest.approx(
        {
            "ticks": 5,
            "duration_s": 4,
            "errors_from_s": 2,
            "mean_error_mm": 4,
            "rms_error_mm": 5,
            "max_error_mm": 7,
            "mean_direction_error_deg": None,
            "out_of_reach_mm": 0.0,
            "settling_time_s": 3,
            "mean_estimation_error_mm": 0.2,
            "max_estimation_error_mm": 0.2,
            "chatter_pa": 0,
            "final_bending_compliance": 1,
            "tick_median_ms": 3,
            "tick_p99_ms": 4.96,
            "tick_max_ms": 5,
        }
    )


def test_a_short_run_counts_from_its_start():
    metrics = run_metrics(record([0.5, 1], [4, 2]))
    assert (metrics["errors_from_s"], metrics["mean_error_mm"]) == pytest.approx((0.5, 3))


def test_an_early_error_does_not_stand_in_for_a_lost_tip():
    assert run_metrics(record([0, 1, 2], [1, 1, np.nan]))["mean_error_mm"] is None


@pytest.mark.parametrize(
    ("errors", "expected"),
    [([1, 1, 1], 0), ([1, 4, 3], 2), ([1, 1, 4], None), ([4, np.nan, 1], 2), ([np.nan] * 3, None)],
)
def test_settling_is_the_last_entry_into_the_band(errors, expected):
    assert settling_time(np.arange(3.0), np.array(errors)) == expected


def test_chatter_matches_its_closed_forms():
    ticks = np.arange(70_000.0)[:, None]
    noise = np.random.default_rng(0).normal(0, 100, (70_000, 3))
    assert chatter(500 * ticks) == 0
    assert chatter(100 * (-1) ** ticks) == pytest.approx(400)
    assert chatter(noise) == pytest.approx(100 * 6**0.5, rel=0.01)
    assert chatter(np.sin(0.1 * ticks)) == pytest.approx(0.01 / 2**0.5, rel=0.01)
