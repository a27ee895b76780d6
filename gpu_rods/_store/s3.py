"""A store's objects on S3.

s3fs supplies the credentials and the retries. Its file calls are avoided: they read [, * and ? as
patterns, and report a missing bucket as a missing file.
"""

import asyncio
import posixpath
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import wait
from functools import cached_property
from typing import Any

from gpu_rods._base.errors import InputError

from .encoding import METADATA, outlive_main_thread

# How long a request may take: as a rule, and once the run has been told to stop.
PATIENCE_SECONDS, STOPPING_SECONDS = 60.0, 10.0
# An upload or download gets further time for its size.
_SLOWEST_BYTES_PER_SECOND = 2e5
_ABSENT = ("NoSuchKey", "NoSuchBucket", "NotFound", "404")
_CHANGED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "412")
_NO_CONDITIONS = ("NotImplemented", "InvalidArgument", "InvalidRequest", "501")
_MAX_CONFLICTS = 4


def error_code(error: BaseException | None) -> str:
    """The server's own name for a failure. s3fs keeps it in the cause."""
    while error is not None:
        if isinstance(response := getattr(error, "response", None), dict):
            return str(response.get("Error", {}).get("Code", ""))
        error = error.__cause__
    return ""


class Bucket:
    def __init__(self, url: str, is_stopping: Callable[[], object]) -> None:
        scheme, _, rest = url.partition("://")
        self.name, _, self._as_typed = rest.strip("/").partition("/")
        if scheme.lower() != "s3" or not self.name:
            raise InputError(f"output: cannot use {url}; give a local path or an s3:// URL")
        if "?versionId=" in url:  # s3fs would cut every key off there
            raise InputError(f"output: cannot use {url}; leave out ?versionId=")
        try:
            import s3fs
        except ImportError:
            raise InputError(f"{url} needs s3fs; install gpu-rods with the extra [s3]") from None
        # A cached instance would keep the credentials that it first saw.
        self._s3 = s3fs.S3FileSystem(skip_instance_cache=True)
        outlive_main_thread(self._s3.loop)
        self._is_stopping = is_stopping
        self._versions: dict[str, str | None] = {}  # the ETag of each key as we left it
        self._takes_conditions = True

    @cached_property
    def prefix(self) -> str:
        """One spelling for each place, without doubled slashes, "." or "..".

        Some servers keep those in their keys, so a store that is found only there stays there.
        """
        plain = posixpath.normpath("/" + self._as_typed.lstrip("/")).lstrip("/")
        plain, typed = (f"{key}/" if key else "" for key in (plain, self._as_typed))
        if typed != plain and not self._list(plain):
            try:
                return typed if self._get(typed + METADATA) else plain
            except OSError as error:
                if not error_code(error):  # otherwise the server has refused the spelling
                    raise
        return plain

    def exists(self) -> bool:
        try:
            self._request("list_objects_v2", Prefix=self.prefix, MaxKeys=1)
        except FileNotFoundError:
            return False
        return True

    def get(self, key: str) -> bytes | None:
        return self._get(self.prefix + key)

    def put(self, key: str, data: bytes, guard: Callable[[], None] | None = None) -> None:
        """`guard` may refuse the upload.

        An upload can be under way for any time after `guard` has allowed it. So it carries the
        version of the key from before that, and the server drops it if another writer came first.
        """
        key = self.prefix + key
        for _ in range(_MAX_CONFLICTS if guard and self._takes_conditions else 0):
            version = self._versions.pop(key) if key in self._versions else self._version(key)
            assert guard
            guard()
            condition = {"IfMatch": version} if version else {"IfNoneMatch": "*"}
            try:
                return self._upload(key, data, **condition)
            except Exception as error:
                is_unknown = type(error).__name__ == "ParamValidationError"  # an old botocore
                if is_unknown or error_code(error) in _NO_CONDITIONS:
                    break
                if error_code(error) not in _CHANGED:
                    raise
        if guard:
            guard()
            self._takes_conditions = False
        self._upload(key, data)

    def delete(self, key: str) -> None:
        self._versions.pop(self.prefix + key, None)
        self._request("delete_object", Key=self.prefix + key)

    def entries(self, node: str) -> list[str]:
        return self._list(f"{self.prefix}{node}/" if node else self.prefix)

    def holds_objects(self, node: str) -> bool:
        """Some servers go on listing a folder after its last object has been deleted."""
        pages = self._pages(Prefix=self.prefix + node)
        keys = (item["Key"] for page in pages for item in page.get("Contents", ()))
        own = self.prefix + node
        return any(key == own or (key.startswith(f"{own}/") and key[-1] != "/") for key in keys)

    def _upload(self, key: str, data: bytes, **condition: str) -> None:
        answer = self._request("put_object", len(data), Key=key, Body=data, **condition)
        self._versions[key] = answer.get("ETag")

    def _version(self, key: str) -> str | None:
        answer = self._if_present("head_object", Key=key)
        return answer and answer.get("ETag")

    def _get(self, key: str) -> bytes | None:
        if (answer := self._if_present("get_object", Key=key)) is None:
            return None

        async def read() -> bytes:
            try:
                return await answer["Body"].read()
            finally:
                answer["Body"].close()

        return self._await(read(), answer.get("ContentLength", 0))

    def _list(self, prefix: str) -> list[str]:
        keys: list[str] = []
        for page in self._pages(Prefix=prefix, Delimiter="/"):
            keys += [item["Key"] for item in page.get("Contents", ())]
            keys += [item["Prefix"] for item in page.get("CommonPrefixes", ())]
        return [name for key in keys if (name := key.removeprefix(prefix).strip("/"))]

    def _pages(self, **query: str) -> Iterator[Any]:
        while page := self._if_present("list_objects_v2", **query):
            yield page
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def _if_present(self, method: str, **arguments: Any) -> Any:
        try:
            return self._request(method, **arguments)
        except OSError as error:
            if error_code(error) not in _ABSENT:
                raise
        return None

    def _request(self, method: str, size: int = 0, **arguments: Any) -> Any:
        return self._await(self._s3._call_s3(method, Bucket=self.name, **arguments), size)

    def _await(self, request: Coroutine[Any, Any, Any], size: int) -> Any:
        """The libraries would retry a silent server for many minutes, and ignore a stop."""
        future = asyncio.run_coroutine_threadsafe(request, self._s3.loop)
        started = time.monotonic()
        deadline = started + PATIENCE_SECONDS + size / _SLOWEST_BYTES_PER_SECOND
        hurried = STOPPING_SECONDS + size / (10 * _SLOWEST_BYTES_PER_SECOND)
        try:
            while not wait([future], timeout=0.1).done:
                if self._is_stopping():
                    deadline = min(deadline, time.monotonic() + hurried)
                if (now := time.monotonic()) > deadline:
                    raise TimeoutError(f"the server did not answer in {now - started:.0f} s")
            return future.result()
        finally:
            future.cancel()
