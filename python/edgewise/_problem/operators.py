"""Linear operators, and adapters for the ones that users bring."""

from __future__ import annotations

import functools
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
    Numbers,
    Shape,
    as_floats,
    as_mask,
    as_shape,
    core_for,
    finite_array,
    float_type,
    from_pairs,
    is_complex,
    real_array,
    spread,
    to_pairs,
    widest,
)
from .._base.identity import Description, action_of

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# Expressions deeper than this are walked without recursion.
_SHALLOW = 32


class Operator:
    """A linear map from arrays of shape `domain` to arrays of shape `range`.

    It also acts as a matrix of shape `shape` on flat arrays, as SciPy and PyLops expect. Products
    are computed in the precision of their argument.

    ``A @ x`` takes x in the shape `domain`, flat, or several along a last axis. ``A + B``,
    ``A - B``, ``c * A`` and ``A @ B`` are operators too, and c may be complex.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> D = ew.Gradient((3, 4))
    >>> D.domain, D.range, D.shape
    ((3, 4), (2, 3, 4), (24, 12))
    >>> (D.T @ D @ np.ones((3, 4))).shape
    (3, 4)
    """

    __array_ufunc__ = None
    _is_complex = False
    # How many operators lie between this one and the farthest of those it is made of.
    _depth = 0
    _paired: Operator | None = None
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

    def _operands(self) -> Sequence[Operator]:
        return ()

    def _inherit(self, operands: Sequence[Operator]) -> None:
        self._data_type = widest(op._data_type for op in operands)
        self._is_complex = any(op._is_complex for op in operands)
        self._depth = 1 + max(op._depth for op in operands)

    def _from_the_leaves(self, is_done: Callable[[Operator], bool]) -> list[Operator]:
        """The operators in this expression that are not done, each after its operands."""
        order: list[Operator] = []
        seen: set[int] = set()
        waiting: list[tuple[Operator, bool]] = [(self, False)]
        while waiting:
            op, is_ready = waiting.pop()
            if is_ready:
                order.append(op)
            elif id(op) not in seen and not is_done(op):
                seen.add(id(op))
                waiting += [(op, True), *((operand, False) for operand in op._operands())]
        return order

    def _native(self, dtype: FloatType) -> _core.Operator:
        if self._is_complex:
            raise ValueError(f"{self!r} is complex, but must be real here")
        if dtype not in self._natives:
            for op in self._from_the_leaves(lambda op: dtype in op._natives):
                op._natives[dtype] = op._build(dtype)
        return self._natives[dtype]

    def _pair(self) -> Operator:
        """What `_on_pairs` gives; this serves any real operator."""
        return BlockDiagonal([self, self])

    def _on_pairs(self) -> Operator:
        """The real operator that does the same to complex arrays in the form of `to_pairs`."""
        if self._paired is None:
            for op in self._from_the_leaves(lambda op: op._paired is not None):
                op._paired = op._pair()
        return cast("Operator", self._paired)

    def __getstate__(self) -> dict[str, Any]:
        # What a pickle has met before, it does not enter again.
        is_deep = self._depth and self._depth % _SHALLOW == 0
        first = {"_inside": self._from_the_leaves(lambda _: False)[:-1]} if is_deep else {}
        return first | self.__dict__ | {"_natives": {}, "_paired": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: item for name, item in state.items() if name != "_inside"})

    @property
    def shape(self) -> tuple[int, int]:
        return math.prod(self.range), math.prod(self.domain)

    @property
    def dtype(self) -> np.dtype[Any]:
        precision = self._data_type or FLOAT64
        return np.result_type(precision, np.complex64) if self._is_complex else precision

    def _multiply(self, x: ArrayLike, adjoint: bool) -> Numbers:
        array = finite_array("x", x)
        if not (self._is_complex or is_complex(array)):
            return self._native(array.dtype).multiply(array, adjoint)
        if array.size != self.shape[not adjoint]:
            raise ValueError(f"{self!r} takes {self.shape[not adjoint]} entries, not {array.size}")
        return from_pairs(self._on_pairs()._multiply(to_pairs(array), adjoint), (-1,))

    def matvec(self, x: ArrayLike) -> Numbers:
        """The product with a flattened array, as a flat array."""
        return self._multiply(x, adjoint=False)

    def rmatvec(self, y: ArrayLike) -> Numbers:
        """The adjoint's product with a flattened array, as a flat array."""
        return self._multiply(y, adjoint=True)

    @property
    def T(self) -> Operator:
        """The transpose, which for a real operator is the adjoint."""
        return _Conjugated(self.H) if self._is_complex else self.H

    @property
    def H(self) -> Operator:
        """The adjoint."""
        return _Transposed(self)

    def norm(self) -> float:
        """The largest singular value, rounded up by about 0.2% so that it is safe for steps."""
        real = self._on_pairs() if self._is_complex else self
        return real._native(float_type(self.dtype)).norm()

    def to_scipy(self) -> csr_matrix[Any]:
        """A copy as a SciPy sparse matrix."""
        from scipy import sparse

        if self._is_complex:
            rows, columns = self.shape
            left = self._on_pairs().to_scipy()[:, :columns]
            return sparse.csr_matrix(left[:rows] + 1j * left[rows:])
        copies: dict[int, Any] = {}
        for op in self._from_the_leaves(lambda _: False):
            copies[id(op)] = op._as_scipy([copies[id(operand)] for operand in op._operands()])
        return sparse.csr_matrix(copies[id(self)])

    def _as_scipy(self, operands: list[Any]) -> Any:
        """The copy, given those of the operands."""
        from scipy import sparse

        if type(self).to_scipy is not Operator.to_scipy:
            return self.to_scipy()
        native = self._native(self.dtype)
        if hasattr(native, "to_csr"):
            matrix = sparse.csr_matrix(cast("_core.RowOperator", native).to_csr(), shape=self.shape)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            return matrix
        units = (np.eye(1, self.shape[0], row) for row in range(self.shape[0]))
        return sparse.vstack([sparse.csr_matrix(self.rmatvec(unit)) for unit in units], "csr")

    def __matmul__(self, other: Any) -> Any:
        """Apply to an array (of shape `domain`, flat, or columns), or compose with an operator."""
        if hasattr(other, "matvec") or hasattr(other, "tocsr"):
            return _Product(self, as_operator(other))
        array = finite_array("x", other)
        if array.shape == self.domain:
            return self.matvec(array).reshape(self.range)
        if array.shape == self.shape[1:]:
            return self.matvec(array)
        if array.shape[:-1] in (self.shape[1:], self.domain):
            rows = self.shape[:1] if array.ndim == 2 else self.range
            return OnColumns(self, array.shape[-1]).matvec(array).reshape(*rows, -1)
        raise ValueError(f"{self!r} takes an array of shape {self.domain}, not {array.shape}")

    def __rmatmul__(self, other: Any) -> Any:
        if np.ndim(other) == 1:
            return self.T.matvec(other)
        return _Product(as_operator(other), self)

    def __mul__(self, factor: complex) -> Operator:
        if np.ndim(factor) != 0 or isinstance(factor, Operator):
            return NotImplemented
        return _Product(Diagonal(finite_array("the factor", factor), self.range), self)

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
    """Wrap a NumPy matrix, a SciPy sparse matrix or an object with `shape`, `matvec`, `rmatvec`.

    Matrices may be complex, as may an object whose `dtype` says so. An exception in the object's
    products reaches the caller unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> A = ew.as_operator(np.array([[1.0, 2.0], [3.0, 4.0]]))
    >>> print(A @ np.ones(2), A.T @ np.ones(2))
    [3. 7.] [4. 6.]
    """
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
    return _Dense(finite_array("matrix", op))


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
    """Multiplies each entry by its factor. With `shape`, the factors are broadcast to it.

    The factors may be complex.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> print(ew.Diagonal([1.0, 2.0, 3.0]) @ np.full(3, 2.0))
    [2. 4. 6.]
    """

    def __init__(self, factors: ArrayLike, shape: Sequence[int] | int | None = None) -> None:
        array = finite_array("factors", factors)
        if shape is None and array.ndim == 0:
            raise ValueError("one factor for all entries needs a shape")
        domain = as_shape(array.shape if shape is None else shape)
        super().__init__(domain, domain)
        precision, self._is_complex = float_type(array.dtype), is_complex(array)
        self._factors: Numbers = spread("factors", array.real, domain, precision)
        if self._is_complex:
            self._factors = self._factors + 1j * spread("factors", array.imag, domain, precision)
        self._data_type = precision if array.ndim else None

    def _pair(self) -> Operator:
        if not self._is_complex:
            return super()._pair()
        paired = _with_pair_axes(_Sparse(_real_form(self.to_scipy())), self)
        paired._data_type = self._data_type
        return paired

    def _parameters(self) -> Description:
        return (self._factors,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).diagonal(self.domain, as_floats("factors", self._factors, dtype))

    def to_scipy(self) -> csr_matrix[Any]:
        from scipy import sparse

        return sparse.csr_matrix(sparse.diags(np.broadcast_to(self._factors, self.domain).ravel()))


