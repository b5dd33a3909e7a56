"""Strict JSON for result files."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from hptwin.plant.grid import STAMP


def plain(value: Any) -> Any:
    """A value as strict JSON has it: times as text, and null for a number that is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return value.strftime(STAMP)
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(document: Any) -> bytes:
    return (json.dumps(plain(document), indent=2, allow_nan=False) + "\n").encode()
