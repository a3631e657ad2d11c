"""A cable in motion, as perfect sensors behind an anti-alias filter would record it."""

import math
from collections.abc import Callable

import numpy as np

from ...config import Setup
from ...config.schema.acquisition.simulator import Load
from ..source import Array
from .bank import Bank, TensionGrid, anti_alias, derivatives, plane_bank, step_weights
from .kernels import REACH, STENCIL, STEPS, TAPS, advance_modes, decimate
from .loads.ambient import Ambient
from .loads.forces import point_force
from .loads.machine import MachineLoad
from .specimen import Specimen, random_stream

_AHEAD = STENCIL // 2 - 1  # steps by which the forces are known ahead of the modes


class Plant:
    """What never changes in a simulation: the modes, as tables for the kernels."""

    def __init__(self, setup: Setup) -> None:
        self.specimen = specimen = Specimen(setup)
        self.seed = setup.simulator.seed
        self.step = 1 / (STEPS * specimen.rate)
        loads = {f"load {number}": load for number, load in enumerate(specimen.loads)}
        self.point_loads = {name: load for name, load in loads.items() if load.is_point_force}
        shaken = {specimen.shaker_site} if setup.drive else set()
        self.sites = sorted(
            {site for load in self.point_loads.values() for site, _ in specimen.parts_of(load)} | shaken
        )
        self.grid = TensionGrid(*specimen.tension_range)
        planes = {channel.plane for channel in setup.channels}
        planes = sorted(planes | {plane for plane in specimen.beams if specimen.sensing[plane].any()})
        banks = [plane_bank(setup, specimen, self.grid, plane, self.sites) for plane in planes]
        banks += [self._deck(name, load) for name, load in loads.items() if load.kind == "deck"]
        self.machines = [
            MachineLoad(load, specimen, derivatives(setup), random_stream(self.seed, name))
            for name, load in loads.items()
            if load.kind == "machine"
        ]

        poles = np.concatenate([bank.poles for bank in banks], axis=1)
        shapes = np.concatenate([bank.shapes for bank in banks], axis=1)
        inputs = np.concatenate([bank.inputs for bank in banks], axis=1)
        self.turn = np.exp(poles * self.step)
        self.inputs = np.ascontiguousarray(inputs[..., None] * step_weights(poles, self.step)[:, :, None, :])
        self.outputs = np.ascontiguousarray(shapes * poles[..., None] ** derivatives(setup))
        self.direct = np.ascontiguousarray(np.sum([bank.direct for bank in banks], axis=0))
        for number, (channel, site) in enumerate(zip(setup.channels, specimen.sites, strict=True)):
            if channel.kind == "force" and site in self.sites:
                self.direct[:, number, self.sites.index(site)] = anti_alias()

        start = round(float(self.grid.place(np.array(specimen.start_tension))))
        ambient = {name: load for name, load in loads.items() if not load.is_point_force and load.kind != "machine"}
        labels = [label for bank in banks for label in bank.labels]
        self.ambient = Ambient(ambient, labels, poles[start], self.step, self.seed)
        self.windy_modes = len(labels) if ambient else 0
        self.gust_output = np.ascontiguousarray(shapes[start].real * (derivatives(setup) == 2))

    def _deck(self, name: str, load: Load) -> Bank:
        """Return a mode of the bridge, which carries every sensor with it."""
        rows = self.grid.rows
        pole = 2 * math.pi * (load.frequency or 0) * complex(-load.damping, math.sqrt(1 - load.damping**2))
        shape = math.sqrt(2) * self.specimen.sensing["bridge"]
        return Bank(
            [(name, 1)],
            np.full((rows, 1), pole),
            np.tile(np.array(shape, dtype=complex), (rows, 1, 1)),
            np.zeros((rows, 1, len(self.sites)), dtype=complex),
            np.zeros((rows, len(shape), len(self.sites), TAPS)),
        )


class PlantRun:
    """One run of a plant from its start. The samples do not depend on how many are taken at a time."""

    def __init__(self, plant: Plant) -> None:
        self._plant, specimen = plant, plant.specimen
        self.shaker: Callable[[int], Array] | None = None  # gives the force of the next steps
        self._loads = [
            (
                [(plant.sites.index(site), share) for site, share in specimen.parts_of(load)],
                point_force(load, specimen, plant.seed, name),
            )
            for name, load in plant.point_loads.items()
        ]
        self._random = random_stream(plant.seed, "wind")
        self._state = plant.ambient.settled_state(random_stream(plant.seed, "start"))
        self._gust = np.zeros(len(self._state))
        # Starting early fills the anti-alias filter, so that sample 0 is at t = 0 with no delay.
        self._stepped = -REACH
        self._seen = np.zeros((plant.outputs.shape[2], 0))
        self._forces = np.zeros((len(plant.sites), _AHEAD))
        self._stencil = np.zeros((len(plant.sites), STENCIL - 1))
        self._advance(2 * REACH)

    def take(self, count: int) -> Array:
        """Return the next samples, a row each."""
        plant = self._plant
        t = (self._stepped - REACH + np.arange(count)) / plant.specimen.rate
        self._advance(count)
        samples = decimate(self._seen, self._forces, self._place(t), anti_alias(), plant.direct)
        self._seen, self._forces = self._seen[:, count * STEPS :], self._forces[:, count * STEPS :]
        for machine in plant.machines:
            samples += machine(t)
        return samples

    def _place(self, t: Array) -> Array:
        return self._plant.grid.place(self._plant.specimen.tension(t))

    def _advance(self, count: int) -> None:
        plant = self._plant
        steps = count * STEPS
        forces = np.zeros((len(plant.sites), steps))
        for parts, force in self._loads:
            whole = force((self._stepped * STEPS + _AHEAD + np.arange(steps, dtype=np.float64)) * plant.step)
            for site, share in parts:
                forces[site] += share * whole
        if self.shaker:
            forces[plant.sites.index(plant.specimen.shaker_site)] += self.shaker(steps)
        stencil = _joined(self._stencil, forces)
        t = (self._stepped + np.arange(count)) / plant.specimen.rate
        wind, push = plant.ambient.levels(t)
        kicks = self._random.random((steps, plant.windy_modes), dtype=np.float32)
        seen = advance_modes(
            self._state, self._gust, self._place(t), plant.turn, plant.inputs, plant.outputs, stencil,
            kicks, wind, push, plant.ambient.memory, plant.ambient.gust_input, plant.gust_output,
        )  # fmt: skip
        self._stencil = stencil[:, steps:]
        self._seen, self._forces = _joined(self._seen, seen), _joined(self._forces, forces)
        self._stepped += count


def _joined(earlier: Array, later: Array) -> Array:
    return np.ascontiguousarray(np.hstack([earlier, later]))