class Mask(Diagonal):
    """Keeps the entries where `mask` is true and sets the others to zero.

    Examples
    --------
    >>> import numpy as np
    >>> import edgewise as ew
    >>> print(ew.Mask([True, False, True]) @ np.array([1.0, 2.0, 3.0]))
    [1. 0. 3.]
    """

    def __init__(self, mask: ArrayLike, shape: Sequence[int] | int | None = None) -> None:
        super().__init__(as_mask(mask).astype(np.float32), shape)
        self._data_type = None


class Composite(Operator):
    """An operator made of others."""

    def __init__(self, range: Shape, domain: Shape, parts: Sequence[Operator]) -> None:
        super().__init__(range, domain)
        self._parts = tuple(parts)
        self._inherit(parts)

    def _operands(self) -> Sequence[Operator]:
        return self._parts

    def _parameters(self) -> Description:
        return self._parts

    def _native_parts(self, dtype: FloatType) -> list[_core.Operator]:
        return [part._native(dtype) for part in self._parts]


def joined_shape(shapes: Sequence[Shape]) -> Shape:
    """Equal shapes gain a first axis; others are flattened."""
    return (len(shapes), *shapes[0]) if len(set(shapes)) == 1 else (sum(map(math.prod, shapes)),)


class BlockDiagonal(Composite):
    """Applies each operator to its own part of an array."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        super().__init__(
            joined_shape([p.range for p in parts]), joined_shape([p.domain for p in parts]), parts
        )

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).block_diagonal(self._native_parts(dtype))

    def _as_scipy(self, operands: list[Any]) -> Any:
        from scipy import sparse

        return sparse.block_diag(operands, "csr")


class OnColumns(Composite):
    """Applies an operator to each of `count` arrays that lie along a last axis."""

    def __init__(self, op: Operator, count: int) -> None:
        super().__init__((*op.range, count), (*op.domain, count), [op])
        self.count = count

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).on_columns(self._parts[0]._native(dtype), self.count)

    def _pair(self) -> Operator:
        return OnColumns(self._parts[0]._on_pairs(), self.count)

    def _as_scipy(self, operands: list[Any]) -> Any:
        from scipy import sparse

        return sparse.kron(operands[0], sparse.identity(self.count), "csr")

    def __repr__(self) -> str:
        return f"{self._parts[0]!r} on {self.count} columns"


class _Sum(Composite):
    def __init__(self, first: Operator, second: Operator) -> None:
        if first.shape != second.shape:
            raise ValueError(f"{first!r} and {second!r} cannot be added: the sizes differ")
        super().__init__(
            max(first.range, second.range, key=len),
            max(first.domain, second.domain, key=len),
            (first, second),
        )
        # One long sum needs one work array, and nested ones need one each.
        left, right = (op._parts if isinstance(op, _Sum) else (op,) for op in (first, second))
        self._parts = left + right
        self._depth = max(op._depth + (not isinstance(op, _Sum)) for op in (first, second))

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).summed(self._native_parts(dtype))

    def _pair(self) -> Operator:
        return functools.reduce(_Sum, (part._on_pairs() for part in self._parts))

    def _as_scipy(self, operands: list[Any]) -> Any:
        return sum(operands[1:], operands[0])


class _Transposed(Operator):
    """The adjoint."""

    def __init__(self, op: Operator) -> None:
        super().__init__(op.domain, op.range)
        self._op = op
        self._inherit([op])

    def _operands(self) -> Sequence[Operator]:
        return (self._op,)

    def _parameters(self) -> Description:
        return (self._op,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).transposed(self._op._native(dtype))

    def _pair(self) -> Operator:
        return self._op._on_pairs().H

    @property
    def H(self) -> Operator:
        return self._op

    def _as_scipy(self, operands: list[Any]) -> Any:
        return operands[0].T.tocsr()


class _Conjugated(Composite):
    """A complex operator with its entries conjugated."""

    def __init__(self, op: Operator) -> None:
        super().__init__(op.range, op.domain, [op])

    def _pair(self) -> Operator:
        after, before = (
            BlockDiagonal([Diagonal(1, shape), Diagonal(-1, shape)])
            for shape in (self.range, self.domain)
        )
        return _Product(after, _Product(self._parts[0]._on_pairs(), before))


class _Product(Operator):
    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.shape[1] != inner.shape[0]:
            raise ValueError(f"{outer!r} cannot follow {inner!r}: the sizes differ")
        super().__init__(outer.range, inner.domain)
        self._outer, self._inner = outer, inner
        self._inherit([outer, inner])

    def _operands(self) -> Sequence[Operator]:
        return self._outer, self._inner

    def _parameters(self) -> Description:
        return self._outer, self._inner

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).product(self._outer._native(dtype), self._inner._native(dtype))

    def _pair(self) -> Operator:
        return _Product(self._outer._on_pairs(), self._inner._on_pairs())

    def _as_scipy(self, operands: list[Any]) -> Any:
        return operands[0] @ operands[1]


def _real_form(matrix: Any) -> Any:
    """The real matrix that does to `to_pairs` of a vector what a complex one does to the vector."""
    blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
    if isinstance(matrix, np.ndarray):
        return np.block(blocks)
    from scipy import sparse

    return sparse.bmat(blocks, "csr")


def _with_pair_axes(paired: Operator, op: Operator) -> Operator:
    paired.range, paired.domain = (2, *op.range), (2, *op.domain)
    return paired


class _Dense(Operator):
    def __init__(self, entries: Numbers) -> None:
        super().__init__(entries.shape[:1], entries.shape[1:])
        self._entries, self._data_type = entries, float_type(entries.dtype)
        self._is_complex = is_complex(entries)

    def _parameters(self) -> Description:
        return (self._entries,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        return core_for(dtype).dense_matrix(as_floats("matrix", self._entries, dtype))

    def _pair(self) -> Operator:
        if not self._is_complex:
            return super()._pair()
        return _with_pair_axes(_Dense(_real_form(self._entries)), self)


class _Sparse(Operator):
    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix.shape[:1], matrix.shape[1:])
        self._matrix = matrix.tocsr()
        values, self._is_complex = self._matrix.data, is_complex(self._matrix)
        if not self._is_complex:
            values = as_floats("the sparse matrix", values)
        self._data_type = float_type(values.dtype)
        for entry in np.flatnonzero(~np.isfinite(values))[:1]:
            row = np.searchsorted(self._matrix.indptr, entry, side="right") - 1
            raise ValueError(f"matrix[{row}, {self._matrix.indices[entry]}] is NaN or infinity")

    def _parameters(self) -> Description:
        return (self._matrix,)

    def _build(self, dtype: FloatType) -> _core.Operator:
        matrix = self._matrix
        values = as_floats("the sparse matrix", matrix.data, dtype)
        return core_for(dtype).sparse_matrix(self.shape[1], values, matrix.indices, matrix.indptr)

    def _pair(self) -> Operator:
        if not self._is_complex:
            return super()._pair()
        return _with_pair_axes(_Sparse(_real_form(self._matrix)), self)


class _ForeignOnPairs:
    def __init__(self, op: Any) -> None:
        self._op, self.shape = op, tuple(2 * extent for extent in op.shape)

    def matvec(self, x: Floats) -> Floats:
        return to_pairs(np.ravel(self._op.matvec(from_pairs(x, (-1,))))).ravel()

    def rmatvec(self, y: Floats) -> Floats:
        return to_pairs(np.ravel(self._op.rmatvec(from_pairs(y, (-1,))))).ravel()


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
        self._is_complex = np.dtype(getattr(op, "dtype", None)).kind == "c"

    def _pair(self) -> Operator:
        if not self._is_complex:
            return super()._pair()
        return _with_pair_axes(_Foreign(_ForeignOnPairs(self._op)), self)

    def _parameters(self) -> Description:
        return action_of(self.matvec, self.shape[1]), action_of(self.rmatvec, self.shape[0])

    def _build(self, dtype: FloatType) -> _core.Operator:
        def checked(name: str) -> Callable[[Floats], Floats]:
            product = getattr(self._op, name)
            return lambda x: real_array(f"the result of {name}", product(x), dtype)

        return core_for(dtype).callback_operator(*self.shape, checked("matvec"), checked("rmatvec"))
