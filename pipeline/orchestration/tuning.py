"""Searching settings with Optuna. Every trial is a small sweep, on the same channels and store."""

import itertools
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import TrialState

from hbf_algorithms import METRICS
from pipeline.analysis.statistics import LEAST_ERRORS, Mean
from pipeline.config.compose import compose_study
from pipeline.config.overrides import parse_overrides
from pipeline.config.schema import SHARED_BY_JOBS, Dimension, Study
from pipeline.config.spelling import spell
from pipeline.errors import RefusedDesignError, SweepError
from pipeline.execution.engine import Engine
from pipeline.execution.progress import Progress
from pipeline.orchestration.sweep import Stages, output_of, plan_for
from pipeline.plan.keys import content_key
from pipeline.plan.plan import Plan
from pipeline.report.outcome import Outcome
from pipeline.report.terminal import warn
from pipeline.report.trials import Trial, write_trials
from pipeline.store.manifest import Manifest

_DATABASE = "study.db"
_PROBES = 50  # random points tried when looking for a feasible one
Planner = Callable[[list[str]], Plan]


def check_tuning(arguments: list[str], config_dir: str | None) -> tuple[Study, Planner, Plan]:
    """The study, how to plan a trial from its overrides, and the plan of one feasible trial."""
    study = compose_study(arguments, config_dir=config_dir)
    config = study.config
    if not config.tune.space:
        raise SweepError(
            "the search space is empty. Add to it, as in 'tune.space.n_rf=[1,2,4]' or "
            "'tune.space.starts={low:1,high:64,log:true}', or try experiment=tune_solver."
        )
    if len(config.algorithms) > 1 and "algorithms" not in config.tune.space:
        raise SweepError(
            "tuning is for one algorithm: set algorithms=[NAME], or search over algorithms"
        )
    if output_of(study).is_s3:
        raise SweepError("the study is an SQLite file, so `hbf tune` needs a folder as its output")
    for override in parse_overrides([f"{key}=0" for key in config.tune.space]):
        if override.key.partition(".")[0] in (*SHARED_BY_JOBS, "seed", "n_realizations", "tune"):
            raise SweepError(f"tune.space.{override.key}: all trials must share this setting")

    def planner(overrides: list[str]) -> Plan:
        return plan_for(compose_study([*arguments, *overrides], config_dir=config_dir))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    probes, reasons = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)), []
    for _ in range(_PROBES):
        try:
            return study, planner, planner(_overrides(probes.ask(_space(study)).params))
        except SweepError as error:
            reasons.append(str(error))
    raise SweepError(f"no point of the search space is feasible: {max(reasons, key=reasons.count)}")


def _space(study: Study) -> dict[str, BaseDistribution]:
    def distribution(given: Dimension) -> BaseDistribution:
        if given.low is None or given.high is None:
            return CategoricalDistribution([spell(choice) for choice in given.choices or ()])
        if isinstance(given.low, int) and isinstance(given.high, int):
            return IntDistribution(given.low, given.high, log=given.log)
        return FloatDistribution(given.low, given.high, log=given.log)

    return {key: distribution(given) for key, given in study.config.tune.space.items()}


def _overrides(parameters: dict[str, Any]) -> list[str]:
    """Three significant digits are used as well as shown, so that pasting them repeats a trial."""
    return [f"{key}={f'{v:.2e}' if isinstance(v, float) else v}" for key, v in parameters.items()]


def _work_of(plan: Plan) -> str:
    """It changes with any file, code or option behind a trial's numbers."""
    metrics = sorted({kind for point in plan.layout.points for kind in point.own_metrics.values()})
    return content_key([plan.layout.counts(), metrics] if metrics else plan.layout.counts())


def _is_readable(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database)) as connection:
            return bool(connection.execute("PRAGMA integrity_check").fetchone() == ("ok",))
    except sqlite3.DatabaseError:
        return False


