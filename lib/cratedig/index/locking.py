"""Letting threads take turns at an object that reads as it goes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def locked(method: Method) -> Method:
    """The method, under its object's `lock`, which must be reentrant."""

    @functools.wraps(method)
    def call(self: Any, *arguments: Any) -> Any:
        with self.lock:
            return method(self, *arguments)

    return cast(Method, call)
