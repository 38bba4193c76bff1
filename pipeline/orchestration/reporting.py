"""What a flow run tells Prefect's server, and hears from it. No sweep waits for that server."""

import base64
import contextvars
import hashlib
import threading
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

from prefect import get_client
from prefect.artifacts import (
    create_image_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterKey
from prefect.runtime import flow_run

from pipeline.errors import notify
from pipeline.execution.progress import Progress
from pipeline.report.outcome import Outcome
from pipeline.report.tables import summary_records

_MAX_ARTIFACT_ROWS = 1000
_EVERY_S, _UNSEEN_EVERY_S = 2, 15


@dataclass
class _Bar:
    what: str
    total: int
    done: int = 0
    shown: int | None = None
    artifact: Any = None


class Reporter(Progress):
    """A thread that posts the progress, and learns whether the run was cancelled."""

    def __init__(self, has_ui: bool) -> None:
        self._has_ui = has_ui
        self.is_cancelled = self.is_cut_off = self._has_told = False
        self._bars: list[_Bar] = []
        self._run, self._over, self._lock = UUID(flow_run.id), threading.Event(), threading.Lock()

    def __enter__(self) -> Self:
        context = contextvars.copy_context()
        threading.Thread(target=context.run, args=(self._keep_in_touch,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def begin(self, what: str, total: int) -> None:
        self._bars.append(_Bar(what, total))

    def advance(self, amount: int) -> None:
        self._bars[-1].done += amount

    def _keep_in_touch(self) -> None:
        while not self._over.wait(_EVERY_S if self._has_ui else _UNSEEN_EVERY_S):
            try:
                state = get_client(sync_client=True).read_flow_run(self._run).state
                self.is_cancelled = bool(state and (state.is_cancelling() or state.is_cancelled()))
                self._post_progress()
            except Exception as error:
                if not self._over.is_set():
                    self.lost(error)
            else:
                self.is_cut_off = False

    def lost(self, error: Exception) -> None:
        self.is_cut_off = True
        if not self._has_told:
            self._has_told = True
            notify(cut_off_text(error))

    def _post_progress(self) -> None:
        with self._lock:
            for bar in [bar for bar in self._bars if bar.shown != bar.done]:
                done = bar.done
                if bar.artifact is None:
                    bar.artifact = create_progress_artifact(100 * done / bar.total, None, bar.what)
                else:
                    update_progress_artifact(bar.artifact, 100 * done / bar.total, bar.what)
                bar.shown = done

    def attach(self, outcome: Outcome) -> None:
        try:
            if not self.is_cut_off:
                self._post_progress()
                _attach(outcome, with_figures=self._has_ui)
        except Exception as error:
            self.lost(error)


def cut_off_text(error: Exception) -> str:
    reason = str(error).partition("\n")[0] or type(error).__name__
    return f"Prefect's server does not answer ({reason}); the sweep goes on without it"


def _attach(outcome: Outcome, with_figures: bool) -> None:
    if records := summary_records(outcome.summaries)[:_MAX_ARTIFACT_ROWS]:
        create_table_artifact(records, key="summary", description=f"Rates in {outcome.location}")
    if not with_figures:
        return
    # Only an output's latest figures are kept, as in the output itself: they would fill a database.
    client = get_client(sync_client=True)
    key = f"figures-{hashlib.sha256(outcome.location.url.encode()).hexdigest()[:12]}"
    earlier = client.read_artifacts(
        artifact_filter=ArtifactFilter(key=ArtifactFilterKey(any_=[key]))
    )
    for name in outcome.figures:
        png = base64.b64encode((outcome.location / name).read()).decode()
        create_image_artifact(f"data:image/png;base64,{png}", key=key, description=name)
    for artifact in earlier:
        client.delete_artifact(artifact.id)
