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
from typing import Any, NamedTuple, TypeVar, cast

import llvmlite
import numba
import numpy as np
from llvmlite.binding import add_symbol
from numba.core import caching, config, serialize, sigutils, types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher
from numba.core.runtime.nrt import rtsys

from . import kernel_linking
from .drafts import drafting
from .kernel_claims import claiming
from .kernel_linking import LeanCompiler, linking_whole

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_LINKING = hashlib.sha256(Path(kernel_linking.__file__).read_bytes()).hexdigest()
_COMPILER = sys.version, numba.__version__, llvmlite.__version__, np.__version__, _LINKING
_DIGEST_SIZE = hashlib.sha256().digest_size


def compiled(is_separate: bool = False, **options: Any) -> Callable[[Function], Function]:
    """Return `numba.njit` with these options and with this cache. Use it in place of `cache=True`.

    Kernels that call a separate one run the machine code that Python runs. Any other becomes a part of its caller.
    """
    return lambda function: cast(Any, Kernel(function, is_separate, options))


class _Callee(NamedTuple):
    """A separate kernel, as the machine code of another refers to it."""

    symbol: str
    module: str
    name: str
    arguments: tuple[Any, ...]

    def provide(self) -> None:
        """Load it under this symbol. Its own is another if it has been compiled again since."""
        kernel = getattr(sys.modules[self.module], self.name)
        kernel.compile(self.arguments)
        result = kernel.overloads[self.arguments]
        add_symbol(self.symbol, result.library.get_pointer_to_function(result.fndesc.mangled_name))


class Kernel(CPUDispatcher):
    """A compiled function. As a part of other kernels it is a twin of itself, which has no machine code of its own."""

    def __init__(self, function: Any, is_separate: bool, options: dict[str, Any]) -> None:
        options = options | {"nopython": True}
        as_part = options | {"no_cpython_wrapper": True, "nogil": False}
        self._part = None if is_separate else CPUDispatcher(function, {}, as_part, pipeline_class=LeanCompiler)
        super().__init__(function, {}, options, pipeline_class=LeanCompiler)
        self._kept = KernelCache(self)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._part or self)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Or each constant that a kernel passes would be a type of its own, and have all compiled again."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        """Return the machine code for these types of arguments, from memory, from the cache or from the compiler."""
        arguments = tuple(sigutils.normalize_signature(sig)[0])
        with global_compiler_lock:
            if arguments not in self.overloads and not self._load(arguments):
                with claiming(self._kept.path(arguments)):
                    if not self._load(arguments):  # or another process has compiled it meanwhile
                        with linking_whole(self.targetctx):
                            super().compile(arguments)
                        self._kept.save(arguments, self.overloads[arguments])
            result = self.overloads[arguments]
            result.library.as_callee = _Callee(result.fndesc.mangled_name, self.__module__, self.__name__, arguments)
            return result.entry_point

    def _load(self, arguments: tuple[Any, ...]) -> bool:
        if result := self._kept.load(arguments):
            cast(Any, self)._cache_hits[arguments] += 1
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.add_overload(result)
        return bool(result)


class KernelCache:
    """One file for each signature of a kernel, in the folder that Numba would choose."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def path(self, arguments: tuple[Any, ...]) -> Path | None:
        """Return the kernel's file, or None if no folder can be written."""
        function, processor = self._kernel.py_func, cast(Any, self._kernel.targetctx).codegen().magic_tuple()
        variant = hashlib.sha256(f"{arguments} {processor} {sys.version_info[:2]}".encode()).hexdigest()
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}.{variant[:12]}.kernel"
        try:
            return Path(caching.CompileResultCacheImpl(function).locator.get_cache_path(), name)
        except RuntimeError:
            return None

    def load(self, arguments: tuple[Any, ...]) -> Any:
        context = self._kernel.targetctx
        rtsys.initialize(context)  # all that machine code needs. The rest of the compiler takes 0.2 s to load
        with suppress(Exception):  # whatever is wrong, compiling mends it
            stored = path.read_bytes() if (path := self.path(arguments)) else b""
            digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
            if digest == self._digest(arguments, content):
                callees, parts = pickle.loads(content)
                for callee in callees:
                    callee.provide()
                return CompileResult._rebuild(context, *parts)
        return None

    def save(self, arguments: tuple[Any, ...], result: Any) -> None:
        if not (path := self.path(arguments)):
            _warn_once("no folder for them can be written")
        elif not result.library.has_dynamic_globals:  # addresses, which hold in this process only
            content = serialize.dumps((result.library.callees, result._reduce()))
            try:
                with drafting(path, is_durable=False) as draft:
                    draft.write_bytes(self._digest(arguments, content) + content)
            except OSError as error:
                _warn_once(error.strerror)

    def _digest(self, arguments: tuple[Any, ...], content: bytes) -> bytes:
        settings = [getattr(config, name) for name in ("BOUNDSCHECK", "OPT")]
        words = list(_ingredients((self._kernel, arguments), (), set()))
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
        parts = value.py_func, value.targetoptions, value.locals, getattr(value, "_part", None) is None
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
