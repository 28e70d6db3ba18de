"""`softrod train`: train the DD-PINN for a robot."""

from __future__ import annotations

import argparse
import functools
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosserat_model.errors import SolverError
from cosserat_model.extras import import_extra
from ddpinn.network_file import USER_FOLDER, save_network
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome, new_file, save

if TYPE_CHECKING:
    from ddpinn.network import Network


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "After Ctrl-C, the same command resumes from the last finished epoch."
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="default: networks/<robot>.npz, where the other commands look for it",
    )


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    robot, settings = configuration.robot, configuration.train
    stem = Path(args.robot).stem if args.robot else re.sub(r"\W", "_", robot.name)
    path = new_file(args.out or USER_FOLDER / f"{stem}.npz")
    checkpoint = path.with_name(path.name + ".checkpoint")
    trainer_module = import_extra("ddpinn.trainer", "train")
    print("Simulating the rod, to choose what the network learns ...", flush=True)
    trainer = trainer_module.Trainer(
        robot, settings, configuration.rate, configuration.seed, configuration.device
    )
    if trainer.warning:
        print(trainer.warning, flush=True)
    if checkpoint.exists():
        trainer.load_checkpoint(checkpoint)
        print(f"Resuming after epoch {len(trainer.losses)}, from {checkpoint}")
    _train(trainer, checkpoint)
    network, budget = trainer.network(), settings.budget_for(robot)
    path = save(path, functools.partial(save_network, network))
    checkpoint.unlink(missing_ok=True)
    values = {
        "network": path,
        "modes": network.modes,
        "validation_error_mm": 1e3 * trainer.tip_error,
        "error_budget_mm": 1e3 * budget,
        "within_budget": trainer.tip_error <= budget,
        "losses": trainer.losses,
        "seconds": trainer.seconds,
        "plot": _plot(trainer, budget, path.with_suffix(".png")),
        **_speeds(configuration, network),
    }
    return Outcome(values, "\n".join(_account(values, network, path, trainer.warning)))


def _train(trainer: Any, checkpoint: Path) -> None:
    durations = []
    while not trainer.finished:
        started = time.monotonic()
        trainer.run_epoch()
        trainer.save_checkpoint(checkpoint)
        durations.append(time.monotonic() - started)
        done = len(trainer.losses)
        print(
            f"Epoch {done}/{trainer.epochs}: loss {trainer.losses[-1]:.4g}, open-loop tip error "
            f"{1e3 * trainer.tip_error:.3g} mm, "
            f"{min(durations[-3:]) * (trainer.epochs - done) / 60:.1f} min left",
            flush=True,
        )


def _plot(trainer: Any, budget: float, path: Path) -> Path:
    from ddpinn.inference import NetworkPredictor
    from softrod.studies.training_plot import write_plot

    validation, network = trainer.validation, trainer.network()
    tips = validation.exact_tips, validation.tips(NetworkPredictor(network))
    return save(path, functools.partial(write_plot, *tips, network.rate, budget))


def _speeds(configuration: Configuration, network: Network) -> dict[str, float]:
    """Nothing for a network that is too poor to run a loop on."""
    from softrod.studies.speed.gain import tick_seconds

    try:
        physics, ours = tick_seconds(configuration, network)
    except SolverError:
        return {}
    return {"physics_tick_ms": 1e3 * physics, "network_tick_ms": 1e3 * ours}


def _account(values: dict[str, Any], network: Network, path: Path, warning: str) -> Iterator[str]:
    modes = f"{network.modes} modes, " if network.modes else ""
    yield f"Wrote {path}: {modes}width {network.width}, in {values['seconds'] / 60:.1f} CPU min."
    yield (
        f"Open-loop tip error against the physics: {values['validation_error_mm']:.3g} mm, of a "
        f"budget of {values['error_budget_mm']:.3g} mm. See {values['plot']}."
    )
    if "network_tick_ms" in values:
        ours, physics = values["network_tick_ms"], values["physics_tick_ms"]
        yield (
            f"A tick of filter and controller takes {ours:.3g} ms on this computer, and "
            f"{physics:.3g} ms on the physics: {physics / ours:.2f} times the speed."
        )
    if not values["within_budget"]:
        yield "The network MISSES its budget. " + (
            warning
            or f"Raise train.epochs (now {len(values['losses'])}) and "
            f"train.width (now {network.width}), or train.error_budget if this error will do."
        )
    if network.flaw:
        yield f"It is too poor to be chosen by itself. To try it anyway: --set network={path}"
    elif path.suffix == ".npz" and path.parent.resolve() == USER_FOLDER.resolve():
        yield "Commands that run in this folder now use it for this robot."
    else:
        yield f"Use it with --set network={path}"
