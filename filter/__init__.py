"""From samples to estimates."""

from .estimator import Estimator

__all__ = ["Estimator"]
