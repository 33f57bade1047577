"""Small statistical models, fitted to weighted rows. With few rows they stay near their prior."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

TAIL = 4.0  # degrees of freedom of Student's t; fewer forgive outliers more
PRIOR_ROWS = 8.0  # a prior counts as much as this many rows
LEAST_WEIGHT = 0.02  # lighter rows are left out, to save time
RIDGE = 2.0  # how firmly the coefficients of a rate are held to their prior
WIDTH_RIDGE = 40.0  # and those of a width
WIDTH_RANGE = (-0.7, 1.5)  # of its logarithm


def log_student(squared: np.ndarray, k: int) -> np.ndarray:
    """The log density of the standard t in k dimensions, at these squared distances."""
    constant = math.lgamma((TAIL + k) / 2) - math.lgamma(TAIL / 2)
    return constant - k / 2 * math.log(TAIL * math.pi) - (TAIL + k) / 2 * np.log1p(squared / TAIL)


def trust(squared: np.ndarray, k: int) -> np.ndarray:
    """The weight that fitting a t gives to rows at these squared distances."""
    return (TAIL + k) / (TAIL + squared)


def squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


class Student(NamedTuple):
    """Rows y follow a t around ``x @ slopes``."""

    slopes: np.ndarray  # (p, k)
    scatter: np.ndarray  # (k, k)

    def squared(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return squares((y - x @ self.slopes) @ np.linalg.cholesky(np.linalg.inv(self.scatter)))

    @property
    def log_width(self) -> float:
        return float(np.linalg.slogdet(self.scatter)[1]) / 2

    def log_density(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return log_student(self.squared(x, y), len(self.scatter)) - self.log_width

    def fitted(self, x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> "Student":
        """The fit that has this one as its prior."""
        rows = np.flatnonzero(weight > LEAST_WEIGHT)
        x, y, weight, fit = x[rows], y[rows], weight[rows], self
        total = weight.sum()
        firmness = PRIOR_ROWS * np.diag((weight @ x**2 + 1) / (total + 1))
        for _ in range(3):
            trusted = (weight * trust(fit.squared(x, y), len(self.scatter)))[:, None]
            slopes = np.linalg.solve(
                x.T @ (trusted * x) + firmness, x.T @ (trusted * y) + firmness @ self.slopes
            )
            errors = y - x @ slopes
            scatter = errors.T @ (trusted * errors) + PRIOR_ROWS * self.scatter
            fit = Student(slopes, scatter / (total + PRIOR_ROWS))
        return fit


def fitted_odds(x: np.ndarray, yes: np.ndarray, no: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The coefficients of a logistic regression, in which rows count partly for each answer."""
    found, total = prior, yes + no
    for _ in range(8 if total.any() else 0):
        chance = expit(x @ found)
        slope = x.T @ (yes - total * chance) - RIDGE * (found - prior)
        curvature = (x.T * (total * chance * (1 - chance))) @ x + RIDGE * np.eye(len(prior))
        step = np.linalg.solve(curvature, slope)
        found = found + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 0.1:
            break
    return found


def with_own_widths(
    traits: np.ndarray, owner: np.ndarray, squared: np.ndarray, k: int, weight: np.ndarray
) -> np.ndarray:
    """Like `log_student`, with a width for each row's owner that is fitted to its traits."""
    rows = np.flatnonzero(weight > LEAST_WEIGHT)
    x, seen, weight = traits[owner[rows]], squared[rows], weight[rows]
    found = np.zeros(x.shape[1])
    curvature = (x.T * weight) @ x * 2 * k * (TAIL + k) / (TAIL + k + 2)
    curvature += WIDTH_RIDGE * np.eye(len(found))
    for _ in range(4):
        scaled = seen * np.exp(-2 * x @ found)
        slope = x.T @ (weight * (trust(scaled, k) * scaled - k)) - WIDTH_RIDGE * found
        found += np.linalg.solve(curvature, slope)
    width = (traits @ found).clip(*WIDTH_RANGE)[owner]
    return log_student(squared * np.exp(-2 * width), k) - k * width
