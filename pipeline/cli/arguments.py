"""The subcommands, their flags and their help."""

import argparse
import importlib.metadata

_EXAMPLES = """examples:
  hbf paper output=out/paper
  hbf run experiment=su_snr n_realizations=1000 seed=1 output=out/su
  hbf run experiment=su_snr 'algorithms=[su_full_wmmse,su_digital_svd]' 'sweep.snr_db=[0,10]'
  hbf run experiment=mu_snr channel=file channel.path=H.mat 'channel.axes=[tx,rx,realization]'
  hbf run --multirun experiment=su_snr seed=1,2,3 output=out/seeds
  hbf run experiment=su_snr orchestrator=none cluster=none    # the quickest look

exit codes: 0 done; 1 done, but something failed or differs; 2 bad input; 130 interrupted"""
_DESIGN_EXAMPLE = """example:
  hbf design H.mat 'axes=[tx,rx,realization]' algorithm=mu_full_opt snr_db=10 output=weights.mat

Keys: algorithm, output (.mat or .npz), plot=true, tx_shape, n_realizations, seed, estimate.path,
and any setting of the channel file, the link or the algorithm; `hbf list` shows them."""


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "hbf",
        description="Sweeps of hybrid beamforming algorithms.",
        epilog=_EXAMPLES,
        formatter_class=raw,
    )
    parser.add_argument(
        "--version",
        action="version",
        version=f"hbf-sweep {importlib.metadata.version('hbf-sweep')}",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(
        handler: str, summary: str, *names: str, epilog: str | None = None
    ) -> argparse.ArgumentParser:
        name = handler.partition(":")[2].rstrip("_")
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=raw
        )
        sub.set_defaults(handler=handler)
        for positional in names:
            if positional == "overrides":
                sub.add_argument(
                    positional, nargs="*", metavar="KEY=VALUE", help="settings, in Hydra's grammar"
                )
            else:
                sub.add_argument(positional, metavar=positional.upper())
        return sub

    run = command("sweeps:run", "run an experiment", "overrides", epilog=_EXAMPLES)
    run.add_argument(
        "-m",
        "--multirun",
        action="store_true",
        help="one job for each value of KEY=A,B or KEY=range(...)",
    )
    paper = command(
        "sweeps:paper", "make every figure of the paper, and test its claims", "overrides"
    )
    for sub in (run, paper):
        sub.add_argument(
            "--dry-run", action="store_true", help="print the size, disk and time to expect"
        )
        sub.add_argument(
            "--recompute",
            action="append",
            default=[],
            metavar="ALGORITHM",
            help="replace this algorithm's checkpoints; may be given again",
        )
    tune = command(
        "sweeps:tune",
        "search settings with Optuna",
        "overrides",
        epilog="example:\n  hbf tune experiment=tune_solver",
    )
    schedule = command(
        "sweeps:schedule", "rerun an experiment on a schedule, through Prefect", "overrides"
    )
    schedule.add_argument("--cron", help='such as "0 2 * * *"')
    schedule.add_argument("--timezone", help="of the cron expression; UTC by default")
    schedule.add_argument("--interval", metavar="SECONDS")
    schedule.add_argument(
        "--kind", choices=["top_up", "refresh", "verify"], help="refresh by default"
    )
    channels = command(
        "sweeps:channels",
        "write an experiment's channels as .mat or .npz, without running it",
        "file",
        "overrides",
        epilog="example:\n  hbf channels channels.mat experiment=yu_2016 n_realizations=20",
    )
    for sub in (run, tune, schedule, channels):
        sub.add_argument(
            "--config-dir", metavar="FOLDER", help="your YAML files; by default ./conf and ."
        )

    command("catalogue:list_", "list the experiments, algorithms and settings")
    status = command("outputs:status", "show done, missing and failed work", "output")
    status.add_argument(
        "--verify",
        action="store_true",
        help="also check channels, weights, results and every other file",
    )
    report = command(
        "outputs:report",
        "rebuild results, figures and report from the checkpoints",
        "output",
        "overrides",
        epilog="example:\n  hbf report out/su figure.style=ieee figure.formats=[pdf,tex]",
    )
    compare = command(
        "outputs:compare", "paired differences between two outputs, B minus A", "a", "b"
    )
    compare.add_argument(
        "--tolerance",
        type=float,
        default=1e-4,
        help="largest mean absolute difference at a point, in bit/s/Hz (1e-4)",
    )
    export = command(
        "outputs:export", "write results as .mat, .nc or long-form .csv", "output", "file"
    )
    export.add_argument("--experiment", help="which one, for the output of `hbf paper`")
    what = export.add_mutually_exclusive_group()
    what.add_argument(
        "--channels", action="store_true", help="the channels instead, as .mat or .npz"
    )
    what.add_argument(
        "--training", metavar="ALGORITHM", help="the channels with its weights, as .h5"
    )
    prune = command("outputs:prune", "list the checkpoints that no result uses", "output")
    prune.add_argument("--delete", action="store_true", help="and then delete them")
    for sub in (status, report, compare, export, prune):
        sub.add_argument("--s3-endpoint", metavar="URL", help="for an S3 service other than AWS")
    inspect = command("files:inspect", "show what a channel file holds, and how to load it", "file")
    inspect.add_argument("--pattern", help="which files of a folder, such as '*.mat'")
    command(
        "files:design",
        "design weights for the channels in a file",
        "file",
        "overrides",
        epilog=_DESIGN_EXAMPLE,
    )

    arguments, rest = parser.parse_known_args(argv)
    if not hasattr(arguments, "handler"):
        parser.print_help()
        parser.exit(2)
    # argparse stops gathering overrides at the first flag between them.
    if rest and (not hasattr(arguments, "overrides") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.overrides += rest
    return arguments
