"""A store's objects on S3.

fsspec reads [, * and ? as a pattern in `rm`, `cat` and its other bulk calls. Only its calls for
one literal key are used here.
"""

from contextlib import suppress

from .._base.errors import InputError
from .encoding import outlive_main_thread


class Bucket:
    def __init__(self, url: str) -> None:
        self._root = url.removeprefix("s3://").strip("/")
        if not url.startswith("s3://") or not self._root:
            raise InputError(f"output: cannot use {url}; give a local path or an s3:// URL")
        if "?versionId=" in url:  # s3fs would cut every key off there
            raise InputError(f"output: cannot use {url}; leave out ?versionId=")
        try:
            import s3fs
        except ImportError:
            raise InputError(f"{url} needs s3fs; install gpu-rods with the extra [s3]") from None
        self._s3 = s3fs.S3FileSystem(use_listings_cache=False)
        outlive_main_thread(self._s3.loop)

    def get(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return self._s3.cat_file(f"{self._root}/{key}")
        return None

    def put(self, key: str, data: bytes) -> None:
        self._s3.pipe_file(f"{self._root}/{key}", data)

    def delete(self, key: str) -> None:
        self._s3.rm_file(f"{self._root}/{key}")

    def entries(self, node: str) -> list[str]:
        prefix = f"{self._root}/{node}".rstrip("/") + "/"
        with suppress(FileNotFoundError):
            names = (name for name in self._s3.ls(prefix, detail=False) if name.startswith(prefix))
            return [rest for name in names if (rest := name.removeprefix(prefix).strip("/"))]
        return []
