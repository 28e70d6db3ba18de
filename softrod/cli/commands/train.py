"""`softrod train`: train the DD-PINN for a robot."""

from __future__ import annotations

import argparse
import functools
import re
from pathlib import Path

from cosserat_model.extras import import_extra
from ddpinn.network_file import USER_FOLDER, save_network
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome, new_file, save

_USABLE_ERROR = 0.01
"""Of the rod's length."""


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
    print("Simulating collocation states ...")
    trainer = trainer_module.Trainer(
        robot, settings, configuration.rate, configuration.seed, configuration.device
    )
    if checkpoint.exists():
        trainer.load_checkpoint(checkpoint)
        print(f"Resuming after epoch {len(trainer.losses)}, from {checkpoint}")
    while not trainer.finished:
        before = trainer.seconds
        trainer.run_epoch()
        trainer.save_checkpoint(checkpoint)
        done = len(trainer.losses)
        print(
            f"Epoch {done}/{trainer.epochs}: loss {trainer.losses[-1]:.4g}, open-loop tip error "
            f"{1e3 * trainer.tip_error:.3g} mm, "
            f"{(trainer.seconds - before) * (trainer.epochs - done) / 60:.0f} min left",
            flush=True,
        )
    path = save(path, functools.partial(save_network, trainer.network()))
    checkpoint.unlink(missing_ok=True)
    values = {
        "network": path,
        "validation_error_mm": 1e3 * trainer.tip_error,
        "losses": trainer.losses,
        "seconds": trainer.seconds,
    }
    lines = [
        f"Trained in {trainer.seconds / 60:.1f} min. Open-loop tip error: "
        f"{1e3 * trainer.tip_error:.3g} mm.",
        f"Use it with --set network={path}",
    ]
    if not trainer.tip_error < _USABLE_ERROR * robot.length:
        lines.append("That error is over 1 % of the rod's length: train for more epochs.")
    return Outcome(values, "\n".join(lines))
