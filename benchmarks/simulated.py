"""Simulated Dask workers: they speak the real protocol to a real scheduler, and only wait.

Each registers, sends heartbeats at the interval that it is told, takes one task at a time, waits
for as long as that work would take, and sends the result. They read and write nothing.
"""

import asyncio
import multiprocessing
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import psutil
from distributed import Security
from distributed.comm import connect
from distributed.versions import get_versions

from pipeline.execution.tasks import TaskResult
from tests.pipeline.processes import LOOPBACK, free_port, listens, wait_for

METRICS = {
    "task_counts": {},
    "bandwidth": {"total": 1e8, "workers": {}, "types": {}},
    "digests_total_since_heartbeat": {},
    "managed_bytes": 0,
    "spilled_bytes": {"memory": 0, "disk": 0},
    "memory": 2e8,
    "cpu": 100,
}


def _result(pickled, seconds_per_row):
    task, result, seconds = pickle.loads(pickled), TaskResult(), 0
    for item in task.items:
        key, size = item.operation.key, item.size
        rows, spent = result.spent.get(key, (0, 0))
        result.spent[key] = rows + size, spent + size * seconds_per_row[key]
        seconds += size * seconds_per_row[key]
    return pickle.dumps(result), seconds


async def _worker(number, scheduler, security, seconds_per_row, versions):
    address, tasks, waiting = f"tls://127.0.0.1:{number + 1}", asyncio.Queue(), set()
    stream, calls = [await connect(scheduler, **security) for _ in range(2)]
    unset = dict.fromkeys(["nanny", "local_directory"])
    unset |= {name: {} for name in ("resources", "services", "extra")}
    await stream.write(
        {"op": "register-worker", "reply": False, "address": address, "status": "running"}
        | {"nthreads": 1, "name": number, "now": time.time(), "memory_limit": 2**31, "pid": 0}
        | {"versions": versions, "metrics": METRICS, "server_id": address, "stimulus_id": address}
        | unset
    )
    interval = (await stream.read())["heartbeat-interval"]

    async def beat(interval):
        while True:
            await asyncio.sleep(interval)
            await calls.write(
                {"op": "heartbeat_worker", "reply": True, "address": address, "now": time.time()}
                | {"metrics": METRICS, "executing": {}, "extensions": {}}
            )
            interval = (await calls.read())["heartbeat-interval"]

    async def work():
        while True:
            if (key := (task := await tasks.get())["key"]) not in waiting:
                continue
            waiting.remove(key)
            started, (result, seconds) = (
                time.time(),
                _result(task["run_spec"].args[0], seconds_per_row),
            )
            await asyncio.sleep(seconds)
            times = [{"action": "compute", "start": started, "stop": time.time()}]
            done = {"op": "task-finished", "key": key, "run_id": task["run_id"], "status": "OK"}
            done |= {"nbytes": 16, "type": pickle.dumps(type(None)), "typename": "NoneType"}
            done |= {"metadata": {}, "startstops": times, "stimulus_id": key}
            await stream.write(
                [{"op": "log-event", "topic": "hbf-sweep", "msg": [key, result]}, done]
            )

    async with asyncio.TaskGroup() as group:
        group.create_task(beat(interval))
        group.create_task(work())
        while True:
            for message in await stream.read():
                if message["op"] == "compute-task":
                    waiting.add(message["key"])
                    tasks.put_nowait(message)
                elif message["op"] == "steal-request":
                    state = "ready" if message["key"] in waiting else "executing"
                    waiting.discard(message["key"])
                    await stream.write([message | {"op": "steal-response", "state": state}])


def _serve(count, scheduler, security, seconds_per_row):
    async def all_of_them():
        arguments, versions = security.get_connection_args("worker"), get_versions()
        async with asyncio.TaskGroup() as group:
            for number in range(count):
                group.create_task(_worker(number, scheduler, arguments, seconds_per_row, versions))
                await asyncio.sleep(0.005)

    asyncio.run(all_of_them())


@contextmanager
def simulated_workers(count, seconds_per_row):
    """The settings that reach them over TLS, and the scheduler's process."""
    from distributed import Client

    security, port = Security.temporary(), free_port()
    address = f"tls://127.0.0.1:{port}"
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("pipeline.execution.cluster._check_workers"),
    ):
        (cert := Path(folder, "cert")).write_text(security.tls_ca_file)
        (key := Path(folder, "key")).write_text(security.tls_client_key)
        command = [sys.executable, "-m", "dask", "scheduler", *LOOPBACK, "--port", str(port)]
        command += [
            "--protocol",
            "tls",
            "--tls-ca-file",
            cert,
            "--tls-cert",
            cert,
            "--tls-key",
            key,
        ]
        scheduler = psutil.Popen(command, stderr=subprocess.DEVNULL)
        workers = multiprocessing.get_context("spawn").Process(
            target=_serve, args=(count, address, security, seconds_per_row)
        )
        try:
            wait_for(lambda: listens(port))
            workers.start()
            with Client(address, security=security) as client:
                wait_for(lambda: time.sleep(1) or len(client.nthreads()) == count)
            settings = [
                f"cluster.tls_ca_file={cert}",
                f"cluster.tls_cert={cert}",
                f"cluster.tls_key={key}",
            ]
            yield ["cluster=remote", f"cluster.address={address}", *settings], scheduler
        finally:
            workers.kill()
            scheduler.kill()
