"""S3 as a file system that waits out an outage."""

import errno
import functools
import os
import time
from collections.abc import Callable
from typing import Any

from pipeline.errors import duration, notify

OUTAGE_S = 300.0
_TOLD_AFTER_S = 10
_SILENCE_S, _SLOWEST_BYTES_PER_S = 20, 100_000
_PASSING_STATUSES = {408, 409, 429, 500, 502, 503, 504}
_PASSING = {errno.EBUSY, errno.EIO, errno.ETIMEDOUT, getattr(errno, "EREMOTEIO", errno.EIO)}
_WRITES = ("pipe_file", "put", "copy", "call_s3")
_last_told = [-OUTAGE_S]


class OutageError(OSError):
    pass


def storage_options(endpoint: str | None) -> dict[str, Any]:
    """Credentials are not among them: each machine finds its own, as the AWS tools do."""
    limits = {"retries": {"total_max_attempts": 1}, "connect_timeout": 5, "read_timeout": 15}
    return {
        "endpoint_url": endpoint,
        "use_listings_cache": False,
        "max_concurrency": 1,  # or each read would first ask for the object's size
        "config_kwargs": limits,
    }


def upload_timeout_s(n_bytes: int) -> float:
    """Nothing else ends an upload to a server that accepts the connection and then is silent."""
    return _SILENCE_S + n_bytes / _SLOWEST_BYTES_PER_S


@functools.cache
def _file_system(endpoint: str | None, _process: int) -> Any:
    """One for all threads, where fsspec would make a client for each."""
    import fsspec

    return fsspec.filesystem("s3", **storage_options(endpoint))


class RetryingS3:
    """Has the methods of s3fs. ``before_writing`` is called before each attempt at a write."""

    def __init__(
        self, endpoint: str | None, patience_s: float, before_writing: Callable[[], None]
    ) -> None:
        self._files = _file_system(endpoint, os.getpid())
        self._name = f"S3 at {endpoint}" if endpoint else "S3"
        self._patience_s, self._before_writing = patience_s, before_writing

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            started = time.monotonic()
            while True:
                if name in _WRITES:
                    self._before_writing()
                try:
                    return getattr(self._files, name)(*arguments, **keywords)
                except Exception as error:
                    if not _may_pass(error):
                        raise
                    self._wait(time.monotonic() - started, error)

        return call

    def _wait(self, waited: float, error: Exception) -> None:
        if waited >= self._patience_s:
            raise OutageError(
                f"{self._name} has not answered for {duration(waited)} ({error}). Finished work is "
                "kept: repeat the command when it is back."
            ) from None
        if waited > _TOLD_AFTER_S and time.monotonic() - _last_told[0] > OUTAGE_S:
            _last_told[0] = time.monotonic()
            notify(f"{self._name} does not answer; trying for {duration(self._patience_s)}")
        time.sleep(1)


def _may_pass(error: Exception) -> bool:
    """The errors of botocore and aiohttp are no OSErrors."""
    import aiohttp
    from botocore import exceptions

    theirs = (exceptions.ConnectionError, exceptions.HTTPClientError, aiohttp.ClientError)
    kinds = (*theirs, exceptions.IncompleteReadError, ConnectionError, TimeoutError)
    if isinstance(error, kinds):
        return True
    # s3fs gives EIO for any answer that it does not know, such as that of a full quota.
    if isinstance(answer := error.__cause__, exceptions.ClientError):
        return answer.response["ResponseMetadata"].get("HTTPStatusCode") in _PASSING_STATUSES
    return getattr(error, "errno", None) in _PASSING
