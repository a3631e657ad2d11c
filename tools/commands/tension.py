"""`taut tension`: an estimate from frequencies, with no record."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._options import AsJson, Name

if TYPE_CHECKING:
    from ...config import Setup

_ANY_SENSOR = {"channel": [{"name": "analyser", "kind": "acceleration", "unit": "m/s^2"}]}


def tension(
    frequencies: Annotated[str, typer.Option(metavar="F,F...", help="The peaks in Hz, with all the digits read.")],
    setup_path: Annotated[
        Path | None, typer.Argument(metavar="[SETUP]", help="The setup file. It needs no channels.")
    ] = None,
    orders: Annotated[
        str | None, typer.Option(metavar="N,N...", help="The mode of each, from 1; by default they are found.")
    ] = None,
    resolution: Annotated[
        float, typer.Option(metavar="HZ", help="The spacing of the analyser's lines, if coarser than the digits.")
    ] = 0.0,
    length: Annotated[str | None, typer.Option(metavar="L", help='In place of SETUP: like 120 or "394 ft".')] = None,
    mass: Annotated[str | None, typer.Option(metavar="M", help='Per length: like 60 or "40 lb/ft".')] = None,
    ends: Annotated[str | None, typer.Option(metavar="E", help="clamped, pinned or elastic; default: unknown.")] = None,
    ei: Annotated[str | None, typer.Option("--ei", metavar="EI", help="The flexural rigidity, if it is known.")] = None,
    tension_guess: Annotated[str | None, typer.Option(metavar="T", help="Helps to number the peaks.")] = None,
    length_tolerance: Annotated[float | None, typer.Option(metavar="SHARE", help="A relative deviation.")] = None,
    mass_tolerance: Annotated[float | None, typer.Option(metavar="SHARE", help="A relative deviation.")] = None,
    as_json: AsJson = False,
    name: Name = None,
) -> None:
    """Estimate from frequencies that were read off an analyser."""
    from ...stream.messages.maps import to_map
    from ..analysis import waiting
    from ..terminal.display import console, describe
    from ._frequencies import read_frequencies, read_orders

    hertz, deviations = read_frequencies(frequencies, resolution)
    numbers = None if orders is None else read_orders(orders, len(hertz))
    keys = {
        "length": length,
        "mass_per_length": mass,
        "ends": ends,
        "ei": ei,
        "tension_guess": tension_guess,
        "length_tolerance": length_tolerance,
        "mass_tolerance": mass_tolerance,
    }
    setup = _setup(setup_path, name, {key: value for key, value in keys.items() if value is not None})
    with waiting("Fitting the cable; the first run compiles the search"):
        from ...filter.identify.typed import estimate_from_frequencies

        result = estimate_from_frequencies(setup, hertz, deviations, numbers)
    if as_json:
        print(json.dumps(to_map(result), allow_nan=False))
    else:
        console().print(describe(result))


def _option(key: str) -> str:
    return "--" + key.removesuffix("_per_length").replace("_", "-")


def _setup(path: Path | None, name: str | None, keys: dict[str, object]) -> "Setup":
    """From the file, or from `keys` of [cable] that came as options."""
    from ...config import UserError, parse_setup
    from ...config.reading.loading import load_with_defaults

    if path and keys:
        key = next(iter(keys))
        raise UserError(f"{_option(key)} stands in place of a setup file; write `{key}` in {path}, or leave that out")
    if path:
        return load_with_defaults(path, name, _ANY_SENSOR)
    if not keys.keys() >= {"length", "mass_per_length"}:
        raise UserError("describe the cable: give a setup file, or both --length and --mass")
    try:
        return parse_setup({"cable": {"name": name or "cable", **keys}, **_ANY_SENSOR}, "")
    except UserError as error:
        key, _, mistake = str(error).removeprefix(": cable: ").partition(" ")
        raise UserError(f"{_option(key)} {mistake.removeprefix('= ')}") from None
