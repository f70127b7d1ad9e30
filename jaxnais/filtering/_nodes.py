"""The node filter's runs, side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ..nodes import Course
from ._setting import Setting

Result = TypeVar("Result")


def side_by_side(work: Callable[[int], Result]) -> tuple[Result, Result]:
    """work(0) and work(1), in two threads."""
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(work, 1)
        return work(0), second.result()


def course_of(setting: Setting, count: int, depth: np.ndarray) -> Course:
    flat = setting.begins if len(setting.layout.block.states) > 1 else None
    return Course.of(setting.model, setting.data, count, depth, flat)
