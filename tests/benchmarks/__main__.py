"""`python -m benchmarks` runs a study, with the process set up as for any taut command."""

from taut.tools.cli.app import run


def _benchmark() -> None:
    from .cli import benchmark  # NumPy must load after the process is set up

    benchmark(prog_name="python tools/start.py benchmark")


if __name__ == "__main__":
    run(_benchmark)
