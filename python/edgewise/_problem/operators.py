"""Linear operators, and adapters for the ones that users bring."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    FLOAT64,
    Floats,
    FloatType,
    Shape,
    as_floats,
    as_mask,
    as_shape,
    core_for,
    real_array,
    spread,
    widest,
)
from .._base.identity import Description, action_of

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Operator:
    """A linear map from arrays of shape `domain` to arrays of shape `range`.

    It also acts as a matrix of shape `shape` on flat arrays, as SciPy and PyLops expect. Products
    are computed in the precision of their argument.
    """

    __array_ufunc__ = None
    # Set by operators made from the user's numbers, whose precision then counts in a solve.
    _data_type: FloatType | None = None

    def __init__(self, range: Shape, domain: Shape) -> None:
        self.range = range
        self.domain = domain
        self._natives: dict[FloatType, _core.Operator] = {}

    def _build(self, dtype: FloatType) -> _core.Operator:
        raise NotImplementedError

    def _parameters(self) -> Description:
        """All that defines the map besides its class and its shapes."""
        raise NotImplementedError

    def _describe(self) -> Description:
        return self.range, self.domain, *self._parameters()

    def _native(self, dtype: FloatType) -> _core.Operator:
        if dtype not in self._natives:
            self._natives[dtype] = self._build(dtype)
        return self._natives[dtype]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_natives": {}}

    @property
    def shape(self) -> tuple[int, int]:
        return math.prod(self.range), math.prod(self.domain)

    @property
    def dtype(self) -> FloatType:
        return self._data_type or FLOAT64

    def _multiply(self, x: ArrayLike, adjoint: bool) -> Floats:
        array = real_array("x", x)
        return self._native(array.dtype).multiply(array, adjoint)

    def matvec(self, x: ArrayLike) -> Floats:
        """The product with a flattened array, as a flat array."""
        return self._multiply(x, adjoint=False)

    def rmatvec(self, y: ArrayLike) -> Floats:
        """The adjoint's product with a flattened array, as a flat array."""
        return self._multiply(y, adjoint=True)

    @property
    def T(self) -> Operator:
        """The adjoint."""
        return _Transposed(self)

    @property
    def H(self) -> Operator:
        """The adjoint."""
        return self.T

    def norm(self) -> float:
        """The largest singular value, rounded up by about 0.2% so that it is safe for steps."""
        return self._native(self.dtype).norm()

    def to_scipy(self) -> csr_matrix[Any]:
        """A copy as a SciPy sparse matrix."""
        from scipy import sparse

        native = self._native(self.dtype)
        if hasattr(native, "to_csr"):
            matrix = sparse.csr_matrix(cast("_core.RowOperator", native).to_csr(), shape=self.shape)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            return matrix
        rows = (
            sparse.csr_matrix(self.rmatvec(np.eye(1, self.shape[0], row)))
            for row in range(self.shape[0])
        )
        return sparse.csr_matrix(sparse.vstack(list(rows)))

    def __matmul__(self, other: Any) -> Any:
        """Apply to an array (of shape `domain`, flat, or columns), or compose with an operator."""
        if hasattr(other, "matvec") or hasattr(other, "tocsr"):
            return _Product(self, as_operator(other))
        array = real_array("x", other)
        if array.shape == self.domain:
            return self.matvec(array).reshape(self.range)
        if array.shape == self.shape[1:]:
            return self.matvec(array)
        if array.ndim == 2 and len(array) == self.shape[1]:
            return np.stack([self.matvec(column) for column in array.T], axis=1)
        raise ValueError(f"{self!r} takes an array of shape {self.domain}, not {array.shape}")

    def __rmatmul__(self, other: Any) -> Any:
        if np.ndim(other) == 1:
            return self.rmatvec(other)
        return _Product(as_operator(other), self)

    def __mul__(self, factor: float) -> Operator:
        if np.ndim(factor) != 0 or isinstance(factor, Operator):
            return NotImplemented
        return _Product(Diagonal(real_array("the factor", factor), self.range), self)

    __rmul__ = __mul__

    def __add__(self, other: Any) -> Operator:
        # The built-in sum starts from zero.
        return self if isinstance(other, int) and other == 0 else _Sum(self, as_operator(other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Operator:
        return _Sum(self, -as_operator(other))

    def __rsub__(self, other: Any) -> Operator:
        return _Sum(as_operator(other), -self)

    def __neg__(self) -> Operator:
        return self * -1

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lstrip('_')}: {self.domain} to {self.range}>"


def as_operator(op: Any) -> Operator:
    """Wrap a NumPy matrix, a SciPy sparse matrix or an object with `shape`, `matvec`, `rmatvec`."""
    if isinstance(op, Operator):
        return op
    if hasattr(op, "tocsr") and hasattr(op, "nnz"):
        return _Sparse(op)
    if hasattr(op, "matvec"):
        return _Foreign(op)
    if np.ndim(op) != 2:
        raise TypeError(
            "an operator is a matrix or has shape, matvec and rmatvec; "
            f"this is a {type(op).__name__} with {np.ndim(op)} axes"
        )
    return _Dense(real_array("matrix", op))


def stored_matrix(op: Any) -> Any:
    """The NumPy or SciPy matrix itself, unchecked and in its own layout, or else an `Operator`."""
    if isinstance(op, _Dense | _Sparse):
        return op._entries if isinstance(op, _Dense) else op._matrix
    if hasattr(op, "tocsc") and hasattr(op, "nnz"):
        return op
    if type(op) is np.ndarray and op.ndim == 2:
        return op
    wrapped = as_operator(op)
    return wrapped._entries if isinstance(wrapped, _Dense) else wrapped


class Diagonal(Operator):
    """Multiplies each entry by its factor. With `shape`, the factors are broadcast to it."""

    def __init__(self, factors: ArrayLike, shape: Sequence[int] | int | None = None) -> None:
        array = real_array("factors", factors)
        if shape is None and array.ndim == 0:
            raise ValueError("one factor for all entries needs a shape")
        domain = as_shape(array.shape if shape is None else shape)
        super().__init__(domain, domain)
        self._factors = spread("factors", array, domain, array.dtype)
        self._data_type = array.dtype if array.ndim else None

    def _parameters(self) -> Description:
        return (self._factors,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).diagonal(self.domain, as_floats("factors", self._factors, dtype))

    def to_scipy(self) -> csr_matrix[Any]:
        from scipy import sparse

        return sparse.csr_matrix(sparse.diags(np.broadcast_to(self._factors, self.domain).ravel()))


class Mask(Diagonal):
    """Keeps the entries where `mask` is true and sets the others to zero."""

    def __init__(self, mask: ArrayLike, shape: Sequence[int] | int | None = None) -> None:
        super().__init__(as_mask(mask).astype(np.float32), shape)
        self._data_type = None


class Composite(Operator):
    """An operator made of others."""

    def __init__(self, range: Shape, domain: Shape, parts: Sequence[Operator]) -> None:
        super().__init__(range, domain)
        self._parts = tuple(parts)
        self._data_type = widest(part._data_type for part in parts)

    def _parameters(self) -> Description:
        return self._parts

    def _native_parts(self, dtype: FloatType) -> list[_core.Operator]:
        return [part._native(dtype) for part in self._parts]


class _Sum(Composite):
    def __init__(self, first: Operator, second: Operator) -> None:
        if first.shape != second.shape:
            raise ValueError(f"{first!r} and {second!r} cannot be added: the sizes differ")
        super().__init__(
            max(first.range, second.range, key=len),
            max(first.domain, second.domain, key=len),
            (first, second),
        )

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).summed(self._native_parts(dtype))

    def to_scipy(self) -> csr_matrix[Any]:
        total: csr_matrix[Any] = self._parts[0].to_scipy() + self._parts[1].to_scipy()
        return total


