"""The folder that a run leaves, and how to open it again."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import shlex
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.yaml_files import take_format_version
from softrod.loop.configuration import Configuration, format_configuration, load_configuration
from softrod.loop.robot_warnings import rejected_fit
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord, named
from softrod.runs.clearance import clearance_figures, clearance_in_words
from softrod.runs.interrupts import caught_signals
from softrod.runs.json_text import to_json
from softrod.runs.metrics import faults_in_words, goal_in_words, learned_in_words, run_metrics
from softrod.runs.outputs import Outcome, save
from softrod.runs.report.page import format_value
from softrod.runs.report.run_report import run_report
from softrod.runs.report.shape import tips
from softrod.runs.senses import sensed, sensed_in_words
from softrod.runs.tables import chamber_columns, section_columns, write_csv

FORMAT_VERSION = 3

_ARRAYS = [field.name for field in dataclasses.fields(RunRecord) if field.name != "columns"]
_NEWER = ("obstacles", "fault", "fault_time")
"""What earlier versions lack."""
_STANDARD_ERROR = 2


def write_run(
    folder: str | Path,
    record: RunRecord,
    configuration: Configuration,
    title: str = "Simulation",
    extra: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Store a run as a folder with its report. Returns the summary: the metrics and `extra`.

    The data go first, so that they outlive a failure while the report is drawn.
    """
    folder = Path(folder)
    if (folder / "states.npz").exists():
        raise InputError(f"{folder} holds a run already: choose another folder")
    save(folder / "states.npz", lambda path: _write_arrays(path, record))
    if not (folder / "bag").exists():  # a graph's nodes have been reading theirs
        save(folder / "configuration.yaml", format_configuration(configuration))
    return _write_results(folder, record, configuration, {"title": title, **(extra or {})})


def report_again(folder: Path) -> Outcome:
    """Replace a stored run's report, and add the files that it lacks."""
    record, configuration = read_run(folder)
    stored = {"title": folder.resolve().name}
    if (path := folder / "summary.json").exists():
        try:
            stored |= json.loads(path.read_bytes())
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{path} is damaged ({error}). Remove it, and it is made anew."
            ) from None
    summary = _write_results(folder, record, configuration, stored)
    return Outcome({**summary, "folder": folder}, describe(summary, folder))


def _write_results(
    folder: Path, record: RunRecord, configuration: Configuration, known: Mapping[str, Any]
) -> dict[str, Any]:
    tip_estimates = tips(configuration.robot, record.states, record.bending_compliance)
    tip_estimates += record.base_shift
    if not (folder / "run.csv").exists():
        save(folder / "run.csv", lambda path: write_csv(path, _columns(record, tip_estimates)))
    summary = {
        "format_version": FORMAT_VERSION,
        "title": known["title"],
        **fault_figures([(record.fault, record.fault_time)] if record.fault else []),
        **run_metrics(record, tip_estimates),
        **sensed(record, configuration.robot),
        **clearance_figures(record),
        **({"fit_rejected": doubt} if (doubt := rejected_fit(configuration.robot)) else {}),
        **known,
    }
    if not (folder / "summary.json").exists():
        save(folder / "summary.json", to_json(summary) + "\n")
    page = run_report(record, tip_estimates, configuration, summary)
    save(folder / "report.html", page.write, replace=True)
    return summary


def fault_figures(faults: Sequence[tuple[str, float]]) -> dict[str, Any]:
    """A summary's entries for these reasons and times."""
    return {"faults": [each[0] for each in faults], "fault_times_s": [each[1] for each in faults]}


def writing_report(folder: Path) -> contextlib.AbstractContextManager[object]:
    """While a run is stored, a further Ctrl-C must not lose it."""
    note = (
        "\nThe report is being written: please wait. If this is killed, "
        f"'softrod report {shlex.quote(str(folder))}' writes it from what was stored.\n"
    )
    return caught_signals(on_each=lambda: os.write(_STANDARD_ERROR, note.encode(errors="replace")))


def unreported(folder: Path, faults: Sequence[str], error: Exception) -> Outcome:
    """The outcome of a run that could not be stored whole."""
    faults = [*faults, f"The run was not stored whole: {error}"]
    text = "\n".join(f"Fault: {fault}" for fault in faults)
    return Outcome({"folder": folder, "faults": faults}, text, status=1)


