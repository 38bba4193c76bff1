"""Every config key, with its type and range. The library checks channel and algorithm settings."""

import re
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hbf_algorithms import METRICS
from hbf_algorithms.toolkit import BUILT_IN, PROBLEM_KEYWORDS, Receiver, wiring_named
from pipeline.config.fields import Count, Frozen, Number, Positive, Whole, is_reference, listed
from pipeline.config.figure import Figure
from pipeline.config.workers import Cluster
from pipeline.errors import SweepError


def _is_a_metric(name: str) -> str:
    if name not in METRICS:
        raise ValueError(f"should be one of {', '.join(METRICS)}")
    return name


def own_name(reference: str) -> str:
    """Of file.py:function, or of one of our names."""
    return reference.rpartition(":")[2]


def _is_a_metric_or_function(name: str) -> str:
    return name if is_reference(name) else _is_a_metric(name)


def _is_an_objective(name: str) -> str:
    if not is_reference(name) and name not in ("sum_rate", "max_min"):
        raise ValueError("should be 'sum_rate' or 'max_min', or your own file.py:function")
    return name


def _is_a_function(name: str) -> str:
    if not is_reference(name):
        raise ValueError("should be your own function, as file.py:function")
    return name


def _as_receiver(name: str) -> str:
    try:
        return wiring_named(Receiver, name).value
    except ValueError:
        raise ValueError("should be digital, fully_connected or partially_connected") from None


class Link(Frozen):
    """The system's parameters: the settings under ``link``.

    Attributes:
        snr_db: The total transmit power over the noise power in dB, for the channels as they are.
            It is 5 if neither it nor a link budget is set.
        n_rf: The number of RF chains at the transmitter. By default it is ``n_rx`` for one user,
            and the number of streams for several.
        n_streams: The number of streams of all users together, which they share equally. By default
            it is as large as ``n_rx`` and ``n_rf`` allow; without ``n_rf``, several users get one
            each.
        receiver: The architecture of each receiver: ``digital`` (the default), ``fully_connected``
            or ``partially_connected``. The RF constraints then hold at both ends.
        n_rf_rx: The number of RF chains in each hybrid receiver. By default a single user has as
            many as the transmitter, and several users have one for each of their streams.
        optimize_combiner: With true, every algorithm gets an optimised analog combiner in place of
            its own, so that only precoders are compared. With false, each keeps its own, and the
            run does not warn that they differ.
        rx_per_user: The number of antennas of each of several users; 1 by default.
        user_weights: One weight for each user, to maximise the weighted sum rate.
        objective: ``sum_rate`` (the default), or ``max_min`` to maximise the lowest user rate. Or
            it is your own PyTorch function, as ``file.py:function``, which the ``_opt`` algorithms
            maximise. That adds the metric ``objective_value`` for all algorithms.
        constraints: Your own PyTorch function, as ``file.py:function``, whose values must be at
            least 0. It adds the metric ``feasible`` for all algorithms.
        power_limit: ``total`` (the default), or ``per_antenna`` to limit each antenna to ``1 /
            n_tx`` of the total power.
        transmit_power_w: The total transmit power. Setting it takes the SNR from a link budget, in
            place of ``snr_db``. Use it for channels that include path loss.
        noise_density_dbm_hz: The noise power spectral density in the link budget.
        noise_bandwidth_mhz: The noise bandwidth in the link budget.
        noise_figure_db: The receiver's noise figure in the link budget.
        tx_gain_db, rx_gain_db: An antenna gain in the link budget, beyond the gain of beamforming.
        nmse_db: Imperfect CSI: the algorithms see the channel plus white Gaussian error with this
            normalised mean square error, in dB.
        robust: Treat the estimation error as additional noise while designing.
        estimator: Imperfect CSI: the channel is estimated from pilots. ``ls``, ``omp`` and
            ``gridless`` use random beams. ``sweep``, ``polar`` and ``hierarchical`` search a
            codebook. For your own, write ``file.py:function``.
        n_pilots: The pilot length in time slots. An ``estimator`` needs it, and so does an
            algorithm with a parameter ``sound``.
        pilot_snr_db: The SNR of the pilots; by default that of the data.
        pilot_options: Further keywords of ``estimate_channel``, as in
            ``pilot_options.tx_shape=[8,8]``.
        coherence_slots: The length of a coherence block in time slots. Setting it adds the metric
            ``net_rate``, which is the rate times ``1 - pilot_slots / coherence_slots``. Here
            ``pilot_slots`` are those of the ``n_pilots`` that were used.
        delay_ms: Outdated CSI: the algorithms see the channel as it was this much earlier. It needs
            a channel model with motion, such as ``channel=cdl`` with ``speed_m_per_s``.
    """

    snr_db: Annotated[Number, Field(ge=-300, le=400)] | None = None
    n_rf: Count | None = None
    n_streams: Count | None = None
    receiver: Annotated[str, AfterValidator(_as_receiver)] | None = None
    n_rf_rx: Count | None = None
    optimize_combiner: bool | None = None
    rx_per_user: Count | None = None
    user_weights: list[Number] | None = None
    objective: Annotated[str, AfterValidator(_is_an_objective)] | None = None
    constraints: Annotated[str, AfterValidator(_is_a_function)] | None = None
    power_limit: Literal["total", "per_antenna"] | None = None
    transmit_power_w: Positive | None = None
    noise_density_dbm_hz: Number = -174
    noise_bandwidth_mhz: Positive = 800
    noise_figure_db: Number = 7
    tx_gain_db: Number = 0
    rx_gain_db: Number = 0
    nmse_db: Number | None = None
    robust: bool = False
    estimator: str | None = None
    n_pilots: Count | None = None
    pilot_snr_db: Annotated[Number, Field(ge=-300, le=400)] | None = None
    pilot_options: dict[str, Any] | None = None
    coherence_slots: Positive | None = None
    delay_ms: Annotated[Number, Field(ge=0)] | None = None


