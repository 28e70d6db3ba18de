"""`softrod report`: a run's report again, from what its folder holds."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from softrod.logs.bag_files import storage_files
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome, reopen_folder
from softrod.runs.run_folder import report_again


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="the folder of a run of sim, up or replay")


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    """The run's own configuration is used. Its faults are listed, and are no failure here."""
    folder: Path = args.folder
    if folder.is_dir():
        reopen_folder(folder)
    if not (folder / "states.npz").exists() and storage_files(folder / "bag"):
        from softrod.ros.run_outcome import report_bag

        return dataclasses.replace(report_bag(folder), status=0)
    return report_again(folder)