def describe(summary: Mapping[str, Any], folder: Path, timing: Sequence[str] = ()) -> str:
    """The few lines that a command prints about a run. Its faults come first."""
    start = summary["errors_from_s"] or 0.0
    span = f"from {start:g} s on" if start >= TRANSIENT_SECONDS else "over the whole short run"
    templates = {
        "mean_error_mm": "Tip error {span}: mean {mean_error_mm} mm, largest {max_error_mm} mm",
        "mean_estimation_error_mm": "Estimation error {span}: mean {mean_estimation_error_mm} mm",
        "mean_direction_error_deg": "Direction error {span}: mean {mean_direction_error_deg}°",
        "chatter_pa": "Command chatter: {chatter_pa} Pa",
        "final_bending_compliance": "Bending compliance: {final_bending_compliance} 1/(N m²)",
        "tick_median_ms": "Tick time: median {tick_median_ms} ms, 99th percentile {tick_p99_ms} ms",
    }
    shown = {key: format_value(value) for key, value in summary.items()} | {"span": span}
    lines = [
        text.format_map(shown) for key, text in templates.items() if summary.get(key) is not None
    ]
    lines += filter(None, [learned_in_words(summary), *sensed_in_words(summary)])
    lines += [*clearance_in_words(summary), *goal_in_words(summary)]
    lines += filter(None, [summary.get("fit_rejected")])
    return "\n".join(
        [*faults_in_words(summary), *timing, *lines, f"Report: {folder / 'report.html'}"]
    )


def read_run(folder: str | Path) -> tuple[RunRecord, Configuration]:
    """The run that `write_run` stored, from its states.npz and configuration.yaml."""
    arrays_path, configuration_path = Path(folder, "states.npz"), Path(folder, "configuration.yaml")
    for path in (arrays_path, configuration_path):
        if not path.is_file():
            raise InputError(f"{path} is missing: expected the --out folder of sim, up or replay")
    record = _read_arrays(arrays_path)
    configuration = load_configuration(presets=[configuration_path])
    if record.states.shape[1] != configuration.robot.state_size:
        raise InputError(
            f"{configuration_path}: its robot has {configuration.robot.state_size} states, but "
            f"the run has {record.states.shape[1]}: set robot.nodes and the sections back"
        )
    return record, configuration


def _columns(record: RunRecord, tip_estimates: Array) -> dict[str, Array]:
    """Tick times stay out, so that identical runs give identical files."""
    return {
        "t_s": record.time,
        **chamber_columns("p{}_pa", record.pressures),
        **named("tip_{}_m", "xyz", record.tip),
        **named("goal_{}_m", "xyz", record.goal),
        **named("est_{}_m", "xyz", tip_estimates),
        **section_columns("bending_compliance", record.bending_compliance),
        **chamber_columns("command{}_pa", record.commands),
        **record.columns,
    }


def _write_arrays(path: Path, record: RunRecord) -> None:
    arrays = {name: getattr(record, name) for name in _ARRAYS}
    # The states are most of the file, and single precision places the tip within a micrometre.
    arrays["states"] = record.states.astype(np.float32)
    np.savez(
        path,
        format_version=FORMAT_VERSION,
        column_names=np.array(list(record.columns), dtype=str),
        columns=np.array(list(record.columns.values()), dtype=float),
        **arrays,
    )


def _read_arrays(path: Path) -> RunRecord:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as file:
            version = {"format_version": file["format_version"].item()}
            take_format_version(version, FORMAT_VERSION, path)
            stored = {name: file[name] for name in _ARRAYS if name in file or name not in _NEWER}
            fault, fault_time = stored.pop("fault", ""), stored.pop("fault_time", np.nan)
            return RunRecord(
                columns=dict(zip(file["column_names"].tolist(), file["columns"], strict=True)),
                fault=str(fault),
                fault_time=float(fault_time),
                **{name: values.astype(float) for name, values in stored.items()},
            )
    except InputError:
        raise
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: damaged, or not from a run ({error}). Copy it again, or repeat the run."
        ) from None
