"""A damping test as terminal tables."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from ....filter.decay.cable.curve import FreeDecay
from ...present.terminal.display import table, text
from ...present.wording import UNKNOWN, interval, percent, stamps
from .acceptance import Acceptance, JudgedDecay

_STYLES = {"pass": "bold green", "undecided": "bold yellow", "fail": "bold red"}


def title_of(decay: FreeDecay) -> str:
    mode = f"Mode {decay.order}" if decay.order else "A mode"
    return f"{mode}{' out of plane' * (decay.plane == 'out')} at {decay.frequency:#.4g} Hz"


def _describe(test: Acceptance, judged: JudgedDecay) -> Iterator[RenderableType]:
    decay = judged.decay
    yield Text.assemble(text(title_of(decay), "bold"), f", free from {decay.start:.1f} to {decay.end:.1f} s")
    values = table("", "estimate, 95% interval")
    values.add_row("log decrement", text(percent(decay.log_decrement, decay.log_decrement_sd)))
    if comparison := judged.comparison:
        values.add_row("before the damper", text(percent(comparison.before, comparison.before_sd)))
        values.add_row("added by the damper", text(percent(comparison.added, comparison.added_sd)))
    if (scruton := test.scruton(decay))[0] is not None:
        values.add_row("Scruton number", text(interval(*scruton)))
    yield values
    yield ""
    curve = table("at", "amplitude at the antinode", "log decrement", left=0)
    for point in (*decay.curve, *filter(None, [decay.stuck])):
        amplitude = interval(point.amplitude, point.amplitude_sd, "mm", 1e3) if point.amplitude else UNKNOWN
        curve.add_row(*map(text, (f"{point.t:.1f} s", amplitude, percent(point.log_decrement, point.log_decrement_sd))))
    yield curve
    if len(decay.curve) > 1:
        yield text(f"The decrement {'does not depend' if decay.is_flat else 'depends'} on the amplitude.", "dim")
    yield from (text(f"{notice.code}: {notice.message}", "yellow") for notice in decay.warnings)
    if verdict := judged.verdict:
        yield Text.assemble(text(f"{verdict.result}: ", _STYLES[verdict.result]), text(verdict.reason))


def describe_test(test: Acceptance) -> Group:
    marks = (text(f"  {stamp}", "bold magenta") for stamp in stamps(test.warnings))
    parts: list[RenderableType] = [Text.assemble(text(test.record.setup.name, "bold"), *marks)]
    for judged in test.tested:
        parts += ["", *_describe(test, judged)]
    if test.warnings:
        parts += ["", *(text(f"{notice.code}: {notice.message}", "yellow") for notice in test.warnings)]
    if test.required and (result := test.result):
        parts += ["", text(f"Required: {test.required.words}."), text(result.upper(), _STYLES[result])]
    return Group(*parts)
