"""Archives and workbooks, and their limits."""

import bz2
import datetime
import gc
import gzip
import io
import lzma
import tarfile
import tempfile
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import xlsxwriter
from file_writers import NOON, Signal, as_csv, tdms_waveforms, timed, xlsx_sheets
from taut.config import UserError
from taut.daq.files.containers import limits, workbook

A = Signal("A1", 50, 400)
CSV = as_csv(timed(A)).encode()
OTHER = as_csv(timed(Signal("A1", 80, 400, frequency=2))).encode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def saved(tmp_path, content):
    (path := tmp_path / "record.dat").write_bytes(content)
    return path


def assert_is_a(record, data):
    assert record.rate == 50
    np.testing.assert_allclose(data[:, 0], A.y, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.gz": gzip.compress(data)})]
)
@pytest.mark.parametrize("write", [tdms_waveforms, xlsx_sheets, lambda path, _: path.write_bytes(CSV)])
def test_any_format_may_be_packed(tmp_path, read, write, pack):
    write(path := tmp_path / "inner", [A])
    assert_is_a(*read(saved(tmp_path, pack(path.read_bytes())), "A1"))


def test_a_gz_file_that_was_cut_gives_what_it_had(tmp_path, read):
    record, data = read(saved(tmp_path, gzip.compress(CSV)[:-700]), "A1")
    assert 100 < len(data) < 400 and "cut short" in record.notices[0].message
    np.testing.assert_allclose(data[:-1, 0], A.y[: len(data) - 1], atol=1e-6)


def test_a_name_in_two_members_must_be_chosen(tmp_path, read):
    path = saved(
        tmp_path, zipped({"day/S1.csv": OTHER, "day/S2.csv": CSV, "__MACOSX/._S2.csv": b"\0\5", "a.pdf": b"%"})
    )
    with pytest.raises(UserError, match=r'fits columns 2 "S1/A1", 4 "S2/A1"'):
        read(path, "A1")
    assert_is_a(*read(path, "S2/A1"))
    assert_is_a(*read(path, "A1", file={"member": "S2.csv"}))
    with pytest.raises(UserError, match=r'no "S3" among day/S1\.csv, day/S2\.csv'):
        read(path, "A1", file={"member": "S3"})


def test_a_rate_may_stand_in_another_member(tmp_path, read):
    bare = "A1\n" + "\n".join(map(str, A.y))
    assert_is_a(*read(saved(tmp_path, zipped({"a.csv": bare, "info.json": '{"gain": 2, "sample_rate": 50}'})), "A1"))
    members = {"a.csv": bare, "b.csv": bare, "b.txt": "Rate: 50 Hz", "a.txt": "Rate: 80 Hz"}
    assert_is_a(*read(saved(tmp_path, zipped(members)), "b/A1"))
    with pytest.raises(UserError, match=r"80 Hz in .*gives 50 Hz"):
        read(saved(tmp_path, zipped({"a.csv": CSV, "info.txt": "Rate: 80 Hz"})), "A1")


@pytest.mark.slow
def test_a_workbooks_dates_and_the_choice_of_its_sheet(tmp_path, read):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx", {"default_date_format": "hh:mm:ss.000"}) as book:
        for name, step in (("East", 0.04), ("West", 0.02)):
            sheet = book.add_worksheet(name)
            sheet.write_column(
                0, 2, ["Time", *(NOON + datetime.timedelta(seconds=n * step - 43201) for n in range(400))]
            )
            sheet.write_column(0, 3, ["A1\n(m/s²)", *A.y])
    assert_is_a(*read(path, 4, file={"sheet": "west"}))
    assert read(path, "East/A1")[0].rate == 25
    with pytest.raises(UserError, match='no "North" among East, West'):
        read(path, "A1", file={"sheet": "North"})


def test_nothing_is_written_by_a_members_name_and_nothing_is_left(tmp_path, monkeypatch, read):
    (scratch := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with tarfile.open(tar := tmp_path / "a.tar", "w") as archive:
        link, entry = tarfile.TarInfo("link.csv"), tarfile.TarInfo(str(tmp_path / "escaped.csv"))
        link.type, link.linkname, entry.size = tarfile.SYMTYPE, str(tmp_path / "record.dat"), len(CSV)
        archive.addfile(link)
        archive.addfile(entry, io.BytesIO(CSV))
    for path in (saved(tmp_path, zipped({"../../escaped.csv": CSV})), tar):
        record, data = read(path, "A1")
        assert_is_a(record, data)
        assert [file.name for file in scratch.glob("*/*")] == ["1"]
        del record
        gc.collect()
    assert {file.name for file in tmp_path.rglob("*")} == {"a", "b", "a.tar", "record.dat"}


def empty_hdf5():
    with h5py.File(data := io.BytesIO(), "w") as file:
        file.create_dataset("A1", (10**12,), "f8", chunks=(1000,))
    return data.getvalue()


PAST_THE_LIMITS = {
    "gz": (lambda: gzip.compress(bytes(1 << 20)) * 2000, "200 times its size"),
    "zip": (lambda: zipped({"a.csv": bytes(1 << 23)}), "200 times its size"),
    "zip of gz": (lambda: zipped({f"{n}.gz": gzip.compress(b"0\n" * 500_000) for n in range(9)}), "200 times"),
    "npz": (lambda: zipped({"a.npy": bytes(1 << 23)}), "200 times its size"),
    "xlsx": (lambda: zipped({"xl/workbook.xml": bytes(1 << 23)}), "200 times its size"),
    "hdf5": (empty_hdf5, "200 times its size"),
    "members": (lambda: zipped({f"{n}.csv": b"1" for n in range(1001)}), "1000 members"),
    "nesting": (lambda: gzip.compress(zipped({"a": gzip.compress(gzip.compress(CSV))})), "3 deep"),
    "method": (lambda: zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "another method"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAST_THE_LIMITS)
def test_what_is_past_a_limit_is_refused_in_little_memory(tmp_path, monkeypatch, read, name):
    monkeypatch.setattr(limits, "FREE_BYTES", 1 << 21)
    make, message = PAST_THE_LIMITS[name]
    path = saved(tmp_path, make())
    tracemalloc.start()
    try:
        with pytest.raises(UserError, match=message):
            read(path, "A1")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_size_counts_all_members(tmp_path, monkeypatch, read):
    monkeypatch.setattr(limits, "MOST_BYTES", len(CSV) + len(OTHER) - 1)
    path = saved(tmp_path, zipped({"a.csv": CSV, "b.csv": OTHER}))
    with pytest.raises(UserError, match="more than the limit"):
        read(path, "a/A1")
    assert_is_a(*read(path, "A1", file={"member": "a"}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("corner", "limit", "message"),
    [
        ((1048575, 16383), {}, "past the limit|more than the limit"),
        ((1048575, 20), {"MOST_MEMORY": 1 << 28}, "GB of memory"),
        ((999, 9), {"MOST_CELLS": 9999}, "9,999 cells"),
        ((1, 1), {"MOST_SECONDS": 0}, "within 0 s"),
    ],
)
def test_a_workbook_past_a_limit_is_refused(tmp_path, monkeypatch, read, corner, limit, message):
    for name, value in limit.items():
        monkeypatch.setattr(workbook, name, value)
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(*corner, 2)
    with pytest.raises(UserError, match=message):
        read(path, 1)
