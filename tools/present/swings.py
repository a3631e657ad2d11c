"""Amplitudes and episodes in words."""

from collections.abc import Iterator

from ...stream.messages.estimate import WHY_NO_AMPLITUDE, Episode, Estimate, Mode, NoAmplitude, has_warning
from ...stream.store.episodes import DatedEpisode
from .wording import UNKNOWN, interval

EPISODE_HEADINGS = ("Length", "Mode", "Frequency", "Greatest amplitude", "Cycles")
AMPLITUDE_WORDS = "An amplitude is from rest to crest, at the mode's antinode."
BRIEFLY: dict[NoAmplitude, str] = {
    "no-scale": "sensor's scale unknown",
    "no-position": "sensor's position unknown",
    "no-direction": "sensor's direction unknown",
    "near-node": "sensor near a node",
    "no-mode": "mode unknown",
    "masked": "masked",
}


def millimetres(metres: float | None) -> str:
    """Return an amplitude to two or three digits."""
    if metres is None:
        return UNKNOWN
    size = 1e3 * metres
    return f"{size:.0f} mm" if size >= 10 else f"{size:.2g} mm" if size >= 0.001 else "under 0.001 mm"


def mode_size(mode: Mode) -> str:
    """Return a mode's amplitude, or why it has none."""
    return BRIEFLY[mode.no_amplitude] if mode.no_amplitude else millimetres(mode.amplitude)


def size_words(episode: Episode | DatedEpisode, diameter: float | None = None) -> str:
    """Return the greatest amplitude with its 95% interval, or what it was at least and why no more is known."""
    if episode.amplitude is None:
        return f"at least {millimetres(episode.at_least)} ({BRIEFLY[episode.no_amplitude or 'no-mode']})"
    diameters = f" ({episode.amplitude / diameter:.2g} diameters)" if diameter else ""
    return interval(episode.amplitude, episode.amplitude_sd, "mm", 1e3) + diameters


def episode_cells(episode: Episode | DatedEpisode, diameter: float | None = None) -> tuple[str, ...]:
    """Return the cells under `EPISODE_HEADINGS`."""
    seconds = episode.end - episode.start
    length = f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"
    frequency = f"{episode.frequency:#.3g} Hz"
    return length, str(episode.order or UNKNOWN), frequency, size_words(episode, diameter), f"{episode.cycles:,}"


def swinging(estimate: Estimate) -> Iterator[str]:
    """Yield a few words on each episode that is under way."""
    for episode in estimate.episodes:
        if episode.latest:
            mode = f"mode {episode.order}" if episode.order else f"{episode.frequency:.3g} Hz"
            yield f"{mode} swings {'at least ' * (episode.amplitude is None)}{millimetres(episode.latest)}"


def why_no_amplitude(estimate: Estimate) -> str:
    """Return why no mode has an amplitude, unless a warning says so."""
    reasons: list[NoAmplitude] = [mode.no_amplitude for mode in estimate.modes if mode.no_amplitude]
    if not reasons or len(reasons) < len(estimate.modes) or has_warning(estimate, "no-amplitude"):
        return ""
    return f"There are no amplitudes. {WHY_NO_AMPLITUDE[reasons[0]]}"
