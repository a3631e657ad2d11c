"""Records of a stay that swings widely in light wind, with the true amplitudes. It shares no code with the filter.

The cable is a beam of Hermite elements under tension. With a damper, its modes are complex.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, signal

GRAVITY = 9.80665
MODES = 12
POWERS = {"displacement": 0, "velocity": 1, "acceleration": 2}
UNITS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s^2"}


@dataclass
class Swell:
    """One mode's swing: it grows for `ramp` seconds from `start`, and dies likewise before `end`."""

    order: int
    amplitude: float
    start: float
    end: float
    ramp: float = 15.0
    whirl: float = 0.0  # the orbit's minor axis over its major one
    angle: float = 0.0  # of the major axis from the plane of the sag

    def envelope(self, t):
        rise = np.clip(np.minimum(t - self.start, self.end - t) / self.ramp, 0, 1)
        return self.amplitude * np.sin(np.pi / 2 * rise) ** 2


@dataclass
class Stay:
    length: float = 120.0
    mass: float = 60.0
    tension: float = 4e6
    ei: float = 3e5
    is_clamped: bool = True
    position: float = 6.0
    damper: tuple[float, float] | None = None  # its position, and its viscosity over the best for mode 1
    ring: tuple[float, float] | None = None  # its position, and its stiffness over T/position
    incline: float = 0.0  # radians; the sensor is near the lower end, and tilts in gravity
    kind: str = "acceleration"
    axes: int = 1
    rate: float = 32.0
    wind: float = 3e-4  # m RMS, of mode 1
    harmonics: float = 0.0  # of the swing at the sensor, at twice and three times its frequency
    stiffening: float = 0.0  # by which the frequency of a swing rises at its greatest
    modes: list = field(init=False, repr=False)

    def __post_init__(self):
        fittings = [one[0] for one in (self.damper, self.ring) if one]
        places = np.unique(np.round([*np.linspace(0, self.length, 61), self.position, *fittings], 2))
        places = np.unique([*places, 0.3, self.length - 0.3])
        stiffness, mass, damping = np.zeros((3, 2 * len(places), 2 * len(places)))
        for node, h in enumerate(np.diff(places)):
            scale = np.outer(*[[1, h, 1, h]] * 2)
            bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
            pull = [[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]
            inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
            part = np.s_[2 * node : 2 * node + 4, 2 * node : 2 * node + 4]
            stiffness[part] += scale * (self.ei / h**3 * np.array(bending) + self.tension / (30 * h) * np.array(pull))
            mass[part] += scale * self.mass * h / 420 * np.array(inertia)

        def row(position):
            return 2 * int(np.argmin(np.abs(places - position)))

        if self.ring:
            stiffness[row(self.ring[0]), row(self.ring[0])] += self.ring[1] * self.tension / self.ring[0]
        if self.damper:
            best = np.sqrt(self.tension * self.mass) * self.length / (np.pi * self.damper[0])
            damping[row(self.damper[0]), row(self.damper[0])] = self.damper[1] * best
        last = len(mass) - 2
        free = np.setdiff1d(np.arange(len(mass)), [0, last, *([1, last + 1] if self.is_clamped else [])])
        squares, basis = linalg.eigh(stiffness[np.ix_(free, free)], mass[np.ix_(free, free)])
        count = 90 if self.damper else MODES
        basis, squares = basis[:, :count], squares[:count]
        modal = basis.T @ damping[np.ix_(free, free)] @ basis
        poles, vectors = linalg.eig(np.block([[0 * modal, np.eye(count)], [-np.diag(squares), -modal]]))
        self.modes = []
        for n in [n for n in np.argsort(poles.imag) if poles[n].imag > -2 * poles[n].real + 1e-6][:MODES]:
            shape = np.zeros(len(mass), complex)
            shape[free] = basis @ vectors[:count, n]
            middles = (shape[:-2:2] + shape[2::2]) / 2 + np.diff(places) * (shape[1:-2:2] - shape[3::2]) / 8
            shape /= max(np.abs(shape[::2]).max(), np.abs(middles).max())
            self.modes.append((poles[n], *shape[row(self.position) : row(self.position) + 2]))

    def hertz(self, order):
        return self.modes[order - 1][0].imag / (2 * np.pi)

    def record(self, swells, seconds, seed):
        """Return the samples: in the plane of the sag, then across it, then along the cable."""
        rng = np.random.default_rng(seed)
        t = np.arange(int(seconds * self.rate)) / self.rate
        out = np.zeros((len(t), 3))
        for order, (pole, *_) in enumerate(self.modes, 1):
            if pole.imag < 0.8 * np.pi * self.rate:
                step = np.exp((pole - 0.002 * pole.imag) / self.rate)
                for axis in range(2):
                    gusts = rng.normal(size=(len(t), 2)) @ [1, 1j] * np.sqrt(1 - abs(step) ** 2)
                    gusts[0] /= np.sqrt(1 - abs(step) ** 2)
                    swing = signal.lfilter([1], [1, -step], gusts) * self.wind / order**2.5
                    self._add(out, axis, order, swing, pole.imag)
        quiet = out[:, 0].std()
        for swell in swells:
            envelope = swell.envelope(t)
            omega = 2 * np.pi * self.hertz(swell.order) * (1 + self.stiffening * (envelope / swell.amplitude) ** 2)
            turning = np.exp(1j * (np.cumsum(omega) / self.rate + rng.uniform(0, 7)))
            cosine, sine = np.cos(swell.angle), np.sin(swell.angle)
            for axis, part in enumerate((cosine - 1j * swell.whirl * sine, sine + 1j * swell.whirl * cosine)):
                self._add(out, axis, swell.order, part * envelope * turning, omega)
            for multiple in (2, 3):
                if multiple * omega.max() < 0.9 * np.pi * self.rate:
                    size = self.harmonics * abs(self.modes[swell.order - 1][1]) * omega ** POWERS[self.kind]
                    out[:, 0] += (size * envelope**2 / swell.amplitude * turning**multiple).real
        if self.kind == "acceleration":
            out += GRAVITY * np.array([np.cos(self.incline), 0, np.sin(self.incline)])
        return (out + 0.03 * quiet * rng.normal(size=out.shape))[:, : self.axes]

    def _add(self, out, axis, order, swing, omega):
        _, shape, slope = self.modes[order - 1]
        out[:, axis] += (swing * shape * (1j * omega) ** POWERS[self.kind]).real
        if self.kind == "acceleration" and axis == 0:
            turn = (swing * slope).real
            out[:, 0] -= GRAVITY * np.sin(self.incline) * turn
            out[:, 2] += GRAVITY * np.cos(self.incline) * turn

    def tables(self, **cable):
        """Return the setup that an engineer would write: it states the fittings' places, but not the ends."""
        keys = {"name": "S", "length": self.length, "mass_per_length": self.mass, "diameter": 0.16}
        if self.damper:
            keys["damper_position"] = self.damper[0]
        if self.ring:
            keys["support"] = [{"position": self.ring[0]}]
        sensor = {"kind": self.kind, "unit": UNITS[self.kind], "position": self.position}
        return {"cable": keys | cable, "channel": [{"name": name} | sensor for name in "zyx"[: self.axes]]}
