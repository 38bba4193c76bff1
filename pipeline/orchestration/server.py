"""The Prefect API to report to: the one in PREFECT_API_URL, or else a server of our own.

Prefect's own temporary server outlives a driver that is killed. Ours is the same application, in
a process that ends when its standard input closes, which happens however the driver ends.
"""

import os
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from pipeline.errors import SweepError

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def configured_api() -> str | None:
    """PREFECT_API_URL, if it is set and answers. Call this before Prefect is imported."""
    os.environ.update(_NO_TELEMETRY)
    if not (url := os.environ.get("PREFECT_API_URL")):
        return None
    try:
        urllib.request.urlopen(f"{url.rstrip('/')}/health", timeout=10).close()
    except (OSError, ValueError) as error:
        # A server that wants credentials is there, and Prefect's client will bring them.
        if not (isinstance(error, urllib.error.HTTPError) and error.code in (401, 403)):
            raise SweepError(
                f"no Prefect server answers at PREFECT_API_URL={url} ({error}). Start it, or unset "
                "that variable to use an embedded server."
            ) from None
    return url


class Server:
    def __init__(
        self, url: str | None, replies: IO[str] | None = None, log: IO[bytes] | None = None
    ) -> None:
        self._url, self._replies, self._log = url, replies, log
        self.is_ours = url is None

    def wait(self) -> str:
        """The API's address, once it is ready."""
        if self._url is None and self._replies and self._log:
            self._url = self._replies.readline().strip() or None
            if self._url is None:
                self._log.seek(0)
                last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise SweepError(
                    f"the embedded Prefect server did not start ({last_words}). For a single run, "
                    "orchestrator=none does without it."
                )
            # Calls to loopback must not go to a proxy.
            os.environ["no_proxy"] = ",".join(
                filter(
                    None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]
                )
            )
        return str(self._url)


@contextmanager
def prefect_api(port: int = 0, full: bool = False) -> Iterator[Server]:
    """Returns at once. A ``full`` server also has the scheduler and the UI."""
    if url := configured_api():
        yield Server(url)
        return
    command = [
        sys.executable,
        "-P",
        "-m",
        "pipeline.orchestration.server_process",
        str(port),
        str(int(full)),
    ]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        yield Server(None, process.stdout, log)
