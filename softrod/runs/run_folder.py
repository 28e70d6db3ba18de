"""The folder that a run leaves, and how to open it again."""

from __future__ import annotations

import dataclasses
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.yaml_files import take_format_version
from softrod.loop.configuration import Configuration, format_configuration, load_configuration
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord, named
from softrod.runs.clearance import clearance_figures, clearance_in_words
from softrod.runs.json_text import to_json
from softrod.runs.metrics import learned_in_words, run_metrics
from softrod.runs.outputs import save
from softrod.runs.report.page import format_value
from softrod.runs.report.run_report import run_report
from softrod.runs.report.shape import tips
from softrod.runs.senses import sensed, sensed_in_words
from softrod.runs.tables import chamber_columns, section_columns, write_csv

FORMAT_VERSION = 2

_ARRAYS = [field.name for field in dataclasses.fields(RunRecord) if field.name != "columns"]


def write_run(
    folder: Path,
    record: RunRecord,
    configuration: Configuration,
    title: str,
    extra: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Store a run in a folder from `new_folder`. Returns the summary: the metrics and `extra`.

    The data go first, so that they outlive a failure or a Ctrl-C while the report is drawn.
    """
    save(folder / "states.npz", lambda path: _write_arrays(path, record))
    save(folder / "configuration.yaml", format_configuration(configuration))
    tip_estimates = tips(configuration.robot, record.states, record.bending_compliance)
    tip_estimates += record.base_shift
    save(folder / "run.csv", lambda path: write_csv(path, _columns(record, tip_estimates)))
    summary = {
        "format_version": FORMAT_VERSION,
        "title": title,
        **run_metrics(record, tip_estimates),
        **sensed(record, configuration.robot),
        **clearance_figures(record),
        **(extra or {}),
    }
    save(folder / "summary.json", to_json(summary) + "\n")
    save(folder / "report.html", run_report(record, tip_estimates, configuration, summary).write)
    return summary


def describe(summary: Mapping[str, Any], folder: Path) -> str:
    """The few lines that a command prints about a run."""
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
    lines += clearance_in_words(summary)
    return "\n".join([*lines, f"Report: {folder / 'report.html'}"])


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
            names = [name for name in _ARRAYS if name in file or name != "obstacles"]
            return RunRecord(
                columns=dict(zip(file["column_names"].tolist(), file["columns"], strict=True)),
                **{name: file[name].astype(float) for name in names},
            )
    except InputError:
        raise
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: damaged, or not from a run ({error}). Copy it again, or repeat the run."
        ) from None
