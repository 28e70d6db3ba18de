import csv

import numpy as np
import pytest
from PIL import Image

from cosserat_model.errors import SolverError
from softrod.cli import main
from softrod.loop.configuration import load_configuration
from softrod.loop.run_record import RunRecord
from softrod.runs.run_folder import read_run
from softrod.studies.baseline_tuning import tune_baseline


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    flags = "--controllers feedforward,constant_curvature --seeds 2 --no-tuning --jobs 1"
    assert (
        main(["compare", "eight", "--duration", "0.4", *flags.split(), "--out", str(folder)]) == 0
    )
    return folder


def test_the_tables_hold_the_runs_errors(compared):
    with (compared / "comparison.csv").open() as file:
        rows = {row["controller"]: row for row in csv.DictReader(file)}
    for name, row in rows.items():
        run, configuration = read_run(compared / name)
        first = 1e3 * np.linalg.norm(run.tip - run.goal, axis=1).mean()
        # Of two samples, each lies σ / √2 from the mean.
        assert abs(first - float(row["mean_error_mm"])) == pytest.approx(
            float(row["std_error_mm"]) / 2**0.5
        )
        assert configuration.controller == name
        assert f"controller: {name}" in (compared / name / "report.html").read_text(
            encoding="utf-8"
        )
    mean = float(rows["constant_curvature"]["mean_error_mm"])
    assert rf"constant\_curvature & {mean:.2f} $\pm$" in (compared / "comparison.tex").read_text()


def test_the_search_finds_the_lag_and_stops_before_a_fault():
    def run(configuration):
        """The tip is 0.2 s late less the lead, and off by less as the integral gain grows."""
        settings, time = (
            configuration.baseline.for_robot(configuration.robot, 1 / 70),
            np.arange(50) / 10,
        )
        if settings.integral > 10:
            raise SolverError("thrashes")
        goal = np.outer(time, [0.01, 0, 0])
        tip = goal + np.array([0.01 * (settings.lead - 0.2), 1e-3 / settings.integral, 0])
        rest = dict.fromkeys(["pressures", "commands", "states"], goal)
        return RunRecord(
            time=time, goal=goal, tip=tip, bending_compliance=time, tick_seconds=time, **rest
        )

    tuned = tune_baseline(load_configuration(changes=["controller=pid"]), run).baseline
    assert (tuned.lead, tuned.proportional) == (0.2, 0)
    assert 10 / 1.7 < tuned.integral <= 10


def test_a_figure_is_a_column_wide_and_keeps_labels_as_text(softrod, compared, tmp_path):
    softrod("plot", compared, "--labels", r"$\bad$,<b>", "--out", tmp_path / "figure.svg")
    text = (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert 'width="252pt"' in text and r"$\bad$" in text and "&lt;b&gt;" in text
    assert "exists already" in softrod("plot", compared, "--out", tmp_path / "figure.svg", status=2)


def test_a_video_is_what_its_name_says(softrod, compared, tmp_path):
    softrod("plot", compared, "--start", 0.28, "--out", tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as animation:
        assert (animation.format, animation.n_frames) == ("GIF", 3)
    cv2 = pytest.importorskip("cv2")
    softrod("plot", compared, "--start", 0.28, "--out", tmp_path / "run.mp4")
    assert (tmp_path / "run.mp4").read_bytes()[4:8] == b"ftyp"
    assert cv2.VideoCapture(str(tmp_path / "run.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == 3
