"""Estimate from frequencies that were read off an analyser."""

from pathlib import Path
from typing import Annotated

from ....stream.messages.maps import to_map
from ...inspection.record.frequencies import read_frequencies, read_orders
from ...inspection.record.signals import ANY_SENSOR
from ...present.terminal.display import console, describe, show_json
from ...present.terminal.progress import waiting
from .. import cable_options as cable
from ..options import AsJson, Name, argument, option


def tension(
    frequencies: Annotated[str, option("F,F...", "The peaks in Hz, with all the digits read.")],
    setup_path: Annotated[Path | None, argument("[SETUP]", "The setup file. It needs no channels.")] = None,
    orders: Annotated[str | None, option("N,N...", "The mode of each, from 1; by default they are found.")] = None,
    resolution: Annotated[
        float, option("HZ", "The spacing of the analyser's lines, if coarser than the digits.")
    ] = 0.0,
    length: cable.Length = None,
    mass: cable.Mass = None,
    ends: cable.Ends = None,
    ei: cable.Rigidity = None,
    tension_guess: cable.TensionGuess = None,
    length_tolerance: cable.LengthTolerance = None,
    mass_tolerance: cable.MassTolerance = None,
    as_json: AsJson = False,
    name: Name = None,
) -> None:
    hertz, deviations = read_frequencies(frequencies, resolution)
    numbers = None if orders is None else read_orders(orders, len(hertz))
    keys = cable.given(
        length=length, mass_per_length=mass, ends=ends, ei=ei, tension_guess=tension_guess,
        length_tolerance=length_tolerance, mass_tolerance=mass_tolerance,
    )  # fmt: skip
    setup = cable.checked(ANY_SENSOR | cable.described(setup_path, name, keys, "cable"), setup_path, keys)
    with waiting("Fitting the cable; the first run compiles the search"):
        from ....filter.modal.identify.typed import estimate_from_frequencies

        result = estimate_from_frequencies(setup, hertz, deviations, numbers)
    if as_json:
        show_json(to_map(result))
    else:
        console().print(describe(result))