class _Transposed(Operator):
    def __init__(self, op: Operator) -> None:
        super().__init__(op.domain, op.range)
        self._op, self._data_type = op, op._data_type

    def _parameters(self) -> Description:
        return (self._op,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).transposed(self._op._native(dtype))

    @property
    def T(self) -> Operator:
        return self._op

    def to_scipy(self) -> csr_matrix[Any]:
        return self._op.to_scipy().T.tocsr()


class _Product(Operator):
    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.shape[1] != inner.shape[0]:
            raise ValueError(f"{outer!r} cannot follow {inner!r}: the sizes differ")
        super().__init__(outer.range, inner.domain)
        self._outer, self._inner = outer, inner
        self._data_type = widest([outer._data_type, inner._data_type])

    def _parameters(self) -> Description:
        return self._outer, self._inner

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).product(self._outer._native(dtype), self._inner._native(dtype))

    def to_scipy(self) -> csr_matrix[Any]:
        return cast("csr_matrix[Any]", self._outer.to_scipy() @ self._inner.to_scipy())


class _Dense(Operator):
    def __init__(self, entries: Floats) -> None:
        super().__init__(entries.shape[:1], entries.shape[1:])
        self._entries, self._data_type = entries, entries.dtype

    def _parameters(self) -> Description:
        return (self._entries,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).dense_matrix(as_floats("matrix", self._entries, dtype))


class _Sparse(Operator):
    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix.shape[:1], matrix.shape[1:])
        self._matrix = matrix.tocsr()
        values = as_floats("the sparse matrix", self._matrix.data)
        self._data_type = values.dtype
        for entry in np.flatnonzero(~np.isfinite(values))[:1]:
            row = np.searchsorted(self._matrix.indptr, entry, side="right") - 1
            raise ValueError(f"matrix[{row}, {self._matrix.indices[entry]}] is NaN or infinity")

    def _parameters(self) -> Description:
        return (self._matrix,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        matrix = self._matrix
        values = as_floats("the sparse matrix", matrix.data, dtype)
        return core_for(dtype).sparse_matrix(self.shape[1], values, matrix.indices, matrix.indptr)


class _Foreign(Operator):
    def __init__(self, op: Any) -> None:
        for member in ("shape", "rmatvec"):
            if not hasattr(op, member):
                raise TypeError(f"the operator has matvec but no {member}")
        rows, columns = as_shape(op.shape)
        # PyLops operators know the shapes of their arrays.
        super().__init__(
            as_shape(getattr(op, "dimsd", rows)), as_shape(getattr(op, "dims", columns))
        )
        self._op = op

    def _parameters(self) -> Description:
        return action_of(self.matvec, self.shape[1]), action_of(self.rmatvec, self.shape[0])

    def _build(self, dtype: FloatType) -> _core.Operator:
        def checked(name: str) -> Callable[[Floats], Floats]:
            product = getattr(self._op, name)
            return lambda x: real_array(f"the result of {name}", product(x), dtype)

        return core_for(dtype).callback_operator(*self.shape, checked("matvec"), checked("rmatvec"))
