"""Compiles inner loops with numba."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


class _CodeCache(FunctionCache):
    """Code kept by an earlier release can name types that are gone, and is then compiled afresh."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (AttributeError, ImportError):
            self.flush()
            return None


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    # A read-only install with no home folder has nowhere to keep the code.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _CodeCache(function)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile on first use and keep the code on disk. Threads may run it side by side."""
    return _compile(function)


def lean(function: F) -> F:
    """As `compiled`, for code that allocates nothing.

    Numba otherwise counts references to every array that a loop touches, which can take longer
    than the loop's own work.
    """
    return _compile(function, _nrt=False)


def lean_on_numbers(function: F) -> F:
    """As `lean`, for code that never meets a NaN: `min` and `max` become one instruction each."""
    return _compile(function, _nrt=False, fastmath={"nnan", "nsz"})


def inlined(function: F) -> F:
    """As `compiled`, for a small helper of a hot loop, where a call would cost more than it."""
    return _compile(function, inline="always")


def lean_inlined(function: F) -> F:
    """As `lean_on_numbers`, for a helper whose many arrays would cost more to pass than to use.

    Only compiled code may call it: a way in from Python would take as long again to compile.
    """
    options = {"_nrt": False, "fastmath": {"nnan", "nsz"}, "forceinline": True}
    return register_jitable(error_model="numpy", **options)(function)
