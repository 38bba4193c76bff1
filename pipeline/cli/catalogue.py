"""hbf list."""

import textwrap
from argparse import Namespace

import hbf_algorithms as hbf
from pipeline.config.settings import settings_by_section
from pipeline.config.user_files import outline, packaged_options
from pipeline.plan.channels import channel_defaults
from pipeline.report.terminal import say, show_table


def list_(_: Namespace) -> int:
    say("Experiments")
    for name in packaged_options("experiment"):
        title, axes = outline(name)
        say(f"  {name:23}{title}" + (f" (sweeps {', '.join(axes)})" if axes else ""))
    say()

    rows = [
        [
            name,
            each.architecture,
            *("yes" if able else "-" for able in each.supports.values()),
            ", ".join(each.receivers) or "-",
        ]
        for name, each in hbf.ALGORITHMS.items()
    ]
    show_table(
        ["Algorithms", "architecture", *hbf.ALGORITHMS["su_analog"].supports, "own combiner"],
        rows,
        2,
    )
    say("All take imperfect knowledge (nmse_db, estimator, delay_ms) and a power model.\n")

    settings = {
        f"channel={model}": list(channel_defaults(model)) for model in [*hbf.CHANNEL_MODELS, "file"]
    }
    settings |= {name: names for name, names in settings_by_section().items() if name != "channel"}
    say("Settings: set one with NAME=VALUE, or sweep it with 'sweep.NAME=[A,B]'")
    for section, own in settings.items():
        say(
            textwrap.fill(
                ", ".join(own), 80, initial_indent=f"  {section:19}", subsequent_indent=" " * 21
            )
        )
    say(f"\nMetrics: {', '.join(hbf.METRICS)}")
    say(f"Bounds, listed like algorithms: {', '.join(hbf.BOUNDS)}")
    say(f"Estimators: {', '.join(hbf.ESTIMATORS)}")
    say(f"Clusters: {', '.join(packaged_options('cluster'))}")
    return 0
