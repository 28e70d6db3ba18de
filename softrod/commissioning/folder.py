"""The folder of a commissioning. Nothing in it is ever deleted or overwritten."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError
from cosserat_model.robot import format_robot
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.yaml_files import format_yaml
from hardware_bridge.plant.plant import true_robot
from hardware_bridge.plant.settings import PlantSettings
from softrod.commissioning.levels import Response
from softrod.commissioning.rig import Kind
from softrod.loop.configuration import Configuration
from softrod.runs.json_text import to_json
from softrod.runs.outputs import new_folder, reopen_folder, save
from softrod.runs.report.page import Page

FORMAT_VERSION = 1
_SET_UP, _ACCEPTED, _PLANT = "commission.yaml", "accepted.yaml", "plant.yaml"


@dataclasses.dataclass(frozen=True, kw_only=True)
class _SetUp(Settings):
    """What the recordings are of."""

    rig: Kind = setting(REQUIRED, "Where they were made")
    chambers: int = setting(REQUIRED, "Of the robot", at_least=1)
    plant: PlantSettings | None = setting(None, "In a rehearsal")


@dataclasses.dataclass(frozen=True)
class Take:
    """A recording that ran to its end, and that nothing speaks against."""

    folder: Path
    response: Response

    @property
    def log(self) -> Path:
        return self.folder / "sensors.csv"


@dataclasses.dataclass(frozen=True)
class StepResult:
    """What the fit or the margins found. In a later start, `page` is the file that holds it."""

    detail: str
    values: dict[str, Any]
    page: Page | Path


class Folder:
    """A new one, or that of an earlier start on the same rig. It is locked meanwhile."""

    def __init__(self, path: Path | None, kind: Kind, configuration: Configuration) -> None:
        self.plant = configuration.plant
        """A rehearsal's plant stays the same arm, whatever robot file the loop is given."""
        plant = None if kind == "bench" else self.plant
        set_up = _SetUp(rig=kind, chambers=configuration.robot.chambers, plant=plant)
        if path is not None and (path / _SET_UP).is_file():
            self.path = reopen_folder(path)
            self._refuse_other_than(set_up)
        else:
            self.path = new_folder(path, "commission")
            _write(self.path / _SET_UP, set_up)
        if plant is not None:
            if not (self.path / _PLANT).exists():
                own = true_robot(configuration.robot, PlantSettings(robot=plant.robot))
                save(self.path / _PLANT, format_robot(own))
            self.plant = plant.replace(robot=str((self.path / _PLANT).resolve()))

    def takes(self) -> list[Take]:
        """In the order in which they were recorded."""
        marks = self.path.glob(f"recording-*/{_ACCEPTED}")
        ordered = sorted(marks, key=lambda mark: (len(mark.parent.name), mark))
        takes = [Take(mark.parent, Response.from_file(mark, FORMAT_VERSION)) for mark in ordered]
        return [take for take in takes if take.log.is_file()]

    def set_aside(self) -> list[Path]:
        """The recordings that are kept, but not used."""
        return sorted({*self.path.glob("recording-*/")} - {take.folder for take in self.takes()})

    def accept(self, folder: Path, response: Response) -> None:
        """Make a recording one of the `takes`."""
        _write(folder / _ACCEPTED, response)

    def keep(self, step: str, inputs: str, result: StepResult) -> None:
        """Store a step that has passed. `inputs` is a text of all that it depends on."""
        place = self._place_of(step, inputs)
        if isinstance(result.page, Page) and not place.exists():
            save(place.with_suffix(".html"), result.page.write)
            found = [result.detail, result.values]
            stored = {"found": found, "checksum": _digest(to_json(found))}
            save(place, to_json({"format_version": FORMAT_VERSION, **stored}))

    def recall(self, step: str, inputs: str) -> StepResult | None:
        """What `keep` stored for the same inputs. If that is damaged, the step runs again."""
        place = self._place_of(step, inputs)
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            stored = json.loads(place.read_bytes())
            if stored["checksum"] == _digest(to_json(stored["found"])):
                return StepResult(
                    stored["found"][0], stored["found"][1], place.with_suffix(".html")
                )
        return None

    def unused(self, stem: str, suffix: str = "") -> Path:
        """The first of `stem-1`, `stem-2` and so on that is free."""
        places = (self.path / f"{stem}-{number}{suffix}" for number in itertools.count(1))
        return next(place for place in places if not place.exists())

    def publish(self, name: str, content: str | Callable[[Path], object]) -> Path:
        """The plain name always holds the newest. What it held before moves to `earlier/`."""
        place = self.path / name
        if place.exists() and not (isinstance(content, str) and _holds(place, content)):
            earlier = self.unused(f"earlier/{place.stem}", place.suffix)
            earlier.parent.mkdir(exist_ok=True)
            place.rename(earlier)
            print(f"The earlier {name} is now {earlier}.")
        return save(place, content)

    def _place_of(self, step: str, inputs: str) -> Path:
        return self.path / "finished" / f"{step}-{_digest(inputs)}.json"

    def _refuse_other_than(self, set_up: _SetUp) -> None:
        earlier = _SetUp.from_file(self.path / _SET_UP, FORMAT_VERSION)
        if earlier.rig != set_up.rig:
            difference = f"the {earlier.rig}, and this is the {set_up.rig}"
        elif earlier.chambers != set_up.chambers:
            difference = f"{earlier.chambers} chambers, and this robot has {set_up.chambers}"
        elif earlier.plant != set_up.plant:
            difference = f"a plant with other settings, which are in {_SET_UP}"
        else:
            return
        raise InputError(f"{self.path} was started with {difference}: choose another --out")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _write(path: Path, values: Settings) -> None:
    save(path, format_yaml({"format_version": FORMAT_VERSION, **values.to_mapping()}))


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()
