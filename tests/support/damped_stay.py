"""A stay with a damper, stepped in time under the damper's own force law. It shares no code with taut.

The modes come from finite differences. A crew drives one of them and lets go, while the wind shakes them all.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit
from scipy import linalg, signal

POINTS, MODES, WINDY_MODES = 480, 110, 16
STEPS = 32  # to a sample
SAMPLES_A_PERIOD = 32  # of mode 1


@dataclass(frozen=True)
class Stay:
    length: float = 120.0
    mass: float = 60.0
    tension: float = 4e6
    ei: float = 3e5
    is_clamped: bool = True
    damping: float = 0.0012  # of every mode, with no damper

    @property
    def fundamental(self):
        return math.sqrt(self.tension / self.mass) / (2 * self.length)

    @property
    def rate(self):
        return float(round(SAMPLES_A_PERIOD * self.fundamental))


@dataclass(frozen=True)
class Damper:
    """A spring, a dashpot and sliders side by side. Each slider is a spring that slips at a force."""

    position: float = 3.6
    spring: float = 0.0
    viscosity: float = 0.0
    sliders: tuple[tuple[float, float], ...] = ()  # stiffness and slip force


@dataclass(frozen=True)
class Pull:
    """The cable is driven in step with its own swing, from `start` until `release`."""

    order: int = 1
    force: float = 500.0
    start: float = 3.0
    release: float = 28.0
    ramp: float = 0.0  # seconds after `release` in which the force dies away
    is_rope: bool = False  # which only pulls, and so has harmonics
    frequency: float = 0.0  # of a shaker that keeps to its own time


def viscous(stay, position, share_of_best):
    """The best viscosity is that for mode 1."""
    best = math.sqrt(stay.tension * stay.mass) * stay.length / (math.pi * position)
    return Damper(position, viscosity=share_of_best * best)


def friction(stay, position, sticks_at, order=1, stiffness=10.0):
    """It sticks when the antinode swings by less than about `sticks_at`."""
    slip = stay.tension * math.pi * order / stay.length * sticks_at
    return Damper(position, sliders=((stiffness * stay.tension / position, slip),))


def rubber(stay, position, stiffness, loss, swing, order=1):
    """Sliders that slip at strains a factor of 2 apart give a loss that hardly depends on the swing, as rubber's."""
    spring = stiffness * stay.tension / position
    stroke = swing * math.pi * order * position / stay.length / (1 + stiffness)
    each = 0.9 * loss * spring
    return Damper(position, spring, sliders=tuple((each, each * stroke / 2**n) for n in range(9)))


@lru_cache(maxsize=4)
def _modes(stay):
    """Return the places along the cable, and the circular frequencies and shapes of unit modal mass."""
    step = stay.length / POINTS
    second = 2 * np.eye(POINTS - 1) - np.eye(POINTS - 1, k=1) - np.eye(POINTS - 1, k=-1)
    fourth = second @ second
    fourth[[0, -1], [0, -1]] += 2 * stay.is_clamped
    stiffness = stay.tension * second / step**2 + stay.ei * fourth / step**4
    squares, shapes = linalg.eigh(stiffness / stay.mass, subset_by_index=(0, MODES - 1))
    shapes = np.pad(shapes * np.sign(shapes[0]), ((1, 1), (0, 0))) / math.sqrt(stay.mass * step)
    return np.arange(POINTS + 1) * step, np.sqrt(squares), shapes


def _at(stay, position):
    places, _, shapes = _modes(stay)
    return np.array([np.interp(position, places, shape) for shape in shapes.T])


