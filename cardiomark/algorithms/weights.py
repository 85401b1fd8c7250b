"""Loads the trained weights in `cardiomark/resources`."""

from functools import cache
from importlib.resources import files

import numpy as np

Weights = dict[str, np.ndarray]


@cache
def load_weights(folder: str, name: str = "weights") -> Weights:
    """The arrays of `resources/<folder>/<name>.npz` as float32. Callers must not change them."""
    resource = files("cardiomark") / "resources" / folder / f"{name}.npz"
    with resource.open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}
