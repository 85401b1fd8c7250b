"""Keeps what is worked out from a version of the marks, for as long as that version is in use."""

import inspect
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def once_per_version(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Cache a function of the marks, and of further arguments that take only a few values.

    Unlike `lru_cache`, it keeps no earlier version alive, each of which is some 100 MB for a week.
    The result must not refer to the marks. A thread that asks while another is at work on that
    version waits for its result.
    """
    signature = inspect.signature(function)
    known: WeakKeyDictionary[Any, tuple[threading.Lock, dict[tuple, _Result]]] = WeakKeyDictionary()

    @wraps(function)
    def cached(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        lock, results = known.setdefault(call.args[0], (threading.Lock(), {}))
        key = call.args[1:]
        with lock:
            if key not in results:
                results[key] = function(*args, **kwargs)
            return results[key]

    return cached