class Tuning:
    def __init__(self, study: Study, planner: Planner, example: Plan, engine: Engine) -> None:
        self._study, self._planner, self._engine = study, planner, engine
        self._objectives = study.config.tune.objectives
        self.outcome = Outcome(engine.output, example.layout, [])
        self.trials: list[Trial] = []
        self.has_too_few_errors = False  # to trust some trial's error rate

    @property
    def stages(self) -> Stages:
        return {"trials": self._search, "fresh channels": self._confirm, "report": self._report}

    def _open_study(self, storage: optuna.storages.BaseStorage) -> optuna.Study:
        """The stored study of this config, unless a file or code behind any trial has changed."""
        config = self._study.config
        identity = config.model_dump(mode="json", exclude={*SHARED_BY_JOBS, "tune", "metrics"})
        name = content_key([identity, config.tune.model_dump(exclude={"n_trials"})])[:10]
        directions: list[Any] = [
            "minimize" if config.is_minimized(each) else "maximize" for each in self._objectives
        ]
        for version in itertools.count():
            search = optuna.create_study(
                study_name=f"{config.name}-{name}-{version}",
                storage=storage,
                directions=directions,
                load_if_exists=True,
            )
            tried = (each for each in search.trials if "work" in each.user_attrs)
            if all(
                self._work(_overrides(each.params)) == each.user_attrs["work"] for each in tried
            ):
                break
        return search

    def _work(self, overrides: list[str]) -> str | None:
        try:
            return _work_of(self._planner(overrides))
        except SweepError:
            return None

    def _storage(self) -> optuna.storages.RDBStorage:
        """A damaged study is moved aside. Its trials come back from the checkpoints."""
        manifest, path = Manifest(self._engine.output), Path(self._engine.output.url, _DATABASE)
        if path.exists() and (manifest.state(_DATABASE) == "changed" or not _is_readable(path)):
            warn(
                f"{manifest.keep(_DATABASE)}. The study starts again, and reuses the cached "
                "results."
            )
        manifest.claim(_DATABASE)
        return optuna.storages.RDBStorage(
            "sqlite://", {"creator": lambda: sqlite3.connect(path, check_same_thread=False)}
        )

    def _search(self) -> None:
        tune = self._study.config.tune
        storage = self._storage()
        search = self._open_study(storage)
        for cut_short in search.get_trials(states=[TrialState.RUNNING]):
            search.tell(cut_short.number, state=TrialState.FAIL)
        ended = [TrialState.COMPLETE, TrialState.PRUNED]
        bar, self._engine.progress = self._engine.progress, Progress()
        if (left := tune.n_trials - len(search.get_trials(states=ended))) > 0:
            bar.begin("Trials", left)
        for _ in range(left):
            # Seeded by the trial's number, so that a resumed study goes on as it would have.
            seed = content_key([self._study.config.seed, len(search.trials)])
            search.sampler = optuna.samplers.TPESampler(seed=int(seed[:8], 16))
            trial = search.ask(_space(self._study))
            overrides = _overrides(trial.params)
            try:
                plan = self._planner(overrides)
            except SweepError as error:
                means, reason = None, str(error)
            else:
                trial.set_user_attr("work", _work_of(plan))
                means, reason = self._try(plan)
            if means is None:
                trial.set_user_attr("skipped", reason)
                search.tell(trial, state=TrialState.PRUNED)
            else:
                search.tell(trial, [means[name].value for name in self._objectives])
            bar.advance(1)

        best = {trial.number for trial in search.best_trials}
        self.trials = [
            Trial(
                each.number,
                _overrides(each.params),
                each.values,
                each.user_attrs.get("skipped"),
                each.number in best,
            )
            for each in search.get_trials(states=ended)
        ]
        storage.engine.dispose()
        Manifest(self._engine.output).settle(_DATABASE)
        if not best:
            raise SweepError(f"no trial was feasible: {self.trials[-1].skipped}")

    def _try(self, plan: Plan) -> tuple[dict[str, Mean] | None, str]:
        """A trial's means, or None and why."""
        try:
            means, errors = self._measure(plan), self._engine.tally.errors
        except RefusedDesignError as error:
            return None, str(error)
        causes = [f" ({errors[key]})" for key in plan.specs if key in errors]
        return means, "the algorithm failed on some channels" + "".join(causes[:1])

    def _measure(self, plan: Plan, fresh: bool = False) -> dict[str, Mean] | None:
        """Means over the plan's points. Fresh channels are the source's next realisations."""
        counts = plan.layout.counts()
        upto = {key: plan.cap(key, 2 * count) for key, count in counts.items()} if fresh else counts
        self._engine.draw_channels(plan, upto)
        self._engine.design(plan, upto)
        points = plan.layout.points
        means: dict[str, Mean] = {}
        part = slice(min(counts.values()) * fresh, min(upto.values()))
        for name in {"rate", *self._objectives}:
            read = self._engine.store.field
            samples = [
                read(point.key, upto[point.key], name, point.costs, point.own_metrics)[part]
                for point in points
            ]
            means[name] = Mean.of(np.mean(samples, axis=0))
            if trials := getattr(METRICS.get(name), "trials", None):
                sent = [
                    read(point.key, upto[point.key], trials, point.costs, point.own_metrics)[part]
                    for point in points
                ]
                if (
                    trials in points[0].own_metrics
                    and Mean.of(np.ravel(samples), np.ravel(sent)).lacks_errors
                ):
                    self.has_too_few_errors = True
        is_whole = all(0 < mean.count == part.stop - part.start for mean in means.values())
        return means if is_whole else None

    def _confirm(self) -> None:
        """The best trials were picked for luck as well as merit; fresh channels show the merit."""
        for trial in (trial for trial in self.trials if trial.is_best):
            means = self._measure(self._planner(trial.overrides), fresh=True)
            trial.fresh_rate = means["rate"] if means else Mean()

    def _report(self) -> None:
        if self.has_too_few_errors:
            warn(
                f"Some trials counted fewer than {LEAST_ERRORS} errors, so their order is partly "
                "luck. Raise n_symbols or n_realizations, or lower the SNR."
            )
        self.outcome.figures = write_trials(self._engine.output, self._study, self.trials)
