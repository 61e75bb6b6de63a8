"""Random convex problems with independent answers, for the tests and for bench/trust.py.

A problem is drawn well scaled in unknowns u, where CVXPY solves it reliably. edgewise gets it in
x = (u + offset) / scales.
"""

import contextlib
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import edgewise as ew

MISFITS = ["squares", "squares", "squares", "l1", "huber", "l2", "linf", "hinge", "counts"]
MISFITS += ["logistic"]
PENALTIES = ["l1", "l1", "l21", "l2", "linf", "huber", "squares", "tv1d", "groups", "nuclear"]
PENALTIES += ["spectral", "sum", "support"]
CONSTRAINTS = ["box", "box", "positive", "ball1", "ball2", "ballinf", "simplex", "fixed"]
OPERATORS = ["none", "none", "none", "gradient", "dense", "sparse", "free", "wavelet", "blur"]
OPERATORS += ["hessian", "stack"]


@dataclass
class Problem:
    objective: ew.Objective
    label: str
    dtype: type
    # "solvable", "infeasible", "unbounded", or "unknown" where CVXPY fails.
    kind: str
    optimum: float
    terms: list
    simple: list

    def value(self, x):
        """In double, without the constraints."""
        x = x.astype(float).ravel()
        return sum(weight * f(matrix @ x) for weight, f, matrix in self.terms)


