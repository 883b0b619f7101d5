"""Where compiled kernels are kept between starts.

Numba's own cache checks only the file that defines a function, and fails at import without a
writable folder. This one is keyed by all of the kernels' source, and is optional.
"""

import hashlib
import logging
import os
import platform
import stat
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_features
from numba.core import caching

log = logging.getLogger(__name__)

# If an installation has this folder, as the container image does, the kernels are kept in it. They
# are then compiled for a whole family of processors, since another machine will run them.
_PORTABLE = Path(sys.prefix, "calibmon-kernels")
_FAMILIES = {"x86_64": ("x86-64-v3", "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave")}


@cache
def choose_portable() -> bool:
    """Use portable kernels if this machine can. Call it before Numba has compiled anything."""
    if numba.config.CPU_NAME or not _PORTABLE.is_dir():
        return False
    family, needs = _FAMILIES.get(platform.machine(), ("generic", ""))
    if needs and not all(map(get_host_cpu_features().get, needs.split())):
        return False
    numba.config.CPU_NAME, numba.config.CPU_FEATURES = family, ""
    return True


@cache
def folder() -> Path:
    digest = hashlib.sha256(repr((numba.__version__, numba.config.BOUNDSCHECK)).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    usual = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    parent = _PORTABLE if choose_portable() else Path(numba.config.CACHE_DIR or usual, "calibmon")
    return parent / f"kernels-{digest.hexdigest()[:16]}"


def _check_private() -> None:
    # The files are pickles and machine code, so whoever can write them can run code as this user.
    status = folder().stat()
    if sys.platform != "win32" and (
        status.st_uid not in (0, os.getuid()) or status.st_mode & stat.S_IWOTH
    ):
        raise PermissionError("another user can write to it")


@cache
def _warn(cause: str) -> None:
    log.warning(
        "The kernels cannot be cached in %s (%s), so they are compiled at every start. "
        "Set NUMBA_CACHE_DIR to a private, writable folder.",
        folder(),
        cause,
    )


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    @classmethod
    def from_function(cls, function: object, file: str) -> "_Locator":
        return cls()

    def get_cache_path(self) -> str:
        return str(folder())

    def ensure_cache_path(self) -> None:
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        _check_private()

    def get_source_stamp(self) -> str:
        return folder().name

    def get_disambiguator(self) -> str:
        return "kernel"


class _Impl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Impl

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            _check_private()
            # Numba's public method first imports all that it could compile, which is slow.
            return self._load_overload(signature, context)
        except Exception:  # missing, foreign or damaged: compile instead
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            try:
                super().save_overload(signature, compiled)
            except OSError:
                raise
            except Exception:  # the index is damaged
                self.flush()
                super().save_overload(signature, compiled)
        except OSError as error:
            _warn(error.strerror or str(error))
