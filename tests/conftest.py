import importlib.util
import os

import pytest

# Before NumPy or Prefect is imported: tests run side by side, and nothing may leave the machine.
os.environ.update(
    OPENBLAS_NUM_THREADS="1",
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    AWS_ACCESS_KEY_ID="dummy",
    AWS_SECRET_ACCESS_KEY="dummy",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
)
for name in ("PREFECT_API_URL", "HBF_DEBUG", "AWS_SESSION_TOKEN", "AWS_PROFILE"):
    os.environ.pop(name, None)

collect_ignore = [] if importlib.util.find_spec("torch") else ["learn"]


@pytest.fixture(scope="session", autouse=True)
def private_prefect_home(tmp_path_factory):
    """One for all test processes, since creating Prefect's database takes ten seconds."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["PREFECT_HOME"] = str(shared / "prefect")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "learn":
            item.add_marker(pytest.mark.torch)
        if {"processes", "api"} & {*item.fixturenames} and not item.get_closest_marker("essential"):
            item.add_marker(pytest.mark.slow)
