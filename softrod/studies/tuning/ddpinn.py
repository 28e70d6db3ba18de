"""Tune the network's size and learning rate by asynchronous successive halving."""

from __future__ import annotations

import optuna

from cosserat_model.errors import SolverError
from ddpinn.trainer import Trainer
from softrod.studies.tuning import TUNING_SEED
from softrod.studies.tuning.studies import FAILED_COST, Search, Tuned, finished

_SHORTENED = 10
"""A trial that is never stopped trains for the configured epochs divided by this."""


def tune(search: Search) -> Tuned:
    """The cost is the last epoch's loss."""
    configuration, settings = search.configuration, search.configuration.train
    epochs = max(2, settings.planned_epochs // _SHORTENED)
    width, rate = settings.width_for(0), settings.learning_rate

    def cost(trial: optuna.Trial) -> float:
        changes = {
            "width": trial.suggest_int("width", max(1, width // 2), min(2048, width * 3 // 2)),
            "layers": trial.suggest_int("layers", 1, max(3, settings.layers)),
            "learning_rate": trial.suggest_float("learning_rate", rate / 5, rate * 5, log=True),
        }
        if settings.method == "paper":
            changes["terms"] = trial.suggest_int("terms", 1, max(30, settings.terms))
        trainer = Trainer(
            configuration.robot,
            settings.replace(epochs=epochs, **changes),
            configuration.rate,
            configuration.seed + TUNING_SEED,
            configuration.device,
        )
        while not trainer.finished:
            try:
                trainer.run_epoch()
            except SolverError:
                return float("inf")
            trial.report(trainer.losses[-1], len(trainer.losses))
            if not trainer.finished and trial.should_prune():
                raise optuna.TrialPruned
        return trainer.losses[-1]

    halving = optuna.pruners.SuccessiveHalvingPruner(max(1, epochs // 5), reduction_factor=2)
    study = search.study("ddpinn", pruner=halving)
    study.sampler = optuna.samplers.RandomSampler(search.sampler_seed(study))
    names = ["width", "layers", "learning_rate", *["terms"] * (settings.method == "paper")]
    start = settings.replace(width=width)
    best = search.fill(study, cost, {name: getattr(start, name) for name in names})
    assert best.value is not None
    return Tuned("train", best.params, finished(study)[0].value or FAILED_COST, best.value)
