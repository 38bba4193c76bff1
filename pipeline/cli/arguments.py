"""The subcommands, their flags and their help."""

import argparse
import importlib.metadata

_EXAMPLES = """examples:
  hbf list
  hbf run experiment=yu_2016 n_realizations=20 output=out/yu
  hbf run experiment=yu_2016 add_algorithms=mine.py:my_precoder
  hbf run experiment=su_snr 'algorithms=[su_omp,su_digital_svd]' 'sweep.snr_db=[0,10]'
  hbf run experiment=mu_snr channel=file channel.path=H.mat 'channel.axes=[tx,rx,realization]'
  hbf run experiment=su_snr orchestrator=none cluster=none    # starts quickest, on one core
  hbf report out/yu figure.style=ieee

exit codes: 0 done; 1 done, but something failed or differs; 2 bad input; 130 interrupted"""
_DESIGN_EXAMPLE = """example:
  hbf design H.mat 'axes=[tx,rx,realization]' algorithm=mu_full_opt snr_db=10 output=weights.mat

settings: algorithm, output (.mat or .npz), plot=true, tx_shape, n_realizations, seed,
estimate.path, and any setting of the channel file, the system or the algorithm"""
_SETTINGS = "settings, such as n_tx=128 or 'sweep.snr_db=[0,10]'; hbf list shows them"
_FILES = {
    "output": "the output folder of a run",
    "file": "the file's path",
    "a": "the output folder of the first run",
    "b": "the output folder of the second run",
}


def build_parser() -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "hbf",
        description="Simulate hybrid beamforming algorithms, and compare them in figures.",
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
                sub.add_argument(positional, nargs="*", metavar="KEY=VALUE", help=_SETTINGS)
            else:
                sub.add_argument(positional, metavar=positional.upper(), help=_FILES[positional])
        return sub

    run = command("sweeps:run", "run an experiment", "overrides", epilog=_EXAMPLES)
    run.add_argument(
        "-m",
        "--multirun",
        action="store_true",
        help="repeat the run for each value of KEY=A,B or KEY=range(...), and join the results",
    )
    paper = command(
        "sweeps:paper", "draw every figure of Majidzadeh et al., and test their claims", "overrides"
    )
    for sub in (run, paper):
        sub.add_argument(
            "--dry-run",
            action="store_true",
            help="compute nothing; print how much time and disk space the run would need",
        )
        sub.add_argument(
            "--recompute",
            action="append",
            default=[],
            metavar="ALGORITHM",
            help="ignore this algorithm's cached results and compute them again; may be repeated",
        )
    tune = command(
        "sweeps:tune",
        "find the settings that give the best metric, with Optuna",
        "overrides",
        epilog="example:\n  hbf tune experiment=tune_solver",
    )
    schedule = command(
        "sweeps:schedule", "rerun an experiment on a schedule, through Prefect", "overrides"
    )
    schedule.add_argument("--cron", help='when to run, such as "0 2 * * *" for 02:00 every day')
    schedule.add_argument("--timezone", help="the time zone of the cron expression; UTC by default")
    schedule.add_argument(
        "--interval", metavar="SECONDS", help="the time between runs, in place of --cron"
    )
    schedule.add_argument(
        "--kind",
        choices=["top_up", "refresh", "verify"],
        help=(
            "add realisations (top_up), read the channel files again (refresh, the default), or "
            "recompute and compare (verify)"
        ),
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
            "--config-dir",
            metavar="FOLDER",
            help="the folder of your experiment files; by default ./conf and the current folder",
        )

    command("catalogue:list_", "list the experiments, algorithms and settings")
    status = command(
        "outputs:status", "count the finished, missing and failed designs of a run", "output"
    )
    status.add_argument(
        "--verify",
        action="store_true",
        help="also check channels, weights, results and every other file",
    )
    report = command(
        "outputs:report",
        "redraw a run's figures and report, without computing anything",
        "output",
        "overrides",
        epilog="example:\n  hbf report out/su figure.style=ieee figure.formats=[pdf,tex]",
    )
    compare = command(
        "outputs:compare", "compare two runs channel by channel, as B minus A", "a", "b"
    )
    compare.add_argument(
        "--tolerance",
        type=float,
        default=1e-4,
        help=(
            "exit with 1 if a mean absolute difference exceeds this many bit/s/Hz; 1e-4 by default"
        ),
    )
    export = command(
        "outputs:export", "write a run's results to a .mat, .nc or .csv file", "output", "file"
    )
    export.add_argument(
        "--experiment", help="the experiment to export, if the output is that of hbf paper"
    )
    what = export.add_mutually_exclusive_group()
    what.add_argument(
        "--channels", action="store_true", help="write the channels instead, as .mat or .npz"
    )
    what.add_argument(
        "--training",
        metavar="ALGORITHM",
        help="write the channels and this algorithm's precoders, as .h5",
    )
    prune = command(
        "outputs:prune", "list the cached results that the last run does not use", "output"
    )
    prune.add_argument("--delete", action="store_true", help="delete them after listing them")
    for sub in (status, report, compare, export, prune):
        sub.add_argument(
            "--s3-endpoint", metavar="URL", help="the address of an S3 service other than AWS"
        )
    inspect = command("files:inspect", "show what a channel file holds, and how to load it", "file")
    inspect.add_argument("--pattern", help="which files of a folder to read, such as '*.mat'")
    command(
        "files:design",
        "design precoders for the channels in a file, and save them",
        "file",
        "overrides",
        epilog=_DESIGN_EXAMPLE,
    )

    return parser


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    parser = build_parser()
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
