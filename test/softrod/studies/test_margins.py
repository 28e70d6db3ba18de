import json
import multiprocessing
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nempc_node.goals import Goal
from softrod.loop.configuration import load_configuration
from softrod.studies.margins import benches, report, search
from softrod.studies.margins.flaws import FLAWS, Flaw
from softrod.studies.trial import Score, score
from softrod.studies.workers import map_on_cores


@pytest.mark.parametrize(
    ("trails", "shift", "left"), [(0.008, 8, 0), (-0.015, -15, 0), (0.014, 10, 0.004)]
)
def test_the_shift_lies_between_tracker_and_hose(robot, trails, shift, left):
    times = np.arange(210) / 70
    goal = Goal(times, np.outer(times, [0.1, 0, 0]))
    run = SimpleNamespace(time=times[:140], commands=np.zeros((140, 3)))
    run.tip = goal.tips_at(run.time - trails)
    result = score(run, goal, robot.replace(hose_time=0.01, tip_delay=0.02), 1)
    assert result.shift_ms == pytest.approx(shift)
    assert result.error_mm == pytest.approx(100 * left, abs=1e-9)
    assert result.unshifted_error_mm == pytest.approx(100 * abs(trails))


@given(st.sampled_from(FLAWS), st.floats(0, 1.2))
def test_the_search_brackets_the_edge(robot, flaw, share):
    room = share * abs(flaw.sizes[-1] - flaw.none)

    def holds(size):
        return abs(size - flaw.none) <= room

    good, bad = search.edge(flaw, flaw.ladder(robot), holds)
    assert holds(good)
    if bad is None:
        assert good == flaw.sizes[-1]
    else:
        assert not holds(bad)
        assert bad - good <= 13 if flaw.none == 0 else abs(np.log(bad / good)) < 0.23


def test_a_delay_is_tried_up_to_its_limit_only(robot):
    late = robot.replace(command_delay=(0.9, 0.95, 0), hose_time=0.1)
    assert FLAWS[0].applied(late, FLAWS[0].ladder(late)[-1]).command_delay[1] == pytest.approx(1)
    assert FLAWS[1].applied(late, FLAWS[1].ladder(late)[-1]).hose_time <= 0.15
    assert FLAWS[0].ladder(late)[0] == FLAWS[0].sizes[0]


@pytest.mark.parametrize("presets", [[], ["slow_regulators"], ["cheap_bench"]])
def test_each_flaw_adds_to_what_the_plant_has(presets):
    configuration = load_configuration(presets=presets)
    for flaw in FLAWS:
        values = []
        for size in (flaw.none, flaw.sizes[-1]):
            plant, actual = flaw.plant(configuration.robot, configuration.plant, size)
            values.append(np.abs(getattr(actual, flaw.keys[0], plant.hysteresis)).sum())
        assert (values[1] > values[0]) == (flaw.direction == "more") and values[1] != values[0]


def test_a_small_flaw_is_tolerated_and_a_huge_one_is_not():
    stiffer = Flaw("Bending compliance", ("bending_compliance",), (0.95, 0.05))
    result = search.find_margins(load_configuration(), flaws=[stiffer], seconds=2.5)
    (margin,) = result.margins
    assert 0.05 <= margin.fails_at < margin.tolerated <= 0.95
    assert margin.scores[margin.fails_at].error_mm > result.tolerance_mm
    summary = report.summarise_margins(result)
    assert summary.rows[0][:2] == ["Bending compliance, less", f"× {margin.tolerated:g}"]
    assert "<figure" in summary.page.html()


def test_a_loop_that_fails_as_it_is_has_no_margins(softrod, tmp_path):
    result = softrod("margins", "--tolerance", 0.001, "--out", tmp_path, status=1)
    assert (result["holds"], result["margins"]) == (False, [])
    assert json.loads((tmp_path / "summary.json").read_text())["nominal"] == result["nominal"]
    assert "No margin" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("flag", ["--random=0", "--jobs=0", "--tolerance=nan"])
def test_a_bad_flag_is_named(softrod, flag):
    assert flag.split("=")[0] in softrod("margins", flag, status=2)


def test_random_benches_span_the_shipped_ones():
    drawn = [benches.random_bench(load_configuration(), seed) for seed in range(200)]
    spans = {"command_delay": (0.008, 0.25), "bending_compliance": (38, 49.9), "lag_rate": (3, 14)}
    spans |= {"creep": (0.05, 0.15), "damping_time": (0.005, 0.03), "tip_delay": (0.005, 0.08)}
    spans |= {"dead_band": (0, 1200), "pressure_floor": (0, 3000), "hysteresis": (0, 0.1)}
    for key, span in {**spans, "gauge_noise": (70, 1500), "gauge_offset": (-4e3, 4e3)}.items():
        values = [getattr(bench.plant, key) for bench in drawn]
        assert (min(values), max(values)) == pytest.approx(span, abs=0.05 * np.ptp(span))
    assert 30 < sum(not bench.gauges for bench in drawn) < 70
    assert 45 < sum(bench.robot.gravity[2] > 0 for bench in drawn) < 90


def test_a_failed_bench_counts_against_the_summary():
    bench = benches.random_bench(load_configuration(), 0)
    scores = [Score(1.0, 2.0, 0, 3, 0), Score(3.0, 4.0, 0, 5, 0), Score(failure="it <thrashed>")]
    summary = report.summarise_benches([benches.BenchResult(bench, None, s) for s in scores])
    assert [summary.values[key] for key in ("failed", "median_error_mm")] == [1, 3]
    assert summary.values["worst_error_mm"] == np.inf
    assert "it &lt;thrashed&gt;" in summary.page.html()


def test_workers_keep_the_order_and_end_at_an_error():
    assert map_on_cores(abs, [-3, 1, -2], "test", jobs=2) == [3, 1, 2]
    with pytest.raises(ValueError, match="negative"):
        map_on_cores(time.sleep, [3600, -1], "test", jobs=2)
    assert not multiprocessing.active_children()