@njit(cache=True)
def _run(omega, ratio, dt, q, v, wind, at_damper, law, sliders, at_crew, pulls, at_sensors, watched):
    """Step by leapfrog. Return each sensor's motion, and each watched mode's swing and the wind's push on it."""
    count = len(wind) * STEPS
    seen, swings = np.zeros((count, 3, len(at_sensors))), np.zeros((count, 2, len(watched)), np.complex128)
    held, before = np.zeros(len(sliders)), at_damper @ q
    softening = 1 + law[1] * dt * (at_damper @ at_damper) / 2
    a = np.zeros(len(q))
    for step in range(count):
        t, stroke, crew = step * dt, at_damper @ q, 0.0
        force = -law[0] * stroke
        for n in range(len(held)):
            held[n] = min(max(held[n] + sliders[n, 0] * (stroke - before), -sliders[n, 1]), sliders[n, 1])
            force -= held[n]
        before = stroke
        for order, size, start, release, ramp, is_rope, frequency in pulls:
            if start <= t < release + ramp:
                n = int(order) - 1
                wave = v[n] / (math.hypot(v[n], omega[n] * q[n]) + 1e-30) * np.sign(at_crew[n])
                if frequency or t < start + 2 * math.pi / omega[n]:
                    wave = math.sin((2 * math.pi * frequency or omega[n]) * (t - start))
                level = min(t - start, 1.0) * (1 - (t - release) / ramp if t > release else 1.0)
                crew += size * level * (2 * max(wave, 0.0) if is_rope else wave)
        for n in range(len(q)):
            a[n] = -(omega[n] ** 2) * q[n] - 2 * ratio * omega[n] * v[n] + at_damper[n] * force + at_crew[n] * crew
        share = step % STEPS / STEPS
        gust = (1 - share) * wind[step // STEPS - 1] + share * wind[step // STEPS]
        a[:WINDY_MODES] += gust
        drag = law[1] * (at_damper @ v + dt / 2 * (at_damper @ a)) / softening
        for n in range(len(q)):
            a[n] -= at_damper[n] * drag
            v[n] += dt / 2 * a[n]
        for sensor in range(len(at_sensors)):
            row = at_sensors[sensor]
            seen[step, 0, sensor], seen[step, 1, sensor], seen[step, 2, sensor] = row @ q, row @ v, row @ a
        for place, n in enumerate(watched):
            swings[step, 0, place] = complex(q[n], -v[n] / omega[n])
            swings[step, 1, place] = complex(0.0, -dt * gust[n] / omega[n])
        for n in range(len(q)):
            v[n] += dt / 2 * a[n]
            q[n] += dt * v[n]
    return seen, swings


@dataclass(frozen=True)
class Swing:
    """What perfect sensors record, and what the mode of each pull really does."""

    stay: Stay
    pulls: list[Pull]
    motion: dict[str, np.ndarray]  # by kind; a column for each sensor
    antinode: np.ndarray  # [step, its complex amplitude and what the wind adds to that, pull]

    def truth(self, pull=0):
        """Return the time, amplitude and decrement at each period of mode 1 after a release.

        The decrement is that of the damper and the cable alone: the work of the wind is taken out.
        """
        rate, drive = self.stay.rate * STEPS, self.pulls[pull]
        period, first = round(2 * math.pi / _modes(self.stay)[1][0] * rate), round((drive.release + drive.ramp) * rate)
        amplitude, push = self.antinode[first:, :, pull].T
        logs = np.log(np.abs(amplitude)) + 1j * np.unwrap(np.angle(amplitude))
        taper = np.convolve(np.ones(period), np.ones(period)) / period**2
        logs, own = (
            signal.fftconvolve(z, taper, "valid")[::period] for z in (logs, logs - np.cumsum(push / amplitude))
        )
        changes = np.gradient(own)
        times = (first + period * (1 + np.arange(len(logs)))) / rate
        return times, np.exp(logs.real), -2 * math.pi * changes.real / changes.imag


def swing(stay, damper, pulls, seconds, sensors, wind=0.0, gusts=0.0, seed=0):
    """`wind` is the RMS amplitude that it would give mode 1 of the bare cable; that of mode n is less by n^1.5."""
    _, omega, shapes = _modes(stay)
    peaks = np.abs(shapes).max(axis=0)
    random = np.random.default_rng(seed)
    count = round(seconds * stay.rate)
    size = (wind / peaks * np.arange(1, MODES + 1) ** -1.5)[:WINDY_MODES]
    level = size * np.sqrt(2 * stay.damping * omega[:WINDY_MODES] ** 3 * stay.rate)
    waves = np.sin(np.outer(np.arange(count) / stay.rate, random.uniform(0.03, 0.3, 8)) + random.uniform(0, 7, 8))
    forces = np.exp(gusts * waves.sum(axis=1) / 2 - gusts**2)[:, None] * random.standard_normal((count, WINDY_MODES))
    q, v = np.zeros(MODES), np.zeros(MODES)
    if damper is None:
        q[:WINDY_MODES], v[:WINDY_MODES] = size * random.standard_normal((2, WINDY_MODES)) / math.sqrt(2)
    damper = damper or Damper()
    rows = [(p.order, p.force, p.start, p.release, p.ramp, p.is_rope, p.frequency) for p in pulls]
    watched = np.array([pull.order - 1 for pull in pulls], dtype=np.int64)
    seen, swings = _run(
        omega, stay.damping, 1 / (stay.rate * STEPS), q, v * omega, forces * level,
        _at(stay, damper.position), np.array([damper.spring, damper.viscosity]),
        np.array(damper.sliders, dtype=float).reshape(-1, 2), _at(stay, 0.09 * stay.length),
        np.array(rows, dtype=float).reshape(-1, 7), np.array([_at(stay, position) for position in sensors]), watched,
    )  # fmt: skip
    sampled = signal.resample_poly(seen, 1, STEPS, axis=0, window=("kaiser", 9.0))
    motion = dict(zip(("displacement", "velocity", "acceleration"), sampled.transpose(1, 0, 2), strict=True))
    return Swing(stay, pulls, motion, swings * peaks[watched])
