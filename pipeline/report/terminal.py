"""What the commands print. Results go to standard output, everything else to standard error."""

from collections.abc import Iterable

from rich import box, progress
from rich.console import Console
from rich.table import Table

from pipeline.execution.progress import Progress

_WIDTH_OF_A_PIPE = 200


def new_console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_PIPE
    return console


def say(text: str = "") -> None:
    new_console().print(text, soft_wrap=True)


def warn(text: str, kind: str = "Warning") -> None:
    new_console(stderr=True).print(
        f"{kind}: {text}", style="yellow" if kind == "Warning" else "red", soft_wrap=True
    )


def show_table(
    header: list[str], rows: Iterable[Iterable[object]], text_columns: int = 0, repeated: int = 1
) -> None:
    """A table that is too wide is shown in parts, each with the ``repeated`` first columns."""
    console, lines = new_console(), [header, *([str(value) for value in row] for row in rows)]
    widths = [
        max(len(part) for line in lines for part in line[column].split("\n")) + 2
        for column in range(len(header))
    ]
    parts: list[list[int]] = [list(range(repeated))]
    for column in range(repeated, len(header)):
        if (
            len(parts[-1]) > repeated
            and sum(widths[c] for c in [*parts[-1], column]) > console.width
        ):
            parts.append(list(range(repeated)))
        parts[-1].append(column)
    for columns in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for column in columns:
            table.add_column(
                header[column],
                justify="left" if column < text_columns else "right",
                overflow="fold",
            )
        for line in lines[1:]:
            table.add_row(*(line[column] for column in columns))
        console.print(table)
        console.print()


class ProgressBar(Progress):
    def __init__(self) -> None:
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=new_console(stderr=True),
            refresh_per_second=2,
        )
        self._task: progress.TaskID | None = None

    def begin(self, what: str, total: int) -> None:
        self.close()
        self._task = self._bar.add_task(what, total=total)
        self._bar.start()

    def advance(self, amount: int) -> None:
        if self._task is not None:
            self._bar.advance(self._task, amount)
            if self._bar.finished:
                self.close()

    def close(self) -> None:
        if self._task is not None:
            self._bar.stop()
            self._bar.remove_task(self._task)
            self._task = None
