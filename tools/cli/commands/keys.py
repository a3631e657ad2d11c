"""Make keys, and say who may connect from other machines."""

from pathlib import Path
from typing import Annotated

import typer

from ....stream.zeromq.keys import ALLOWED, ANY_HOST, PUBLIC_FILE, SECRET_FILE, TRUSTED, Keys, public_key
from ..options import argument, writing_in

Folder = Annotated[Path, argument("DIR", "This machine's key folder.")]
PublicKey = Annotated[str, argument("KEY", "The other machine's own.key file, or the key as text.")]
Name = Annotated[str, argument("NAME", "What to call the client, such as laptop.")]

keys = typer.Typer(no_args_is_help=True)


@keys.command()
def new(folder: Folder) -> None:
    """Make a key pair for this machine."""
    with writing_in(folder):
        own = Keys.create(folder)
    print(f"public key: {own.public}")
    print(f"Hand {folder / PUBLIC_FILE} to the other machines, and never {SECRET_FILE}.")


@keys.command()
def allow(folder: Folder, name: Name, key: PublicKey) -> None:
    """Let a client connect to this machine's nodes."""
    with writing_in(folder):
        Keys(folder).add(ALLOWED, name, public_key(key))
    print(f"{name} may connect.")


@keys.command()
def revoke(folder: Folder, name: Name) -> None:
    """Refuse a client from now on."""
    with writing_in(folder):
        Keys(folder).remove(ALLOWED, name)
    print(f"{name} can no longer connect. Restart the nodes to end a connection that it already has.")


@keys.command()
def trust(
    folder: Folder,
    key: PublicKey,
    host: Annotated[str | None, typer.Option(help="Only for this host, as it is written in --connect.")] = None,
) -> None:
    """Name the key that a server must have when this machine connects to it."""
    with writing_in(folder):
        Keys(folder).add(TRUSTED, host or ANY_HOST, public_key(key))
    print(f"{host or 'Any server'} must have that key.")


@keys.command("list")
def list_keys(folder: Folder) -> None:
    """Show this machine's public key, the clients it allows and the servers it trusts."""
    own = Keys(folder)
    print(f"own      {own.public}")
    for group in (ALLOWED, TRUSTED):
        for name, key in own.entries(group).items():
            print(f"{group}  {key}  {name}")
