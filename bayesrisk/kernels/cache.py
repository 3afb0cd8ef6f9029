"""The store for compiled code. Anything wrong with it costs a recompile and nothing else."""

import hashlib
import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs
from numba.core.serialize import dumps

from bayesrisk.core.errors import InputError
from bayesrisk.core.files import replacing

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    r"^\s*from (bayesrisk\.(?:kernels|graph|models\.densities)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)


def cache_folder() -> Path:
    """``BAYESRISK_CACHE`` if set, else the user's cache folder."""
    return Path(os.environ.get("BAYESRISK_CACHE") or platformdirs.user_cache_dir("bayesrisk"))


def entry_path(module: str, name: str, *details: object) -> Path:
    """Where code compiled from ``module`` lives, for this source, these libraries and this processor."""
    key = hashlib.sha256(repr((source_digest(module), _platform(), details)).encode()).hexdigest()
    return cache_folder() / f"{module.rpartition('.')[2]}.{name}-{key[:32]}.bin"


def load(path: Path) -> Any:
    """The stored object, or None if it is missing, damaged or stored under another name."""
    with suppress(Exception):
        stored = path.read_bytes()
        if stored[:32] == _checksum(path, stored[32:]):
            return pickle.loads(stored[32:])
    return None


def store(path: Path, value: object) -> None:
    """Keep ``value`` if the folder allows it."""
    payload = dumps(value)
    with suppress(InputError), replacing(path) as scratch:
        scratch.write_bytes(_checksum(path, payload) + payload)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


@cache
def _platform() -> tuple[object, ...]:
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    flags = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK
    return sys.version, numba.__version__, np.__version__, processor, flags


@cache
def source_digest(module: str) -> str:
    """A hash of the module and of every kernel or graph module it draws on: their code is linked in."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        path = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_text(encoding="utf-8")
            for package, members in _IMPORT.findall(sources[name]):
                pending += [package, *(f"{package}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
