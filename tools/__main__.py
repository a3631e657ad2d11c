"""`python -m taut.tools` is the `taut` command."""

from .cli.app import main

if __name__ == "__main__":
    main()
