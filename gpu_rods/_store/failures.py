"""What a failure to read or write a store means, judged by its type and never by its words."""

import errno
from typing import NamedTuple

from .s3 import error_code

_FULL = (
    "QuotaExceeded",
    "InsufficientStorage",
    "XMinioStorageFull",
    "StorageFull",
    "507",
    "XMinioAdminBucketQuotaExceeded",
)
_BUSY = (
    "InternalError",
    "ServiceUnavailable",
    "SlowDown",
    "RequestTimeout",
    "OperationAborted",
    "500",
    "502",
    "503",
    "504",
)
_BAD_SETTINGS = ("Credential", "Token", "Profile", "Config", "ParamValidation", "Region")
_LASTING = (
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ENAMETOOLONG,
    errno.ELOOP,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.EEXIST,
    errno.EINVAL,
)


class Diagnosis(NamedTuple):
    cure: str
    is_passing: bool  # the same command may work later


def diagnose(error: BaseException, is_remote: bool) -> Diagnosis:
    code, number = error_code(error), getattr(error, "errno", None)
    if code in _FULL or number in (errno.ENOSPC, errno.EDQUOT):
        return Diagnosis("free some space", True)
    if not is_remote:
        if number in _LASTING:
            return Diagnosis("check its name and permissions", False)
        return Diagnosis("check the disk", True)
    if code == "NoSuchBucket":
        return Diagnosis("create the bucket, or correct its name", False)
    has_bad_settings = any(word in type(error).__name__ for word in _BAD_SETTINGS)
    if (code and code not in _BUSY) or has_bad_settings or isinstance(error, ValueError):
        return Diagnosis("check the URL, your credentials and their permissions", False)
    return Diagnosis("check the connection to the server", True)
