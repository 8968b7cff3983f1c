"""NumPy's arrays and numbers as Python's own, so that it makes no difference which of them a script passes."""

from dataclasses import fields
from typing import Any

import numpy as np


def store_plainly(item: Any) -> None:
    """In a frozen dataclass that is being made, replace arrays with lists, however deep they lie."""
    for field in fields(item):
        object.__setattr__(item, field.name, _plain(getattr(item, field.name)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) is dict:
        return {key: _plain(each) for key, each in value.items()}
    return type(value)(map(_plain, value)) if type(value) in (list, tuple) else value
