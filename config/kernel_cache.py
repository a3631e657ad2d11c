"""Keeps compiled kernels between starts, for the filter and the simulator alike.

Numba's own cache looks only at a kernel's own file, and ends the program if it is damaged or cannot be written. Here a
kernel's file begins with one digest of its content and of all that was compiled into it. If that does not match, for
either reason, the kernel is compiled again.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, serialize, types
from numba.core.dispatcher import Dispatcher

from .drafts import drafting

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILER = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_DIGEST_SIZE = hashlib.sha256().digest_size


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Return `numba.njit` with these options and with this cache. Use it in place of `cache=True`."""

    def decorate(function: Any) -> Any:
        kernel: Any = numba.njit(**options)(function)
        kernel._cache = KernelCache(kernel)
        return kernel

    return decorate


class KernelCache(caching.NullCache):
    """One file for each signature of a kernel, in the folder that Numba would choose."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):  # whatever is wrong, compiling mends it
            form = caching.CompileResultCacheImpl(self._kernel.py_func)
            stored = self._path(form, sig, target_context.codegen()).read_bytes()
            digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
            if digest == self._digest(sig, content):
                return form.rebuild(target_context, pickle.loads(content))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            form = caching.CompileResultCacheImpl(self._kernel.py_func)
            if form.check_cachable(cres):
                content = serialize.dumps(form.reduce(cres))
                with drafting(self._path(form, sig, cres.codegen), is_durable=False) as draft:
                    draft.write_bytes(self._digest(sig, content) + content)
        except OSError as error:
            _warn_once(error.strerror)
        except RuntimeError:
            _warn_once("no folder for them can be written")

    def _path(self, form: Any, signature: Any, codegen: Any) -> Path:
        function = self._kernel.py_func
        variant = hashlib.sha256(f"{signature} {codegen.magic_tuple()} {sys.version_info[:2]}".encode()).hexdigest()
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}.{variant[:12]}.kernel"
        return Path(form.locator.get_cache_path(), name)

    def _digest(self, signature: Any, content: bytes) -> bytes:
        settings = [getattr(config, name) for name in ("BOUNDSCHECK", "OPT")]
        arguments = getattr(signature, "args", signature)
        words = list(_ingredients((self._kernel, tuple(arguments)), (), set()))
        return hashlib.sha256(repr((_COMPILER, settings, words)).encode() + content).digest()


@cache
def _warn_once(cause: str) -> None:
    log.warning("the compiled kernels cannot be kept, so each start takes longer: %s; see NUMBA_CACHE_DIR", cause)


def _ingredients(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """Yield all that compiling takes from a value, in the same words in any process.

    `names` are those that the code at hand uses, and so the attributes that it may take from a module.
    """
    parts: Any = ()
    if isinstance(value, Dispatcher):
        parts = value.py_func, value.targetoptions, value.locals
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _code_ingredients(value.__code__, value, seen)
            parts = value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in ("numpy", "numba") and (value, names) not in seen:
            seen.add((value, names))
            parts = [vars(value)[name] for name in names if name in vars(value)]
    elif isinstance(value, EnumType):
        yield repr(value.__members__)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__
        parts = getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())
    elif isinstance(value, types.BaseTuple):  # its name leaves out those of its fields
        parts = getattr(value, "instance_class", None), *cast(Any, value)
    elif isinstance(value, np.ndarray):
        yield str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, dict):
        parts = sorted(value.items())
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        parts = value
    else:
        yield getattr(value, "__name__", None) or repr(value)
    for part in parts:
        yield from _ingredients(part, names, seen)


def _code_ingredients(code: CodeType, function: FunctionType, seen: set[object]) -> Iterator[object]:
    """Yield the instructions, constants and globals. Comments, the docstring and line numbers change nothing."""
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_ingredients(constant, function, seen)
        elif constant is not function.__doc__:
            yield from _ingredients(constant, (), seen)
    used = [function.__globals__[name] for name in code.co_names if name in function.__globals__]
    yield from _ingredients(used, code.co_names, seen)
