"""Time and memory of `taut info` in each format, and at its limits.

It needs Linux or macOS, the "test" extra, and 1 GB of scratch space.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

RATE = 256


def _samples(minutes: int) -> tuple[np.ndarray, np.ndarray]:
    count = 60 * minutes * RATE
    return np.arange(count) / RATE, np.random.default_rng(0).normal(size=count).round(4)


def _write_text(path: Path, heading: str, form: str, rows: np.ndarray) -> None:
    with path.open("w") as file:
        file.write(heading)
        for part in np.array_split(rows, 1 + len(rows) // 100_000):
            file.write(form * len(part) % tuple(part.ravel().tolist()))


def csv(path: Path, minutes: int) -> None:
    _write_text(path, "time,a1\n", "%.8f,%.4f\n", np.column_stack(_samples(minutes)))


def newest_first(path: Path, minutes: int) -> None:
    _write_text(path, "time,a1\n", "%.8f,%.4f\n", np.column_stack(_samples(minutes))[::-1])


def long_table(path: Path, minutes: int) -> None:
    _write_text(
        path, "time,sensor,value\n", "%.8f,a1,%.4f\n%.8f,a2,%.4f\n", np.column_stack(_samples(minutes // 2) * 2)
    )


def gz(path: Path, minutes: int) -> None:
    csv(plain := path.with_suffix(".csv"), minutes)
    with plain.open("rb") as source, gzip.open(path, "wb", compresslevel=1) as target:
        shutil.copyfileobj(source, target)


def zip_file(path: Path, minutes: int) -> None:
    csv(plain := path.with_suffix(".csv"), minutes)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(plain, "a.csv")


def hdf5(path: Path, minutes: int) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file.create_dataset("a1", data=_samples(minutes)[1], chunks=True).attrs["fs"] = RATE


def miniseed(path: Path, minutes: int) -> None:
    from pymseed import MS3TraceList

    traces = MS3TraceList()
    traces.add_data("FDSN:XX_STAY__H_N_Z", (1e4 * _samples(minutes)[1]).astype(np.int32), "i", RATE, starttime=10**18)
    traces.to_file(str(path))


def tob1(path: Path, minutes: int) -> None:
    times, values = _samples(minutes)
    rows = np.rec.fromarrays([11e8 + times // 1, times % 1 * 1e9, values], formats=["<u4", "<u4", "<f4"])
    header = '"TOB1"\n"SECONDS","NANOSECONDS","a1"\n"SECONDS","NANOSECONDS",""\n"","",""\n"ULONG","ULONG","IEEE4"\n'
    path.write_bytes(header.encode() + rows.tobytes())


def xlsx(path: Path, minutes: int) -> None:
    """A tenth as long as the others, since a sheet has only a million rows."""
    import xlsxwriter  # pyright: ignore[reportMissingImports]

    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([("time", "a1"), *np.column_stack(_samples(minutes // 10)).tolist()]):
            sheet.write_row(row, 0, cells)


def gz_of_100_gb(path: Path, _: int) -> None:
    path.write_bytes(gzip.compress(bytes(10**7)) * 10**4)


def zip_of_100_000_members(path: Path, _: int) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for number in range(100_000):
            archive.writestr(f"{number}.csv", "1")


def sheet_of_60_million_cells(path: Path, _: int) -> None:
    import xlsxwriter  # pyright: ignore[reportMissingImports]

    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(999_999, 59, 1)


def measure(write: Callable[[Path, int], None], minutes: int, status: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts at its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write, path := Path(folder, "record"), minutes).result()
        command = [sys.executable, "-P", "-m", "taut.tools", "info", str(path)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, ended, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(ended)
        if process.returncode != status:
            sys.exit(f"{write.__name__}: taut info ended with status {process.returncode}")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return f"{path.stat().st_size / 1e6:6.0f} MB file {usage.ru_utime + usage.ru_stime:5.1f} s {megabytes:5.0f} MB"


def main() -> None:
    print("One hour and ten hours: the file's size, CPU time and peak memory")
    for write in (csv, newest_first, long_table, gz, zip_file, hdf5, miniseed, tob1, xlsx):
        print(f"{write.__name__:26}", measure(write, 60, 0), measure(write, 600, 0), flush=True)
    print("Refused")
    for write in (gz_of_100_gb, zip_of_100_000_members, sheet_of_60_million_cells):
        print(f"{write.__name__:26}", measure(write, 0, 2), flush=True)
