"""The one way in which hot loops are compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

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


class _InnerKernel(CPUDispatcher):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.py_func(*args, **kwargs)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One compiled copy serves all constants of a type."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


def inner_kernel(**options: Any) -> Callable[[Function], Function]:
    """A function that kernels call. Python runs it uncompiled, so it compiles much sooner."""
    settings = {"nopython": True, "error_model": "numpy", "forceinline": False, **options}
    settings |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

    def decorate(function: Function) -> Function:
        return cast(Function, _InnerKernel(function, targetoptions=settings))

    return decorate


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
