"""Network files: a NumPy `.npz` of the weights and one JSON description. No pickle."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from cosserat_model.arrays import ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.parameters import Material, Sizes, pack, unpack
from cosserat_model.progress import note_once
from cosserat_model.robot import Robot
from cosserat_model.shipped import config_folder
from cosserat_model.yaml_files import take_format_version
from ddpinn.network import Network, constant_shapes, hidden_layers, weight_shapes

FORMAT_VERSION = 3
USER_FOLDER = Path("networks")
"""Where `softrod train` writes by default, below the working directory."""

_WAYS_OUT = (
    "Train one with 'softrod train' and the same --robot, or use '--predictor physics', "
    "which needs no training."
)
_DAMAGED = (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)


def save_network(network: Network, path: Path) -> None:
    """Write the file, which appears whole or not at all."""
    description = {
        "format_version": FORMAT_VERSION,
        "method": network.method,
        "robot": network.robot.to_mapping(),
        "rate": network.rate,
        "max_pressure": network.max_pressure,
        "min_pressure": network.min_pressure,
        "compliance_range": np.array(network.compliance_range).tolist(),
        "training": network.training,
    }
    arrays = {"description": np.array(json.dumps(description)), **network.weights}
    partial = path.with_name(path.name + ".partial")
    with partial.open("wb") as stream:
        np.savez(stream, **arrays)  # type: ignore[arg-type]
    partial.replace(path)


def load_network(path: Path) -> Network:
    """The network in a file."""
    if not path.is_file():
        raise InputError(f"{path}: no such network file. {_WAYS_OUT}")
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            description = json.loads(str(archive["description"]))
            take_format_version(description, FORMAT_VERSION, path)
            weights = {n: archive[n].astype(np.float32) for n in archive if n != "description"}
        robot = Robot.from_mapping(description["robot"])
        shape = (2, *np.shape(robot.bending_compliance))
        low, high = np.array(description["compliance_range"], float).reshape(shape)
        network = Network(
            method=description["method"],
            weights=weights,
            robot=robot,
            rate=float(description["rate"]),
            max_pressure=float(description["max_pressure"]),
            min_pressure=float(description.get("min_pressure", 0.0)),
            compliance_range=(low, high),
            training=description["training"],
        )
        _check_weights(network)
        _ = network.flaw  # raises if the figures that it reads are damaged
    except InputError:
        raise
    except (*_DAMAGED, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a softrod network file, or damaged ({error})") from None
    return network


def _check_weights(network: Network) -> None:
    weights, states = network.weights, network.robot.state_size
    layers, terms = len(hidden_layers(weights)), len(weights["output_bias"]) // (4 * states)
    robot, modes = network.robot, network.modes
    shapes = weight_shapes(network.method, robot, network.width, layers, terms, modes)
    shapes |= constant_shapes(network.method, robot, modes)
    for name, shape in shapes.items():
        if weights[name].shape != shape or not np.isfinite(weights[name]).all():
            raise ValueError(f"{name} should hold {shape} finite numbers")


def mismatch(network: Network, robot: Robot, rate: float) -> str:
    """Why the network does not serve this robot at this rate; empty if it does."""
    low, high = network.compliance_range
    counts = zip(Sizes._fields, Sizes.of(network.robot), Sizes.of(robot), strict=True)
    for name, trained, wanted in counts:
        if trained != wanted:
            return f"it has {trained} {name}, and the robot has {wanted}"
    if not np.isclose(rate, network.rate):
        return f"it steps at {network.rate:g} Hz, not {rate:g} Hz"
    if robot.max_pressure > network.max_pressure * (1 + 1e-9):
        return f"it covers {network.max_pressure:g} Pa, and max_pressure is {robot.max_pressure:g}"
    ranges = zip(np.ravel(low), np.ravel(high), robot.sections, strict=True)
    for index, (least, most, section) in enumerate(ranges):
        if not least <= section.bending_compliance <= most:
            return (
                f"it covers {_prefix(robot, index)}bending_compliance {least:.4g} to {most:.4g}, "
                f"not {section.bending_compliance}"
            )
    # Like the filter's estimate, another compliance within the range leaves the torsion as it is.
    robot = robot.replace(bending_compliance=network.robot.bending_compliance)
    old, new = _dynamics(network.robot), _dynamics(robot)
    differing = [
        name
        for name, value in old.items()
        if np.abs(np.subtract(value, new[name])).max() > 1e-5 * np.abs(value).max()
    ]
    return f"the robot differs in {', '.join(differing)}" if differing else ""


def _prefix(robot: Robot, index: int) -> str:
    return f"sections.{index + 1}." if len(robot.sections) > 1 else ""


def _dynamics(robot: Robot) -> dict[str, ArrayLike]:
    """By name, what the motion depends on beside the bending compliance."""
    shared, materials, pressure_rows = unpack(pack(robot), Sizes.of(robot))
    values = {"gravity": shared.gravity, "tip_mass": shared.tip_mass}
    for index, (material, rows) in enumerate(zip(materials, pressure_rows, strict=True)):
        own = dict(zip(Material._fields, material, strict=True))
        own |= {"chamber_area": rows[0], "the chambers' places": rows[1:]}
        values |= {_prefix(robot, index) + name: value for name, value in own.items()}
    return values


def find_network(robot: Robot, rate: float, path: Path | None = None) -> tuple[Path, Network]:
    """The network at `path`; or else the newest sound one in `networks/`, or a shipped one."""
    if path is not None:
        network = load_network(path)
        if reason := mismatch(network, robot, rate):
            raise InputError(f"{path} was trained for another robot: {reason}. {_WAYS_OUT}")
        if network.flaw:
            note_once(f"{path} is a poor network: {network.flaw}.")
        return path, network
    own = sorted(USER_FOLDER.glob("*.npz"), key=lambda file: -file.lstat().st_mtime)
    reasons = []
    for candidate in [*own, *sorted((config_folder() / "networks").glob("*.npz"))]:
        try:
            network = load_network(candidate)
        except InputError as error:
            reasons.append(str(error))
            continue
        reason = mismatch(network, robot, rate)
        if not reason and (reason := network.flaw):
            note_once(f"{candidate} is left unused, since {reason}.")
        if not reason:
            return candidate, network
        if network.robot.name == robot.name or candidate in own:
            reasons.append(f"{candidate.name}: {reason}")
    tried = f" ({'; '.join(reasons)})" if reasons else ""
    raise InputError(f"no network is trained for the robot '{robot.name}'{tried}. {_WAYS_OUT}")
