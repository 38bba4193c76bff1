import signal
from typing import NamedTuple

import pytest

from pipeline.cli import main
from tests.pipeline.processes import Processes, free_port, listens, wait_for


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hbf(capsys):
    """The command, in this process."""

    def call(*arguments, expect=0):
        handler = signal.getsignal(signal.SIGTERM)
        finished = Finished(main(list(arguments)), *capsys.readouterr())
        signal.signal(signal.SIGTERM, handler)
        assert finished.code == expect, finished
        return finished

    return call


@pytest.fixture
def run(hbf):
    """A small `hbf run` into ./out, without workers or Prefect, and by default without figures."""

    def call(*overrides, expect=0):
        small = ["n_realizations=6", "output=out", "figure.plots=[]"]
        return hbf("run", "orchestrator=none", "cluster=none", *small, *overrides, expect=expect)

    return call


@pytest.fixture
def processes():
    started = Processes()
    yield started
    started.end_all()


@pytest.fixture
def s3(processes):
    import s3fs

    port = free_port()
    processes.module("moto.server", "-H", "127.0.0.1", "-p", port)
    wait_for(lambda: listens(port))
    endpoint = f"http://127.0.0.1:{port}"
    s3fs.S3FileSystem(endpoint_url=endpoint).mkdir("bucket")
    return endpoint
