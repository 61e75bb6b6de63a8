"""netCDF files: classic ones, which every reader opens, and netCDF-4 where those cannot serve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

SIGNATURES = (b"CDF", b"\x89HD")
# The classic format counts a variable's bytes in 32 bits.
_LARGEST_CLASSIC = 2**31 - 2**20


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any]


def _lengths(variables: Mapping[str, Variable]) -> dict[str, int]:
    return {
        dimension: length
        for variable in variables.values()
        for dimension, length in zip(variable.dimensions, variable.values.shape, strict=True)
    }


def write_netcdf(
    file: BinaryIO, attributes: Mapping[str, Any], variables: Mapping[str, Variable]
) -> None:
    if sum(variable.values.nbytes for variable in variables.values()) > _LARGEST_CLASSIC:
        return _write_netcdf4(file, attributes, variables)
    from scipy.io import netcdf_file

    dataset: Any = netcdf_file(file, "w", version=2)
    for key, value in attributes.items():
        setattr(dataset, key, value)
    for dimension, length in _lengths(variables).items():
        dataset.createDimension(dimension, length)
    for name, variable in variables.items():
        stored = dataset.createVariable(name, variable.values.dtype, variable.dimensions)
        stored.data[...] = variable.values
        for key, value in variable.attributes.items():
            # SciPy would round a plain float to single precision.
            setattr(stored, key, np.float64(value) if isinstance(value, float) else value)
    dataset.close()


def _write_netcdf4(
    file: BinaryIO, attributes: Mapping[str, Any], variables: Mapping[str, Variable]
) -> None:
    import h5netcdf

    def typed(given: Mapping[str, Any]) -> dict[str, Any]:
        # Fewer programs read strings than characters.
        return {k: np.bytes_(v) if isinstance(v, str) else v for k, v in given.items()}

    with h5netcdf.File(file, "w") as dataset:
        dataset.attrs.update(typed(attributes))
        dataset.dimensions = _lengths(variables)
        for name, variable in variables.items():
            stored = dataset.create_variable(name, variable.dimensions, data=variable.values)
            stored.attrs.update(typed(variable.attributes))


def read_netcdf(
    path: Path, attribute: str, prefixes: tuple[str, ...]
) -> tuple[Any, dict[str, NDArray[np.float64]]]:
    """One global attribute, and the variables whose names begin so."""

    def chosen(dataset: Any) -> dict[str, NDArray[np.float64]]:
        variables = dataset.variables.items()
        return {n: np.array(v[...], np.float64) for n, v in variables if n.startswith(prefixes)}

    with path.open("rb") as file:
        if file.peek(3)[:3] == SIGNATURES[0]:
            from scipy.io import netcdf_file

            classic = netcdf_file(file, mmap=False)
            return getattr(classic, attribute), chosen(classic)
        import h5netcdf

        try:
            with h5netcdf.File(file, "r") as dataset:
                return dataset.attrs[attribute], chosen(dataset)
        except OSError as error:  # the file has opened, so this is HDF5's word for damage
            raise ValueError(str(error)) from error
