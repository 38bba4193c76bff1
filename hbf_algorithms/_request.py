"""Checking a call of ``design`` from the shape of H alone, before any work is done."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hbf_algorithms._catalogue import ALGORITHMS, Algorithm
from hbf_algorithms._checks import flag, number, suggest, whole
from hbf_algorithms._energy import PowerModel
from hbf_algorithms._memory import Sizes, Workspace, check_memory
from hbf_algorithms.beamformers.options import NoOptions
from hbf_algorithms.beamformers.problem import Architecture


@dataclass(frozen=True)
class Request:
    """A checked design with every default filled in. ``options`` is a frozen dataclass."""

    algorithm: Algorithm
    architecture: Architecture
    n_rx: int
    n_tx: int
    n_rf: int
    n_streams: int
    options: Any
    trace: bool

    @property
    def warnings(self) -> list[str]:
        idle = self.options.idle_settings() if isinstance(self.options, NoOptions) else []
        return [f"{self.algorithm.name}: {text}" for text in idle]

    @property
    def phase_only(self) -> bool:
        return bool(getattr(self.options, "phase_only", False))

    def workspace(self, n_subcarriers: int = 1) -> Workspace:
        """Raises ValueError if even one channel would not fit in memory."""
        blocks = self.n_rf if self.architecture.has_subarrays else 1
        sizes = Sizes(n_subcarriers, self.n_rx, self.n_tx, self.n_rf, self.n_streams, blocks)
        options = self.options if isinstance(self.options, NoOptions) else NoOptions()
        needed = options.workspace(sizes)
        if self.trace:
            length = whole("with trace, max_iterations", self.options.max_iterations, 0, 10**6)
            needed = needed.plus(length * (2 + getattr(options, "n_starts", 0) // 2), 4 * length)
        check_memory(
            16 * sum(needed),
            f"one design of {self.algorithm.name} for {self.n_rx} x {self.n_tx} antennas",
            "use fewer antennas, subcarriers or starts, or less oversampling",
        )
        return needed

    def watts(self, power_model: PowerModel) -> float:
        """What the hardware of this design draws."""
        sizes = (self.n_tx, self.n_rf)
        return power_model.watts(self.architecture, *sizes, attenuators=not self.phase_only)


def check_design(
    algorithm: str | Algorithm,
    *,
    n_rx: int,
    n_tx: int,
    n_rf: int | None = None,
    n_streams: int | None = None,
    wideband: bool = False,
    trace: bool = False,
    nmse_db: float | None = None,
    robust: bool = False,
    **options: Any,
) -> Request:
    """Raise the ValueError that ``design`` would for these sizes and settings; compute nothing."""
    if not isinstance(algorithm, Algorithm):
        if callable(algorithm):
            raise ValueError("wrap your function first: custom_algorithm(function, ...)")
        if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
            raise ValueError(
                f"unknown algorithm {algorithm!r}. {suggest(str(algorithm), ALGORITHMS)}"
            )
        algorithm = ALGORITHMS[algorithm]
    for name, value in {"wideband": wideband, "trace": trace, "robust": robust}.items():
        flag(name, value)
    if wideband and not algorithm.wideband:
        raise _unsupported(algorithm, "wideband channels", lambda other: other.wideband)
    if trace and not algorithm.traced:
        raise _unsupported(algorithm, "trace", lambda other: other.traced)
    if nmse_db is not None:
        number("nmse_db", nmse_db, -300, 60)
        if "seed" not in algorithm.options:  # it seeds the error alone
            whole("seed", options.pop("seed", 0), 0)
    elif robust:
        raise ValueError("robust=True needs nmse_db, the size of the estimate's error")
    if "wideband" in algorithm.options:
        options["wideband"] = wideband
    chosen = _options(algorithm, options)
    architecture = algorithm.architecture
    if algorithm.name in ALGORITHMS:
        architecture = Architecture(getattr(chosen, "architecture", architecture))
    chains, streams = _chains_and_streams(algorithm, architecture, n_rx, n_tx, n_rf, n_streams)
    request = Request(algorithm, architecture, n_rx, n_tx, chains, streams, chosen, trace)
    request.workspace()
    return request


def _unsupported(
    algorithm: Algorithm, what: str, has_it: Callable[[Algorithm], bool]
) -> ValueError:
    able = [other for other in ALGORITHMS.values() if has_it(other)]
    alike = [other for other in able if other.multi_user == algorithm.multi_user] or able
    names = ", ".join(other.name for other in alike)
    return ValueError(f"{algorithm.name} does not support {what}. These do: {names}.")


def _options(algorithm: Algorithm, given: dict[str, Any]) -> Any:
    for name in given.keys() - algorithm.options.keys():

        def has_it(other: Algorithm, name: str = name) -> bool:
            return name in other.options

        if any(map(has_it, ALGORITHMS.values())):
            raise _unsupported(algorithm, f"the option {name}", has_it)
        known = [*algorithm.options, "n_rf", "n_streams", "wideband", "trace", "nmse_db", "robust"]
        raise ValueError(f"{algorithm.name} has no option {name!r}. {suggest(name, known)}")
    for field in dataclasses.fields(algorithm._options):
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and field.name not in given:
            raise ValueError(f"{algorithm.name} needs the option {field.name}")
    return algorithm._options(**given)


def _chains_and_streams(
    algorithm: Algorithm,
    architecture: Architecture,
    n_rx: int,
    n_tx: int,
    n_rf: int | None,
    n_streams: int | None,
) -> tuple[int, int]:
    for name, count in {"n_rf": n_rf, "n_streams": n_streams}.items():
        if count is not None:
            whole(name, count)
    if architecture is Architecture.ANALOG:
        if algorithm.multi_user and n_rx > 1:
            raise ValueError(f"the analog architecture has one RF chain, too few for {n_rx} users")
        return 1, 1
    chains = n_rx if n_rf is None else int(n_rf)
    is_digital = architecture is Architecture.DIGITAL
    if algorithm.multi_user:
        if n_streams not in (None, n_rx):
            raise ValueError(
                f"{n_rx} users get one stream each, so leave out n_streams={n_streams}"
            )
        streams = n_rx
    else:
        streams = min(n_rx, chains, n_tx) if n_streams is None else int(n_streams)
        if streams > min(n_rx, n_tx):
            raise ValueError(
                f"n_streams={streams} is more than n_rx={n_rx} and n_tx={n_tx} antennas can carry"
            )
    if is_digital:
        return max(chains, streams), streams
    if streams > chains:
        what = "users" if algorithm.multi_user else "streams"
        raise ValueError(f"{streams} {what} need at least as many RF chains, got n_rf={chains}")
    if chains > n_tx:
        raise ValueError(f"n_rf={chains} is more than the n_tx={n_tx} antennas; lower n_rf")
    if architecture.has_subarrays and n_tx % chains:
        divisors = ", ".join(str(d) for d in range(1, n_tx + 1) if n_tx % d == 0)
        raise ValueError(
            f"n_tx={n_tx} antennas do not divide into n_rf={chains} equal subarrays. "
            f"Make n_tx a multiple of {chains}, or n_rf one of {divisors}."
        )
    if architecture is Architecture.SUBARRAY and streams != chains:
        raise ValueError(
            f"{algorithm.name} sends one stream from each RF chain, but n_rf={chains} and there "
            f"are {streams} streams. Set n_rf={streams}, or use a full-array algorithm."
        )
    return chains, streams