TRAINING_KEYS = ("estimator", "n_pilots", "pilot_snr_db", "pilot_options")
# A user's function or channel model may have had parameters of these names first.
LATER_KEYS = frozenset({*PROBLEM_KEYWORDS, *TRAINING_KEYS, "coherence_slots", "delay_ms"})


class AlgorithmEntry(Frozen):
    """An item of the list ``algorithms``, written out in full.

    Attributes:
        name: The name of a built-in algorithm or upper bound.
        function: In place of ``name``, your own function, as ``file.py:function`` or
            ``module:function``.
        file: In place of ``name``, a .mat or .npz file of precoders that you have computed
            elsewhere.
        architecture: The architecture of your function or file, such as ``fully_connected``.
        declare: Further facts about your function or file, as keywords of ``custom_algorithm``. An
            example is ``{analog: phase, power: streams}``.
        label: Its name in the results. You need one to list an algorithm twice.
        options: Options and system parameters, such as ``n_rf``, for this item alone. They take
            precedence over shared and swept ones.
        reference: Let this algorithm ignore the RF constraints that the others have, so that it
            serves as an unconstrained curve. Without this, an algorithm that cannot meet them is
            refused.
    """

    name: str | None = None
    function: str | None = None
    file: str | None = None
    architecture: str | None = None
    declare: dict[str, Any] = {}
    label: str | None = None
    options: dict[str, Any] = {}
    reference: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, entry: Any) -> Any:
        if not isinstance(entry, str):
            return entry
        is_file = entry.lower().endswith((".mat", ".npz"))
        return {"file" if is_file else "function" if is_reference(entry) else "name": entry}

    @model_validator(mode="after")
    def _is_ours_or_theirs(self) -> Self:
        if [self.name, self.function, self.file].count(None) != 2:
            raise ValueError(
                "give either name (see `hbf list`), function (file.py:function) or file"
            )
        if self.name and (self.architecture or self.declare):
            raise ValueError(
                "architecture and declare are for your own function; built-in algorithms take "
                "their settings under options"
            )
        return self

    @property
    def key(self) -> str:
        """Its coordinate in the results."""
        theirs = PurePath(self.file).stem.strip("_*") if self.file else own_name(str(self.function))
        return self.label or self.name or theirs


