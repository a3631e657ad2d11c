"""Which site's recordings a survey reads, in a folder that holds those of several."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ....config import UserError
from ....config.text import listed
from ....stream.nats.address import DEFAULT_SITE
from ....stream.recording.archive import files_by_cable
from ....stream.recording.reader import name_in


@dataclass(frozen=True)
class ChosenSite:
    name: str
    foreign_files: frozenset[Path]  # the recordings of the other sites

    def recorded_name(self, cable: str) -> str:
        return cable if self.name == DEFAULT_SITE else f"{self.name}/{cable}"


def choose_site(folder: Path, cables: Collection[str], asked: str | None) -> ChosenSite:
    """Return the site asked for, or else the only one with any of these cables. Bridges often share names."""
    sites: dict[str, dict[str, list[Path]]] = defaultdict(dict)
    for files in files_by_cable(folder).values():
        if name := name_in(files):
            site, _, cable = name.rpartition("/")
            sites[site or DEFAULT_SITE][cable] = files
    if asked and asked not in sites:
        advice = f"choose from {listed(sorted(sites))}" if sites else "leave --site out"
        raise UserError(f'{folder}: it holds no recordings of a site "{asked}"; {advice}')
    fitting = [asked] if asked else sorted(site for site, own in sites.items() if own.keys() & cables)
    if len(fitting) > 1:
        raise UserError(
            f"{folder}: several sites have cables of these names; choose with --site from {listed(fitting)}"
        )
    chosen = fitting[0] if fitting else DEFAULT_SITE
    foreign = (file for site, own in sites.items() if site != chosen for files in own.values() for file in files)
    return ChosenSite(chosen, frozenset(foreign))
