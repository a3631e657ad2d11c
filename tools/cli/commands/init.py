"""Write a commented setup file that runs in the simulator as it is."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError
from ....config.drafts import replacing
from ...present.outputs import refuse_existing
from ..options import Force, argument, option

_DEFAULT = "paper-cable"


def presets() -> dict[str, str]:
    """Return the text of each preset, by name. Its first line says what it is."""
    folder = files("taut.config.presets")
    names = sorted(entry.name for entry in folder.iterdir() if entry.name.endswith(".toml"))
    return {name.removesuffix(".toml"): (folder / name).read_text(encoding="utf-8") for name in names}


def init(
    preset: Annotated[str, argument("PRESET", "See --list.")] = _DEFAULT,
    out: Annotated[Path, option("--out -o FILE", "Where to write; - prints it.")] = Path("setup.toml"),
    show_list: Annotated[bool, typer.Option("--list", help="List the presets.")] = False,
    force: Force = False,
) -> None:
    texts = presets()
    if show_list:
        for name, text in texts.items():
            typer.echo(f"{name:14}{text.splitlines()[0].lstrip('# ')}")
        return
    text = texts.get(preset.lower())
    if text is None:
        raise UserError(f'there is no preset "{preset}"; choose from {", ".join(texts)}, and name the file with --out')
    if str(out) == "-":
        typer.echo(text, nl=False)
        return
    refuse_existing(out, force, "choose another name with --out")
    with replacing(out) as draft:
        draft.write_text(text, encoding="utf-8")
    typer.echo(f"Wrote {out}. Try it in the simulator with `taut run {out}`, then put in your own numbers.")
