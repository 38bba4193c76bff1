"""The Prefect API to report to: the one that Prefect's settings name, or a server of our own.

Prefect's own temporary server outlives a driver that is killed. Ours is the same application, in
a process that ends when its standard input closes, which happens however the driver ends.
"""

import os
import re
import secrets
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

from pipeline.errors import SweepError, notify

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def _prefect_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser().absolute()


def our_home() -> Path:
    """Never the user's own database: once ours had migrated it, their Prefect might not open it."""
    home = _prefect_home() / "hbf-sweep"
    home.mkdir(parents=True, exist_ok=True)
    home.chmod(0o700)
    return home


def password_file() -> Path:
    """It holds "user:password" for all of this user's embedded servers."""
    if not (path := our_home() / "password").is_file() or not path.read_text().strip():
        partial = path.with_name(uuid.uuid4().hex)
        partial.touch(0o600)
        partial.write_text(f"hbf:{secrets.token_urlsafe(24)}")
        partial.replace(path)
    return path


def _may_name_a_server() -> bool:
    """Asking Prefect itself takes seconds, so first see whether any file of its settings could."""
    profiles = os.environ.get("PREFECT_PROFILES_PATH") or _prefect_home() / "profiles.toml"
    for name in (profiles, "prefect.toml", "pyproject.toml", ".env"):
        with suppress(OSError):
            text = Path(name).expanduser().read_bytes().lower()
            if b"url" in text and (name != "pyproject.toml" or b"tool.prefect" in text):
                return True
    return False


def _bypass_proxies(url: str) -> None:
    if (host := urlsplit(url).hostname) in ("127.0.0.1", "localhost", "::1"):
        listed = (os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or "").split(",")
        os.environ["no_proxy"] = ",".join(filter(None, dict.fromkeys([*listed, host])))


def configured_api() -> str | None:
    """The server that the user has named, if it answers. Call this before Prefect is imported."""
    os.environ.update(_NO_TELEMETRY)
    if not ((given := os.environ.get("PREFECT_API_URL")) or _may_name_a_server()):
        return None
    from prefect.settings.models.root import Settings

    if not (url := given or Settings().api.url):
        return None
    _bypass_proxies(url)
    if (trouble := ping_error(url)) is None:
        return url
    if given:
        raise SweepError(
            f"no Prefect server answers at PREFECT_API_URL={url} ({trouble}). Start it, or unset "
            "that variable to use an embedded server."
        )
    notify(f"the server of your Prefect settings, {url}, does not answer; using an embedded one")
    return None


def ping_error(url: str) -> str | None:
    """Why Prefect's own client gets no answer there; None if it does."""
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    try:
        with temporary_settings({PREFECT_API_URL: url}), get_client(sync_client=True) as client:
            client.hello()
    except Exception as error:  # Prefect passes on those of httpx, ssl and more
        return str(error).partition("\n")[0] or type(error).__name__
    return None


def _cause(log: str) -> str:
    """The last line that names an error, or else the last of all."""
    lines = log.strip().splitlines() or ["it gave no reason"]
    return next((line for line in reversed(lines) if re.match(r"[\w.]+Error", line)), lines[-1])


class Server:
    def __init__(self, url: str | None, password: str | None = None) -> None:
        self._url, self.password, self.is_ours = url, password, url is None
        self.output: tuple[IO[str], IO[bytes]] | None = None  # of its process: replies, log

    def wait(self) -> str:
        """The API's address, once it is ready."""
        if self._url is None and self.output:
            replies, log = self.output
            if not (url := replies.readline().strip()):
                log.seek(0)
                cause = _cause(log.read().decode(errors="replace"))
                raise SweepError(f"the embedded Prefect server did not start ({cause})")
            _bypass_proxies(url)
            self._url = url
        return str(self._url)


@contextmanager
def prefect_api(url: str | None, port: int = 0, full: bool = False) -> Iterator[Server]:
    """That server, or else ours, at once. A ``full`` one also has the scheduler and the UI."""
    if url:
        yield Server(url)
        return
    server = Server(None, password_file().read_text().strip())
    module = ["-P", "-m", "pipeline.orchestration.server_process", str(port), str(int(full))]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            [sys.executable, *module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=os.environ | {"PREFECT_SERVER_API_AUTH_STRING": str(server.password)},
        ) as process,
    ):
        assert process.stdout is not None
        server.output = process.stdout, log
        yield server
