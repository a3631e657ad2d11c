"""The measured resonances beside those of a model cable."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri  # pyright: ignore[reportAttributeAccessIssue]

from ....method import Array, Indices
from ....model.model import CableModel
from ....model.series import DIFFERENCE
from ... import parameters as tuned
from ..resonances.observed import Observed
from .errors import DAMPING, FREQUENCY, SHAPE, model_errors

LOG_EI, LOG_XI = 0, 1  # the first parameters; the cable's unknowns follow


@dataclass
class Sensors:
    """Which channel is the force, each channel's relative tolerance, and the sensor that each is an axis of."""

    force: int | None
    tolerance: Array
    mounts: list[int]

    @property
    def is_aligned(self) -> list[bool]:
        """Whether each channel's direction is known. A sensor with several axes may point anywhere."""
        return [self.mounts.count(mount) == 1 for mount in self.mounts]


class Comparison:
    """The measurements that take part, and the model's values for them."""

    def __init__(self, cable: CableModel, seen: Observed, sensors: Sensors, modes: Indices, xi: float) -> None:
        """A rough `xi` will do."""
        self.cable, self.modes, self.sensors = cable, modes, sensors
        self.orders, self.in_plane = seen.orders[modes], seen.in_plane[modes]
        count, width = seen.amplitude.shape
        placed = np.array([x is not None for x in cable.positions]) & sensors.is_aligned
        self.absolute = seen.absolute and sensors.force is not None and bool(placed[sensors.force])
        usable = (seen.amplitude[modes] > 0) & (seen.log_amplitude_sd[modes] < tuned.WIDEST_SHAPE_SD) & placed
        # A damper or a lossy ring makes the shapes complex, twins' are too touchy, and an effective length is not the
        # one that positions refer to.
        usable &= not (cable.damper_position or cable.supports or cable.spacers or cable.calibrated)
        usable &= self.absolute or usable.sum(axis=1, keepdims=True) > 1
        self.shape_mode, self.shape_channel = np.nonzero(usable)
        self.damped = np.flatnonzero(self.in_plane) if cable.damper_position else np.empty(0, int)
        shaped = modes[self.shape_mode] * width + self.shape_channel
        picks = np.concatenate([modes, count + modes[self.damped], 2 * count + shaped])
        measured = [np.log(2 * np.pi * seen.frequency[modes]), seen.damping[modes][self.damped] - tuned.OWN_DAMPING]
        self.measured = np.concatenate([*measured, np.log(seen.amplitude.ravel()[shaped])])
        self.kind = np.repeat([FREQUENCY, DAMPING, SHAPE], [len(modes), len(self.damped), len(shaped)])
        self.noise = seen.covariance[np.ix_(picks, picks)] + 1e-14 * np.eye(len(picks))
        self.shared = self._shared_errors()
        crest = np.ones(len(picks))
        largest = np.max(np.where(usable, seen.amplitude[modes], 0.0), axis=1)
        crest[self.kind == SHAPE] = largest[self.shape_mode] / seen.amplitude.ravel()[shaped]
        orders = np.concatenate([self.orders, self.orders[self.damped], self.orders[self.shape_mode]])
        dampings = seen.damping[modes][seen.damping_sd[modes] < seen.damping[modes]]
        middling = float(np.median(dampings)) if len(dampings) and not cable.damper_position else np.nan
        self.errors = model_errors(cable, xi, self.kind, orders / cable.cables, crest, seen.absolute, middling)
        self._whitening: Array | None = None
        self.known_error = np.zeros_like(self.noise)  # of the model, whatever its level

    def _shared_errors(self) -> Array:
        """Covariance from the sensors' gains, from free modal scales, and from the cable's own damping."""
        shared = np.zeros_like(self.noise)
        channel, mode, tolerance = self.shape_channel, self.shape_mode, self.sensors.tolerance
        gains = (channel[:, None] == channel) * tolerance[channel] ** 2
        gains += tolerance[self.sensors.force] ** 2 if self.absolute else 100.0 * (mode[:, None] == mode)
        shared[np.ix_(self.kind == SHAPE, self.kind == SHAPE)] = gains
        rubber = tuned.RUBBER_DAMPING * (self.cable.damper_position or 0.0) / self.cable.length
        own = tuned.OWN_DAMPING_SD**2 + rubber**2 + tuned.OWN_DAMPING_SCATTER**2 * np.eye(len(self.damped))
        shared[np.ix_(self.kind == DAMPING, self.kind == DAMPING)] = own
        return shared

    def loosen(self, measurements: Indices, sd: Array | float) -> None:
        """The model may miss each of these by that much more."""
        self.known_error[measurements, measurements] += sd**2
        self._whitening = None

    def whitening(self) -> Array:
        """Return the inverse Cholesky factor of the covariance, for each hypothesis of the model's error."""
        if self._whitening is None:
            roots = np.linalg.cholesky(self.noise + self.shared + self.known_error + self.errors.covariance)
            self._whitening = np.array([dtrtri(root, lower=True)[0] for root in roots])
        return self._whitening

    def precisions(self) -> Array:
        """Return the inverse of the covariance, for each hypothesis."""
        return self.whitening().swapaxes(1, 2) @ self.whitening()

    def predict(self, points: Array, cable: CableModel | None = None, alike: int = 1) -> Array:
        """[point, measurement]"""
        cable = cable or self.cable
        at = self.orders - 1
        case = np.exp(points[:, LOG_XI]), np.exp(points[:, LOG_EI]), points[:, 2:], int(self.orders.max())
        in_plane = bool(self.in_plane.any())
        modes = cable.modes(*case, in_plane, alike)
        omega = modes.omega[:, at]
        if in_plane and not self.in_plane.all() and (cable.damper_position or cable.axial_stiffness):
            omega = np.where(self.in_plane, omega, cable.modes(*case, False, alike).omega[:, at])
        size = np.abs(modes.shapes[:, at[self.shape_mode], self.shape_channel]) + 1e-6
        if self.absolute:
            size *= (np.abs(modes.shapes[:, at[self.shape_mode], self.sensors.force]) + 1e-6) / (
                cable.mass * cable.length
            )
        return np.hstack([np.log(omega), modes.damping[:, at[self.damped]], np.log(size)])

    def linearise(self, points: Array) -> tuple[Array, Array]:
        """Measured less model [point, measurement], and the model's slopes [point, measurement, parameter]."""
        width = points.shape[1]
        stepped = (points[:, None] + DIFFERENCE * np.eye(width + 1, width, -1)).reshape(-1, width)
        values = self.predict(stepped, alike=width + 1).reshape(len(points), width + 1, -1)
        return self.measured - values[:, 0], (values[:, 1:] - values[:, :1]).transpose(0, 2, 1) / DIFFERENCE
