"""Keeps a library's complaints about a file off the terminal, where they could quote the file."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_errors(library: str) -> Iterator[list[logging.LogRecord]]:
    """Yield the list of errors that a library logs meanwhile, for the caller to report."""
    errors: list[logging.LogRecord] = []
    handler = logging.Handler(logging.ERROR)
    handler.emit = errors.append  # type: ignore[method-assign,assignment]
    logger = logging.getLogger(library)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [handler], False
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=rf"{library}\b|numpy\b")
            yield errors
    finally:
        logger.handlers, logger.propagate = before