class Drawing:
    def __init__(self, seed, largest):
        self.rng = rng = np.random.default_rng(seed)
        self.dtype = rng.choice([np.float64, np.float64, np.float32])
        self.shape = tuple(2 * rng.integers(1, largest // 2 + 1, 2))
        self.n = n = int(np.prod(self.shape))
        self.scales = 10 ** rng.uniform(-3, 3, n) if rng.random() < 0.5 else np.ones(n)
        far = rng.choice([0, 0, 1e2, 1e4] if self.dtype == np.float64 else [0, 0, 0, 10])
        self.offset = far * np.ones(n)
        self.inside = (rng.uniform(0.2, 1, n) + self.offset) / self.scales
        self.unit = 10 ** rng.uniform(-4, 4)
        self.u = cp.Variable(n)
        self.ours, self.terms, self.simple, self.labels = [], [], [], []
        self.cost, self.limits = 0, []

    def held(self, array):
        """As the precision holds it."""
        return np.asarray(array, self.dtype)

    def matrix(self, rows):
        rng = self.rng
        entries = rng.standard_normal((rows, self.n))
        if rng.random() < 0.2:
            entries = 0.03 * entries + rng.standard_normal((rows, 1))
        return self.held(entries * self.scales)

    def operator(self, name):
        rng, n = self.rng, self.n
        if name == "none":
            return None, np.eye(n)
        if name in ("dense", "sparse", "free"):
            matrix = self.matrix(2 * rng.integers(1, n + 1))
            if name == "sparse":
                matrix *= rng.random(matrix.shape) < 0.5
            wrap = {"dense": np.asarray, "sparse": sparse.csr_array, "free": aslinearoperator}[name]
            return wrap(matrix), matrix.astype(float)
        op = {
            "gradient": lambda: ew.Gradient(self.shape),
            "hessian": lambda: ew.Hessian(self.shape),
            "wavelet": lambda: ew.Wavelet(self.shape, "haar", 1),
            "blur": lambda: ew.Convolution(self.held([[0.25, 0.5, 0.25]]), self.shape),
            "stack": lambda: ew.Stack([ew.Gradient(self.shape), ew.Laplacian(self.shape)]),
        }[name]()
        scales = self.held(self.scales)
        flat = op.to_scipy().toarray()
        flatten = ew.Diagonal(self.held(np.ones(len(flat))))
        return flatten @ op @ ew.Diagonal(scales), flat * scales

    def image(self, matrix, centre):
        """A x - centre, in u."""
        return (matrix / self.scales) @ self.u + (matrix @ (self.offset / self.scales) - centre)

    def add(self, f, op, matrix, weight=None):
        self.ours.append((weight or 1) * (f if op is None else f @ op))
        if weight is not None:
            self.terms.append((weight, f, matrix))
        elif op is None:
            self.simple.append(f)

    def norm(self, name, z):
        """A function and CVXPY's twin."""
        size = z.shape[0]
        pairs = cp.reshape(z, (2, size // 2), order="C")
        if name == "huber":
            return ew.Huber(0.5), cp.sum(cp.huber(z, 0.5))
        if name == "groups":
            groups = [range(size // 2), range(size // 2, size)]
            return ew.GroupNorm(groups), cp.norm(pairs[0]) + cp.norm(pairs[1])
        if name == "sum":
            parts = ew.SeparableSum([2 * ew.L1(), ew.Linf()], [size // 2] * 2)
            return parts, 2 * cp.norm1(pairs[0]) + cp.norm_inf(pairs[1])
        if name in ("nuclear", "spectral"):
            f = (ew.Nuclear() if name == "nuclear" else ew.Spectral()).shifted(
                np.zeros((2, size // 2), self.dtype)
            )
            return f, cp.normNuc(pairs) if name == "nuclear" else cp.sigma_max(pairs)
        return {
            "squares": (ew.LeastSquares(), cp.sum_squares(z) / 2),
            "l1": (ew.L1(), cp.norm1(z)),
            "l2": (ew.L2(), cp.norm(z)),
            "linf": (ew.Linf(), cp.norm_inf(z)),
            "l21": (ew.L21(components=2), cp.sum(cp.norm(pairs, axis=0))),
            "tv1d": (ew.TV1D(), cp.norm1(cp.diff(z))),
            "support": (ew.Box(-0.5, 2).dual(), cp.sum(cp.maximum(-0.5 * z, 2 * z))),
        }[name]

    def misfit(self):
        rng = self.rng
        name = rng.choice(MISFITS)
        op, matrix = self.operator(
            rng.choice(["dense", "dense", "dense", "sparse", "free", "blur"])
        )
        rows = len(matrix)
        centre = self.held(matrix @ self.inside + rng.standard_normal(rows))
        z = self.image(matrix, centre)
        if name == "counts":
            counts = self.held(rng.poisson(2, rows))
            centre = self.held(matrix @ self.inside - 2)
            z = self.image(matrix, centre)
            f, cost = ew.KullbackLeibler(counts).shifted(centre), cp.sum(cp.kl_div(counts, z))
        elif name == "hinge":
            labels = self.held(rng.choice([-1, 1], rows))
            f, cost = ew.Hinge(labels).shifted(centre), cp.sum(cp.pos(1 - cp.multiply(labels, z)))
        elif name == "logistic":
            labels = self.held(rng.choice([-1, 1], rows))
            f = ew.Logistic(labels).shifted(centre)
            cost = cp.sum(cp.logistic(-cp.multiply(labels, z)))
        elif name == "squares":
            weights = self.held(rng.uniform(0.1, 3, rows))
            f, cost = ew.LeastSquares(centre, weights), weights @ cp.square(z) / 2
        else:
            f, cost = self.norm(name, z)
            f = f.shifted(centre)
        self.add(f, op, matrix, self.unit)
        self.cost += cost
        self.labels.append(name)

    def penalty(self):
        rng = self.rng
        name, kind = rng.choice(PENALTIES), rng.choice(OPERATORS)
        op, matrix = self.operator(kind)
        if name in ("nuclear", "spectral") and len(matrix) > 150:
            name = "l21"  # CVXPY would take minutes
        centre = self.held(matrix @ (self.offset / self.scales))
        f, cost = self.norm(name, self.image(matrix, centre))
        if name in ("nuclear", "spectral"):
            centre = centre.reshape(2, -1)
            op = ew.Diagonal(self.held(np.ones(self.n))) if op is None else op
        weight = 10 ** rng.uniform(-3, 0.5)
        self.add(f.shifted(centre) if centre.any() else f, op, matrix, self.unit * weight)
        self.cost += weight * cost
        self.labels.append(f"{name} @ {kind}")

    def constraint(self, away):
        rng = self.rng
        name, kind = rng.choice(CONSTRAINTS), rng.choice(["none", "none", "dense", "gradient"])
        op, matrix = self.operator(kind)
        size = len(matrix)
        room = rng.uniform(0.05, 1, size) / (self.scales if op is None else 1)
        centre = self.held(matrix @ self.inside + away * room * rng.standard_normal(size))
        z = self.image(matrix, centre)
        if name in ("box", "positive"):
            lower, upper = self.held(centre - room), self.held(centre + room)
            f = ew.Box(lower, upper if name == "box" else None)
            limits = [self.image(matrix, lower) / room >= 0]
            limits += [self.image(matrix, upper) / room <= 0] * (name == "box")
        elif name == "fixed":
            mask = np.arange(size) == rng.integers(size)
            f, limits = ew.Fixed(mask, centre), [z[mask] / room[mask] == 0]
        elif name == "simplex":
            corner = self.held(centre - room)
            f = ew.Simplex(room.sum()).shifted(corner)
            z = self.image(matrix, corner)
            limits = [z / room >= 0, cp.sum(z) / room.sum() == 1]
        else:
            order = {"ball1": 1, "ball2": 2, "ballinf": np.inf}[name]
            radius = float(self.held(np.linalg.norm(room, order)))
            f, limits = ew.Ball(radius, centre, order), [cp.norm(z, order) / radius <= 1]
        self.add(f, op, matrix)
        self.limits += limits
        self.labels.append(f"{name} @ {kind}")

    def linear(self):
        slopes = self.held(3 * self.rng.standard_normal(self.n) * self.scales)
        centre = self.held(self.offset / self.scales)
        f = ew.Box(slopes, slopes).dual().shifted(centre)
        self.add(f, None, np.eye(self.n), self.unit)
        self.cost += slopes @ self.image(np.eye(self.n), centre)
        self.labels.append("linear")


def reference(cost, limits):
    problem = cp.Problem(cp.Minimize(cost), limits)
    for tol in (1e-10, 1e-8):
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.simplefilter("ignore")
            problem.solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
            if problem.status in ("optimal", "infeasible", "unbounded"):
                # So far out, the constraints nearly contradict each other.
                if problem.status == "optimal" and np.abs(problem.variables()[0].value).max() > 1e6:
                    break
                return problem.status.replace("optimal", "solvable"), problem.solution.opt_val
    return "unknown", np.nan


def draw(seed, largest=6, answer=None):
    """A problem with at most largest² unknowns."""
    drawing = Drawing(seed, largest)
    rng = drawing.rng
    trouble = rng.choice(["none", "apart", "linear"], p=[0.76, 0.12, 0.12])
    drawing.misfit()
    for _ in range(rng.integers(0, 3)):
        drawing.penalty()
    for _ in range(2 if trouble == "apart" else rng.choice([0, 0, 1, 1, 2])):
        drawing.constraint(away=3 * (trouble == "apart"))
    if trouble == "linear":
        drawing.linear()
    kind, optimum = answer or reference(drawing.cost, drawing.limits)
    if "logistic" in drawing.labels and abs(optimum) < 1e-5:
        kind = "unknown"  # Separable data have an infimum, but no minimiser.
    label = " + ".join(drawing.labels)
    decades = np.ptp(np.log10(drawing.scales))
    label += f", {drawing.dtype.__name__}, offset {drawing.offset[0]:g}, {decades:.0f} decades"
    problem = Problem(
        sum(drawing.ours),
        label,
        drawing.dtype,
        kind,
        optimum * drawing.unit,
        drawing.terms,
        drawing.simple,
    )
    problem.unit = drawing.unit
    return problem


def judge(problem, result, tol):
    """One word for how a result fares."""
    if problem.kind == "unknown":
        return "unchecked"
    if problem.kind != "solvable":
        return (
            "named"
            if result.status == problem.kind
            else "false claim"
            if result.converged
            else "unnamed"
        )
    if result.status in ("infeasible", "unbounded"):
        return "false claim"
    # CVXPY's own accuracy, and what the precision leaves of an optimum of zero.
    slack = problem.unit * (
        1e-7 if abs(problem.optimum) > 1e-7 * problem.unit or problem.dtype == np.float64 else 1e-4
    )
    value = (
        problem.value(result.x)
        if result.violation == 0 or np.isfinite(problem.value(result.x))
        else result.objective
    )
    error = max(abs(value - problem.optimum) - slack - 1e-7 * abs(value), 0) / max(
        abs(value), 1e-300
    )
    if result.gap is not None and value > problem.optimum and error > result.gap:
        return "false gap"
    if not result.converged:
        return "unfinished"
    inside = all(f(result.x.ravel()) == 0 for f in problem.simple)
    return "right" if error <= 10 * tol and inside else "false claim"
