"""The one way in which hot loops are compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a function with numba: cached, and releasing the GIL so that threads serve."""

    def decorate(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # neither the installation nor the user's cache can be written
            return cast(Function, numba.njit(**settings)(function))

    return decorate


def inner_kernel(**options: Any) -> Callable[[Function], Function]:
    """A function that only kernels call. Without a way in from Python it compiles much sooner."""
    settings = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return register_jitable(**settings, **options)


# For the picker. These allocate nothing, since each kind of array that a kernel makes is one more
# thing to compile, and so they need not count references either.
fast_kernel = kernel(fastmath=True, _nrt=False)
fast_inner = inner_kernel(fastmath=True, _nrt=False)


class _Announcer(event.Listener):
    """Says once why a run is slow. Loading from the cache raises no event."""

    announced = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("obspy_refraction"):
            self.announced = True
            print("obspy-refraction: compiling, on this first run only.", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
