"""hbf list."""

import textwrap
from argparse import Namespace

import hbf_algorithms as hbf
from pipeline.config.settings import settings_by_section
from pipeline.config.user_files import outline, packaged_options
from pipeline.plan.channels import channel_defaults
from pipeline.report.assumptions import ARCHITECTURE_NAMES
from pipeline.report.terminal import say

# By the attribute of an Algorithm that says whether it has the feature: its letter, and its words.
FEATURES = {
    "free_amplitudes": ("A", "analog weights of any amplitude"),
    "phase_only": ("U", "unit-modulus analog weights (analog=phase)"),
    "quantized": ("Q", "quantised phases (phase_bits)"),
    "receivers": ("R", "its own hybrid combiner (receiver)"),
    "wideband": ("O", "OFDM (n_subcarriers)"),
    "uses_delay_lines": ("D", "true time delay lines (n_ttd)"),
    "traced": ("T", "a convergence history (trace)"),
    "groups": ("M", "several users with several antennas each (rx_per_user)"),
    "weighted": ("W", "the weighted sum rate (user_weights)"),
    "max_min": ("F", "max-min fairness (objective=max_min)"),
    "per_antenna": ("P", "a per-antenna power limit (power_limit=per_antenna)"),
}
_SECTIONS = {"link": "system (link.)", "power": "power model", "options": "algorithm options"}


def list_(_: Namespace) -> int:
    say("Experiments. Run one with: hbf run experiment=NAME")
    for name in packaged_options("experiment"):
        title, axes = outline(name)
        say(f"  {name:23}{title}" + (f" (sweeps {', '.join(axes)})" if axes else ""))
    _list_algorithms()
    _list_settings()
    say(f"\nMetrics, for figure.y=NAME: {', '.join(hbf.METRICS)}")
    say(f"Upper bounds, to list among the algorithms: {', '.join(hbf.BOUNDS)}")
    say(f"Channel estimators, for estimator=NAME: {', '.join(hbf.ESTIMATORS)}")
    say(f"Places to compute, for cluster=NAME: {', '.join(packaged_options('cluster'))}")
    return 0


def _list_algorithms() -> None:
    say("\nAlgorithms. Choose them with 'algorithms=[A,B]'. su_ serves one user, and mu_ several.")
    say("The _opt algorithms are a numerical optimiser, which legends call the search.")
    for architecture in dict.fromkeys(each.architecture for each in hbf.ALGORITHMS.values()):
        say(f"  {ARCHITECTURE_NAMES[architecture].capitalize()} ({architecture})")
        for each in hbf.ALGORITHMS.values():
            if each.architecture == architecture:
                marks = (mark if getattr(each, key) else "." for key, (mark, _) in FEATURES.items())
                say(f"    {each.name:19}{''.join(marks)}  {each.title}")
    say("  The letters say what an algorithm supports:")
    for mark, words in FEATURES.values():
        say(f"    {mark}  {words}")
    say("  All accept imperfect CSI (nmse_db, estimator, delay_ms) and a power model.")


def _list_settings() -> None:
    settings = {
        f"channel={model}": list(channel_defaults(model)) for model in [*hbf.CHANNEL_MODELS, "file"]
    }
    settings |= {words: settings_by_section()[section] for section, words in _SECTIONS.items()}
    say("\nSettings. Set one with NAME=VALUE, or sweep it with 'sweep.NAME=[A,B]'.")
    for section, names in settings.items():
        heading = f"  {section:19}"
        say(textwrap.fill(", ".join(names), 80, initial_indent=heading, subsequent_indent=" " * 21))
