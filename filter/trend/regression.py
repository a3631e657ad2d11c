"""A regression whose errors are those of `noise`: a thousand readings an hour apart are not a thousand witnesses."""

import math
from dataclasses import dataclass

import numpy as np

from .noise import LEVEL, Covariance
from .series import Array, Mask


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares. Each column is scaled so that its coefficient is unit normal before the data."""

    model: Covariance
    columns: Array
    coefficients: Array
    covariance: Array
    residual: Array
    solved: Array  # Σ⁻¹ times the residual
    spikes: Array  # the diagonal of Σ⁻¹
    # A further step from each reading on would have the size score / information, and the variance 1 / information.
    score: Array
    information: Array
    overlap: Array  # of such a step with each column

    @classmethod
    def of(cls, values: Array, columns: Array, model: Covariance) -> "Regression":
        by_column, later = model.solve(columns)
        covariance = np.linalg.inv(columns.T @ by_column + np.eye(columns.shape[1]))
        coefficients = covariance @ (values @ by_column)
        residual = values - columns @ coefficients
        solved, score = model.solve(residual)
        spikes, jumps, _ = model.information()
        overlap = later @ covariance
        information = np.maximum(jumps[:, LEVEL] - np.einsum("ij,ij->i", overlap, later), 1e-9)
        return cls(model, columns, coefficients, covariance, residual, solved, spikes, score, information, overlap)

    def without(self, column: int) -> tuple[Array, Array]:
        """Return the score and information of a further step, had that column been left out."""
        share = self.overlap[:, column] / self.covariance[column, column]
        return self.score + share * self.coefficients[column], self.information + share * self.overlap[:, column]

    def standardised_residuals(self, distrust: Array) -> Array:
        """Return how far each reading is from what the others predict, in deviations before any distrust."""
        expected = np.maximum(1 / self.spikes - self.model.white, 0) + self.model.white / distrust
        return self.solved / self.spikes / np.sqrt(expected)

    def states(self) -> Array:
        """Return the part that each process has in each reading."""
        return self.model.seen * self.model.with_sum(self.model.seen * self.solved[:, None])[0]

    def contrast(self, weights: Array, chosen: Mask) -> tuple[float, float]:
        """Return the mean and deviation of a weighted sum over the level, to which the `chosen` columns belong."""
        on_level = np.zeros_like(self.model.seen)
        on_level[:, LEVEL] = weights
        shared = self.model.with_sum(on_level)[0][:, LEVEL].copy()  # the sum's covariance with each reading
        solved, _ = self.model.solve(shared)
        direct = weights @ self.columns * chosen
        left = direct - solved @ self.columns
        variance = (weights - solved) @ shared + left @ self.covariance @ left
        return float(shared @ self.solved + direct @ self.coefficients), math.sqrt(max(variance, 0.0))
