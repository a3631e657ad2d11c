"""What the setup says of the cable and its sensors, in the terms of a one-mode model."""

import numpy as np

from ...config import Setup, UserError
from ...config.schema.cable import Cable
from ...config.schema.channel import DERIVATIVES
from ..method import Array
from ..model.model import CableModel
from .formulas import XI, exact_frequency, mode_shape

RIVAL_MODES = range(1, 7)
GUESS_RANGE = 1.6  # in frequency: √2 for guesses within a factor of 2, and a margin


def _evenly_loaded(setup: Setup, cable: Cable) -> Cable:
    """Return the cable with the mass of its sensors and weights spread along it, as the paper has it.

    A mass counts in a mode by 2·φ² at its place, and spread evenly by 1. The difference joins the mass's tolerance,
    as does the mass of an accelerometer that was not weighed.
    """
    given = [(weight.position, weight.mass) for weight in cable.weight]
    given += [(channel.position, channel.mass) for channel in setup.channels if channel.mass]
    unweighed = CableModel.of(setup).unweighed
    if not (given or unweighed):
        return cable
    positions, masses = np.array(given, dtype=float).reshape(-1, 2).T
    modes = [setup.filter.mode] if setup.filter.mode else (1, 2)

    def counted(places: Array) -> Array:
        """Return φ² at the places, over its mean, for each mode and for ξ from a beam to a string."""
        return np.vstack([2 * mode_shape(mode, places / cable.length)[::30] ** 2 for mode in modes])

    unevenness = np.sqrt(np.mean(((counted(positions) - 1) @ masses) ** 2))
    places, usual = np.array(unweighed, dtype=float).reshape(-1, 2).T
    unknown = np.max(counted(places) @ usual)
    whole = cable.mass_per_length * cable.length
    loaded = whole + masses.sum()
    sd = float(np.linalg.norm([cable.mass_sd * whole, unevenness, unknown]) / loaded)
    return cable.model_copy(update={"mass_per_length": loaded / cable.length, "mass_tolerance": sd, "weight": ()})


class OneModeCable:
    """A gain here is φ(sensor)·φ(force): a sensor's response to the force, in units of 2/(m·L)."""

    def __init__(self, setup: Setup) -> None:
        assert setup.cable is not None
        cable = setup.cable
        forces = [i for i, channel in enumerate(setup.channels) if channel.kind == "force"]
        responses = [i for i, c in enumerate(setup.channels) if c.kind != "force" and c.plane == "in"]
        self.columns = forces + responses
        channels = [setup.channels[i] for i in self.columns]
        for wrong, need in (
            (len(forces) != 1 or not responses, "one force channel and at least one response channel"),
            (any(channel.position is None for channel in channels), "the position of every channel"),
            (any(channel.position in (0, cable.length) for channel in channels), "every channel clear of the ends"),
            (cable.ends != "clamped", 'ends = "clamped", as its formulas are for clamped ends'),
            (cable.damper_position is not None, "a cable without a damper"),
            (bool(cable.support or cable.spacer), "a cable without supports or spacers"),
            (cable.effective_length is not None, "the true length, not an effective_length"),
            (bool(cable.calibration), "a setup with no [[cable.calibration]]"),
        ):
            if wrong:
                raise UserError(f'filter: method "zui1997" needs {need}; otherwise use method = "modal"')
        self.cable = cable = _evenly_loaded(setup, cable)
        self.places = np.array([channel.position for channel in channels], dtype=float) / cable.length
        self.derivatives = np.array([DERIVATIVES[channel.kind] for channel in channels[1:]], dtype=np.int64)
        self.modal_mass = cable.mass_per_length * cable.length / 2
        self.tolerances = np.array([channel.sensitivity_tolerance for channel in channels])
        self.gains = {mode: self._gains(mode, 1.0) for mode in RIVAL_MODES}
        self._by_length = {mode: (self._gains(mode, 1 + 1e-5) - self.gains[mode]) / 1e-5 for mode in RIVAL_MODES}

    def _gains(self, mode: int, stretch: float) -> Array:
        shape = mode_shape(mode, self.places / stretch)
        return shape[:, 1:] * shape[:, :1] / stretch

    def shifts(self, mode: int, row: int) -> Array:
        """Return how the gains at `XI[row]` move with one σ of length, mass, the force sensor and each other."""
        gains = self.gains[mode][row]
        by_length = self._by_length[mode][row] * self.cable.length_sd
        by_sensors = np.diag(gains * self.tolerances[1:])
        return np.column_stack([by_length, -gains * self.cable.mass_sd, -gains * self.tolerances[0], by_sensors])

    def agrees_with_guesses(self, mode: int, omega: float) -> bool:
        """Return whether this mode could lie at ω, given the guesses or the known EI."""
        cable = self.cable
        ei = cable.mass_per_length * (omega * cable.length**2 / exact_frequency(mode)) ** 2
        possible = np.ones(len(XI), dtype=bool)
        for values, guess in ((ei * (XI / cable.length) ** 2, cable.tension_guess), (ei, cable.ei or cable.ei_guess)):
            if guess:
                possible &= np.abs(np.log(values / guess)) < 2 * np.log(GUESS_RANGE)
        return bool(possible.any())
