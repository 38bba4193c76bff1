"""Another user of the machine can reach our ports, and must get nothing from them."""

import httpx
import psutil
import pytest
from distributed import Client, Security
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect as websocket

from pipeline.config.workers import LocalWorkers
from pipeline.execution.cluster import connect
from pipeline.orchestration.server import password_file, prefect_api
from pipeline.store.location import Location
from tests.pipeline.processes import wait_for

pytestmark = pytest.mark.slow


def test_our_cluster_refuses_a_client_without_its_keys_and_serves_no_pages():
    with connect(LocalWorkers(kind="local", n_workers=1), Location.parse("out")) as connection:
        cluster, client = connection.client.cluster, connection.client
        wait_for(lambda: cluster.workers)
        (nanny,) = cluster.workers.values()
        theirs, anonymous = Security.temporary(), Security.temporary()
        anonymous.tls_ca_file = cluster.security.tls_ca_file  # it trusts us, but is unknown
        for address in (cluster.scheduler_address, nanny.address, nanny.worker_address):
            assert address.startswith("tls://127.0.0.1:")
        for address, security in (
            (cluster.scheduler_address, theirs),
            (cluster.scheduler_address, anonymous),
            (cluster.scheduler_address.replace("tls", "tcp"), None),
        ):
            with pytest.raises(OSError):
                Client(address, security=security, timeout=1, set_as_default=False)
        assert client.submit(abs, -2).result() == 2
        (worker_port,) = client.run(lambda dask_worker: dask_worker.http_server.port).values()
        assert worker_port in {c.laddr.port for c in psutil.Process(nanny.pid).net_connections()}
        for port in (cluster.scheduler.http_server.port, worker_port):
            for page in ("json/identity.json", "info/main/workers.html", "health"):
                answer = httpx.get(f"http://127.0.0.1:{port}/{page}", trust_env=False)
                assert answer.status_code == 404


def test_our_server_wants_a_password_that_only_its_owner_can_read():
    with prefect_api(None) as server, httpx.Client(trust_env=False) as client:
        url, right = server.wait(), tuple(password_file().read_text().split(":"))
        for given, status in ((None, 401), (("hbf", "guess"), 401), (right, 200)):
            assert client.post(f"{url}/flow_runs/filter", auth=given).status_code == status
        with (
            pytest.raises(WebSocketException),
            websocket(f"ws{url[4:]}/events/out", subprotocols=["prefect"], proxy=None) as events,
        ):
            events.send('{"type": "auth", "token": "guess"}')
            assert "auth_failure" in events.recv(10)
            events.recv(10)
        foreign = client.get(f"{url}/health", headers={"Origin": "http://example.org"})
        assert "access-control-allow-origin" not in foreign.headers
        command = " ".join(part for each in psutil.Process().children() for part in each.cmdline())
        assert right[1] not in command
    assert (password_file().stat().st_mode | password_file().parent.stat().st_mode) & 0o077 == 0