class Precision(Frozen):
    """Adding realisations until the means are precise enough: the settings under ``precision``.

    Attributes:
        half_width: Add realisations until each 95 % confidence interval of the rate is reliable,
            and reaches at most this many bit/s/Hz to either side.
        max_realizations: Stop adding at this number of realisations.
    """

    half_width: Positive
    max_realizations: Count = 100_000


class SweepLimits(Frozen):
    """The settings under ``limits``.

    Attributes:
        max_points: A sweep with more combinations of algorithm and parameters is refused.
        max_disk_gb: A sweep that would store more is refused.
        max_design_s: A design that takes more seconds is stopped, and counts as failed.
    """

    max_points: Count = 100_000
    max_disk_gb: Positive = 500
    max_design_s: Positive = 86_400


class Dimension(Frozen):
    """Choices, or a range, which is of whole numbers if both its ends are."""

    choices: Annotated[list[Any], Field(min_length=1)] | None = None
    low: int | float | None = None
    high: int | float | None = None
    log: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        return {"choices": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _is_searchable(self) -> Self:
        if self.choices is not None and self.low is self.high is None:
            return self
        if self.choices is not None or self.low is None or self.high is None:
            raise ValueError("give either choices, or low and high")
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("low must be below high, and above 0 on a log scale")
        return self


class Tune(Frozen):
    """The settings of ``hbf tune``, under ``tune``.

    Attributes:
        space: The settings to tune. Give each a list of choices, as in ``tune.space.n_rf=[2,4]``,
            or a range ``{low, high, log}``. A range is of whole numbers if both its ends are.
        objectives: One or two metrics. For your own, give its name here, and its function under
            ``metrics``.
        minimize: Those of your own metrics that are better when lower. The others are maximised.
        n_trials: The number of trials in all, including those of earlier runs of the same command.
    """

    space: dict[str, Dimension] = {}
    objectives: Annotated[
        tuple[str, ...], BeforeValidator(listed), Field(min_length=1, max_length=2)
    ] = ("rate",)
    minimize: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    n_trials: Annotated[Count, Field(le=1_000_000)] = 30


_OF_A_KIND = {
    "top_up": {"step", "half_width", "max_realizations"},
    "verify": {"baseline", "tolerance"},
}


class Schedule(Frozen):
    """The settings of ``hbf schedule``, under ``schedule``.

    Attributes:
        cron: When to run, as a cron expression. The flag ``--cron`` sets it.
        timezone: The time zone of ``cron``. The flag ``--timezone`` sets it.
        interval_s: The seconds between runs, in place of ``cron``. The flag ``--interval`` sets it.
        kind: What each run does: ``refresh``, ``top_up`` or ``verify``. The flag ``--kind`` sets
            it.
        step: For ``top_up``, the number of realisations that each run adds; by default
            ``n_realizations``.
        half_width: For ``top_up``, stop when every confidence interval reaches at most this many
            bit/s/Hz to either side.
        max_realizations: For ``top_up``, stop at this number of realisations.
        baseline: For ``verify``, the output folder to compare with. By default it is the first run,
            which is kept in ``baseline/``.
        tolerance: For ``verify``, the largest mean absolute difference that passes, in bit/s/Hz.
        port: The port of the embedded Prefect server. With 0, any free one is used.
    """

    cron: str | None = None
    timezone: str = "UTC"
    interval_s: Positive | None = None
    kind: Literal["top_up", "refresh", "verify"] = "refresh"
    step: Count | None = None
    half_width: Positive | None = None
    max_realizations: Count = 1_000_000
    baseline: str | None = None
    tolerance: Annotated[Number, Field(ge=0)] = 1e-4
    port: Annotated[Whole, Field(le=65535)] = 0

    @property
    def idle_settings(self) -> list[str]:
        others = (names for kind, names in _OF_A_KIND.items() if kind != self.kind)
        return sorted(self.model_fields_set & set[str]().union(*others))

    @model_validator(mode="after")
    def _has_the_kind_for_its_settings(self) -> Self:
        special = self.idle_settings
        if special and "kind" not in self.model_fields_set:
            raise ValueError(f"{min(special)} is for --kind top_up or verify; say which")
        return self


class Config(Frozen):
    """All the settings of one experiment.

    Attributes:
        name: The name of the figures' files and of the default output; by default the experiment's.
        title: The heading of the report and of the figures; by default the experiment's.
        system: ``single_user`` or ``multi_user``. By default the first built-in algorithm decides.
        n_realizations: The number of channel realisations for each combination of parameters.
            Unless the experiment sets it, it is 100, or all the channels of a file.
        seed: The random seed of the channels and of estimation errors; 0 by default. The
            algorithms' starting points have their own, ``options.seed``.
        channel: The channel model: ``ula`` (the default), ``clustered``, ``rayleigh``, ``nyusim``,
            ``cdl`` or ``file``. For your own, set ``channel.model=file.py:function``. Every model
            also takes ``channel.normalize``, which scales the entries' mean power to 1 in each
            ``realization`` or for each ``user``.
        estimate: With ``channel=file``, a file of channel estimates for the algorithms to see. Give
            the settings in which it differs from the true channels' file, usually just
            ``estimate.path``.
        link: The system's parameters, such as ``link.n_rf``.
        algorithms: The algorithms to run, as in ``algorithms=[su_omp,mine.py:f]``. This replaces
            the experiment's list, whose items you may name by their labels. ``add_algorithms``
            extends that list instead.
        options: Options for all the algorithms and metrics that have them, such as
            ``options.phase_bits``.
        algorithm_options: Options for one algorithm, by its name, as in
            ``algorithm_options.su_omp.oversampling=8``. Those under ``options`` take precedence.
        optional: The experiment's settings that need not apply to any algorithm. A run records them
            here when you replace the experiment's algorithms.
        power: The power model. Setting any of its components, such as ``power.rf_chain_w``, adds
            the metric ``energy_efficiency``.
        sweep: The swept parameters and their values, as in ``sweep.n_rf=[4,8]``.
        metrics: Metrics to compute in addition to the usual ones: built-in names, or
            ``file.py:function``.
        trace: Keep the convergence history, which is the rate after each iteration, and draw it.
        save_weights: Keep the precoders and analog combiners with the cached results.
        training: Make a training set: keep the precoders, and draw channels that no ordinary run
            uses.
        precision: Add realisations until the means are precise enough. See
            ``precision.half_width``.
        figure: What to draw, and how, such as ``figure.style``.
        multirun: Settings with several values, for an experiment that is run with ``--multirun``.
        tune: The settings of ``hbf tune``.
        schedule: The settings of ``hbf schedule``.
        output: The output folder, or an ``s3://`` URL; by default ``out/NAME``.
        s3_endpoint: The address of an S3 service other than AWS.
        orchestrator: ``prefect`` (the default) records the run in Prefect. ``none`` starts some
            seconds sooner.
        cluster: Where to compute: ``local`` (the default) on all cores, ``none`` in the main
            process, ``remote`` on your Dask cluster, or ``slurm``.
        block_size: The number of realisations that are stored and handed to a worker together; by
            default between 1 and 2048, depending on their size. Lower it for slow algorithms on
            many workers. Channels that are already stored keep their block size, so use a new
            output.
        keep_channels: Store the channels. With false, those of a built-in model are drawn again
            wherever they are needed. By default all are stored, except ``ula`` or ``rayleigh``
            channels of over 2 GB for one point, in a run that stores no weights.
        limits: Limits on the size of a sweep, such as ``limits.max_disk_gb``.
    """

    name: str
    title: str | None = None
    system: Literal["single_user", "multi_user"] | None = None
    n_realizations: Count | None = None
    seed: Whole
    channel: dict[str, Any]
    estimate: dict[str, Any] | None = None
    link: Link
    algorithms: Annotated[tuple[AlgorithmEntry, ...], BeforeValidator(listed), Field(min_length=1)]
    options: dict[str, Any]
    algorithm_options: dict[str, dict[str, Any]] = {}
    optional: tuple[str, ...] = ()
    power: dict[str, Any] | None = None
    sweep: dict[str, Annotated[list[Any], BeforeValidator(listed), Field(min_length=1)]]
    metrics: Annotated[
        tuple[Annotated[str, AfterValidator(_is_a_metric_or_function)], ...],
        BeforeValidator(listed),
    ] = ()
    trace: bool = False
    save_weights: bool = False
    training: bool = False
    precision: Precision | None = None
    figure: Figure = Figure()
    multirun: tuple[str, ...] = ()
    tune: Tune = Tune()
    schedule: Schedule = Schedule()
    # How and where the work is done. These change no result, and are the same for all jobs.
    output: Annotated[str, Field(min_length=1)] | None = None
    s3_endpoint: str | None = None
    orchestrator: Literal["prefect", "none"]
    cluster: Annotated[Cluster, Field(discriminator="kind")]
    block_size: Annotated[Count, Field(le=2**14)] | None = None
    keep_channels: bool | None = None
    limits: SweepLimits = SweepLimits()

    @property
    def wanted_metrics(self) -> list[str]:
        """The built-in ones."""
        theirs = set(map(own_name, self.own_metrics))  # which may be called as a later one of ours
        named = [name for name in (self.figure.y, *self.tune.objectives) if name not in theirs]
        wanted = [name for name in (*self.metrics, *named) if name in METRICS]
        for name in wanted:  # and those that they bring, in turn
            wanted += filter(None, [METRICS[name].brings])
        return list(dict.fromkeys(wanted))

    @property
    def own_metrics(self) -> list[str]:
        return [name for name in self.metrics if name not in METRICS]

    @model_validator(mode="after")
    def _plots_a_known_metric(self) -> Self:
        known = [*METRICS, *map(own_name, self.own_metrics)]
        if self.figure.y not in known:
            raise ValueError(f"figure.y should be one of {', '.join(known)}")
        if not set(known).issuperset(self.tune.objectives):
            raise ValueError(f"tune.objectives should be among {', '.join(known)}")
        if idle := set(self.tune.minimize) - (
            set(self.tune.objectives) & set(known[len(METRICS) :])
        ):
            raise ValueError(f"tune.minimize={min(idle)} is not one of your own tune.objectives")
        return self

    def is_minimized(self, objective: str) -> bool:
        if objective in METRICS and objective not in self.tune.minimize:
            return not METRICS[objective].higher_is_better
        return objective in self.tune.minimize

    @property
    def multi_user(self) -> bool:
        """As ``system`` says, or else as the first of our algorithms in the list is."""
        if self.system is not None:
            return self.system == "multi_user"
        if names := [entry.name for entry in self.algorithms if entry.name]:
            return names[0] in BUILT_IN and BUILT_IN[names[0]].multi_user
        raise SweepError(
            "say whether your function serves one user or several: system=single_user or "
            "system=multi_user"
        )


SHARED_BY_JOBS = (
    "output",
    "s3_endpoint",
    "orchestrator",
    "cluster",
    "block_size",
    "keep_channels",
    "limits",
)


class Job(Frozen):
    config: Config
    coordinates: dict[str, Any] = {}  # the values of a multirun's swept overrides


class Study(Frozen):
    """What one command asks for. Each experiment becomes one dataset, over all of its jobs."""

    title: str
    arguments: tuple[str, ...]  # of the command that repeats it
    experiments: dict[str, tuple[Job, ...]]
    claims: tuple[dict[str, Any], ...] = ()
    about: str = ""
    supporting: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # warnings
    problems: tuple[str, ...] = ()  # jobs of a multirun whose configs were refused
    recompute: tuple[str, ...] = ()  # algorithms whose checkpoints are to be replaced

    @property
    def config(self) -> Config:
        """The first job's config, for what all jobs share."""
        return next(iter(self.experiments.values()))[0].config

    @property
    def output(self) -> str:
        folder = re.sub(r"""[/\\<>:"'|?*\x00-\x1f]|^\.+""", "_", self.config.name).strip()
        return self.config.output or f"out/{folder or '_'}"
