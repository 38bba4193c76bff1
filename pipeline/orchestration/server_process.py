"""The embedded Prefect server. It prints its address when ready, and ends when stdin closes."""

import asyncio
import gc
import importlib.metadata
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import filelock

from pipeline.orchestration.server import our_home

_KEPT_S = str(30 * 86_400)
# It needs no automations, blocks or background jobs, and costs less without them.
_FOR_A_SINGLE_RUN = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1",
}


def _ignore_signals() -> None:
    """A signal to the whole process group is for the driver, which still has states to report."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)


def _exit_with_parent() -> None:
    while os.read(0, 1024):
        pass
    os._exit(0)  # SQLite keeps the database whole, and the checkpoints do not depend on it


def _address(database: Path) -> dict[str, str]:
    """The environment wins over Prefect's profiles and settings files."""
    return {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}"}


def _create_database(path: Path) -> None:
    """Build a new database under another name: a half-built one would break every later start."""
    partial = path.with_name("hbf-new.db")
    for leftover in path.parent.glob("hbf-new.db*"):
        leftover.unlink()
    # In a process of its own, since Prefect keeps to the first database that it opens.
    address = _address(partial)
    command = [sys.executable, "-P", "-m", __spec__.name, "migrate"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | address) as process:
        if process.wait():
            raise SystemExit(process.returncode)
    with closing(sqlite3.connect(partial)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    partial.replace(path)


async def _serve(
    listener: socket.socket, full: bool, url: str, starting: filelock.BaseFileLock
) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not full, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.02)
    _ignore_signals()  # again, since Uvicorn has taken them over
    starting.release()
    gc.freeze()
    gc.enable()
    if server.started:
        print(url, flush=True)
        os.dup2(2, 1)  # nobody reads the pipe from here on
    await serving


def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    asyncio.run(provide_database_interface().create_db())
    os._exit(0)  # its connection's thread would keep the process alive


def _start(port: int, full: bool) -> None:
    listener = socket.create_server(("127.0.0.1", port))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ.update(PREFECT_UI_API_URL=url, PREFECT_UI_ENABLED=str(full))
    if not full:
        os.environ.update(_FOR_A_SINGLE_RUN)

    home = our_home()
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = url.removesuffix("/api")
    for name, value in {
        "UI_STATIC_DIRECTORY": str(home / "ui"),  # else it copies itself into site-packages
        "SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
        "SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": _KEPT_S,
    }.items():
        os.environ.setdefault(f"PREFECT_{name}", value)
    # One for each version: a database that a newer Prefect has migrated is closed to older ones.
    database = home / f"prefect-{importlib.metadata.version('prefect')}.db"
    for name in [name for name in os.environ if re.match("PREFECT_(API_|SERVER_)DATABASE", name)]:
        del os.environ[name]
    for name in ("PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
        os.environ.pop(name, None)
    os.environ.update(PREFECT_HOME=str(home), **_address(database))
    starting = filelock.FileLock(home / "start.lock")  # migrations must take turns
    starting.acquire()
    if not database.exists():
        _create_database(database)
    os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    asyncio.run(_serve(listener, full, url, starting))


if __name__ == "__main__":
    _ignore_signals()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.disable()  # until it serves: importing the server makes millions of lasting objects
    if sys.argv[1] == "migrate":
        _migrate()
    else:
        _start(int(sys.argv[1]), sys.argv[2] == "1")
