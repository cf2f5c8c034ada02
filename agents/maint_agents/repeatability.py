"""Running torch so that a seed fixes the result."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch


@contextmanager
def repeatable() -> Iterator[None]:
    """One torch thread, so that a seed fixes the result; the caller's global state is restored."""
    threads = torch.get_num_threads()
    checks = torch.distributions.Distribution._validate_args
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    # These checks are slow, and refuse float32 probabilities that sum to nearly 1.
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checks)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
