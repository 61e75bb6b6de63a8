"""Sparse recovery. A matrix is a NumPy array, a SciPy sparse matrix or any operator."""

from ._calls import LassoPath, basis_pursuit, bpdn, lasso, lasso_path

__all__ = ["LassoPath", "basis_pursuit", "bpdn", "lasso", "lasso_path"]
