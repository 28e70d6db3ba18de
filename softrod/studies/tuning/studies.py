"""Optuna studies that resume, and that several machines can share."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import time
from collections.abc import Callable
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from cosserat_model.errors import InputError
from softrod.logs import Log
from softrod.loop.configuration import Configuration, format_configuration

FAILED_COST = 1e3
"""For settings under which the loop breaks down. Sound ones cost about 1 per term."""
_TABLE_SECONDS = 3.0
"""Of two runs that start on an empty database together, one fails while the other sets it up."""


@dataclasses.dataclass(frozen=True)
class Search:
    """One search. Runs with the same configuration and storage work on the same studies."""

    configuration: Configuration
    storage: str
    trials: int
    """How many each study should hold in the end, whoever runs them."""
    log: Log | None = None

    def study(self, name: str, problem: object = "", **options: Any) -> optuna.Study:
        """Open or start a study. `problem` is whatever else its costs depend on."""
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        text = f"{format_configuration(self.configuration)}{problem}"
        full_name = f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"
        try:
            create = functools.partial(
                optuna.create_study, storage=self.storage, study_name=full_name, load_if_exists=True
            )
            with contextlib.suppress(DBAPIError):
                return create(**options)
            time.sleep(_TABLE_SECONDS)
            return create(**options)
        except (SQLAlchemyError, ImportError) as error:
            raise InputError(
                f"--storage: cannot be opened ({str(error).splitlines()[0]}). Expected a URL such "
                "as sqlite:///tuning.db or postgresql://user@host/database."
            ) from None

    def sampler_seed(self, study: optuna.Study) -> int:
        """Differs for a run that resumes or joins, which must not repeat the first one's trials."""
        return self.configuration.seed + len(study.get_trials(deepcopy=False))

    def fill(
        self, study: optuna.Study, objective: Callable[[optuna.Trial], float], start: dict[str, Any]
    ) -> FrozenTrial:
        """Run trials until there are enough, beginning with `start`. Returns the best."""
        if not finished(study):
            study.enqueue_trial(start)
        while len(finished(study)) < self.trials:
            study.optimize(objective, n_trials=1)
            report_progress(study, self.trials)
        # Only the first trials count, so that machines which finish together agree on the winner.
        counted = [t for t in finished(study)[: self.trials] if t.state == TrialState.COMPLETE]
        return min(counted, key=lambda trial: trial.values[0])


def finished(study: optuna.Study) -> list[FrozenTrial]:
    """The trials that count. One that was interrupted does not."""
    return study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.PRUNED))


def report_progress(study: optuna.Study, wanted: int) -> None:
    """One line on the search so far."""
    done = len(finished(study))
    print(
        f"{study.study_name}: trial {done}/{wanted}, best cost {study.best_value:.4g}", flush=True
    )


@dataclasses.dataclass(frozen=True)
class Tuned:
    """The settings of one section that a search changed, and the cost before and after."""

    section: str
    changes: dict[str, Any]
    initial_cost: float
    cost: float
