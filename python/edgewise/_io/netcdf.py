"""Classic netCDF files, which every reader opens."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any]


def write_netcdf(
    file: BinaryIO, attributes: Mapping[str, Any], variables: Mapping[str, Variable]
) -> None:
    from scipy.io import netcdf_file

    dataset: Any = netcdf_file(file, "w", version=2)
    for key, value in attributes.items():
        setattr(dataset, key, value)
    for name, variable in variables.items():
        for dimension, length in zip(variable.dimensions, variable.values.shape, strict=True):
            if dimension not in dataset.dimensions:
                dataset.createDimension(dimension, length)
        stored = dataset.createVariable(name, variable.values.dtype, variable.dimensions)
        stored[:] = variable.values
        for key, value in variable.attributes.items():
            setattr(stored, key, value)
    dataset.close()


def read_netcdf(
    path: Path, attribute: str, names: Iterable[str]
) -> tuple[Any, list[NDArray[np.float64]]]:
    """One global attribute, and some variables."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        dataset: Any = netcdf_file(file, mmap=False)
        return getattr(dataset, attribute), [
            np.array(dataset.variables[name][:], np.float64) for name in names
        ]
