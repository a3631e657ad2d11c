"""Where TDMS, MAT, HDF5, miniSEED, Campbell and WAV files keep their times."""

import struct
import sys
import wave

import h5py
import numpy as np
import pytest
from file_writers import Signal, campbell_header, cells, miniseed, save_mat, tob1, tob3, waveform, write_tdms
from nptdms import ChannelObject, GroupObject, RootObject
from taut.config import UserError

A, OTHER = Signal("A1", 50, 640), Signal("A2", 80, 640, frequency=2.1)
Y, Z = A.y, OTHER.y


def mat(**variables):
    return lambda path: save_mat(path, variables)


def tdms(root, group, own, other=None):
    channels = [ChannelObject("G", "A2", Z, other), ChannelObject("G", "A1", Y, own)]
    return lambda path: write_tdms(path, [RootObject(root), GroupObject("G", group), *channels])


def hdf5(attributes, **datasets):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update({name.replace("__", "/"): value for name, value in datasets.items()})
            for name, values in attributes.items():
                file[name].attrs.update(values)

    return write


def mat_73_struct_array(path):
    with h5py.File(path, "w", userblock_size=512) as file:

        def reference(value, kind="double"):
            dataset = file.create_dataset(f"#refs#/{len(file.get('#refs#', ()))}", data=np.atleast_2d(value).T)
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
            return [dataset.ref]

        file.create_group("s").attrs["MATLAB_class"] = np.bytes_("struct")
        names = [reference(np.array([*name.encode()], "u2"), "char") for name in ("A2", "A1")]
        for key, items in {"name": names, "fs": map(reference, (80.0, 50.0)), "y": map(reference, (Z, Y))}.items():
            file.create_dataset(f"s/{key}", data=list(items), dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


FILES = {
    "a rate of the file": tdms({"SampleRate": 50}, {}, {}),
    "a rate of the group, as text": tdms({}, {"Sampling frequency": "0.05 kHz"}, {}),
    "a divider": tdms({"sample_rate": 400.0}, {}, {"sample_rate_divider": 8}, {"sample_rate_divider": 5}),
    "an increment under a faster rate": tdms({"sample_rate": 400.0}, {}, {"wf_increment": 0.02}),
    "an increment beside its nominal rate": tdms({}, {}, {"wf_increment": 0.02, "Rate": 50.5}),
    "an increment in us": tdms({}, {}, {"wf_increment": 2e4, "wf_xunit_string": "µs"}),
    "an increment that is written last": lambda path: write_tdms(
        path, [ChannelObject("G", "A1", Y[:99])], [ChannelObject("G", "A1", Y[99:], {"wf_increment": 0.02})]
    ),
    "a start that is written again": lambda path: write_tdms(
        path, [waveform(A, slice(320))], [waveform(A, slice(320, None), -6.4)]
    ),
    "starts that jitter": lambda path: write_tdms(
        path, *([waveform(A, slice(32 * n, 32 * n + 32), late)] for n, late in enumerate(abs(Z[:20] * Z[::32]) / 10))
    ),
    "own times under a faster rate": mat(Sample_rate=400, D_A2=Z, D_time_A2=OTHER.t, D_time_A1=A.t, D_A1=Y),
    "a divider in a struct": mat(fs=400, A2={"y": Z, "divider": 5}, A1={"y": Y, "divider": 8}),
    "settings in a list": mat(A2=Z, A1=Y, setup=cells([{"name": "A1", "fs": 50}, {"name": "A2", "fs": 80}])),
    "times in a struct of their own": mat(times={"A1": A.t, "A2": OTHER.t}, data={"A2": Z, "y": Y[:9]}, A1=Y),
    "numbered times": mat(t2=OTHER.t, t1=A.t, A2=Z, A1=Y),
    "an axis in ms": mat(
        S={"x": {"increment": 20, "quantity": {"label": "ms"}}, "y": np.c_[Z, Y], "names": ["A2", "A1"]}
    ),
    "names beside cells": mat(C=cells(["A2", Z, "mm"], ["A1", Y, "m/s^2"]), fs=50),
    "names between cells": mat(C=cells(["t", A.t, "A2", Z, "A1", Y])),
    "cells as a table": mat(C=cells(["time (s)", "A1"], *zip(A.t, Y, strict=True))),
    "a matrix with a list of names": mat(data=np.c_[Z, A.t * 1e3, Y], labels=cells(["A2", "time [ms]", "A1"])),
    "structs in version 7.3": mat_73_struct_array,
    "a rate of the root": hdf5({"/": {"fs": 50}}, run__A1=Y, run__A2=Z),
    "a rate as a dataset": hdf5({}, a__A2=Z, a__dt=1 / 80, b__A1=Y, b__dt=0.02),
    "names as an attribute": hdf5({"m": {"channels": ["A2", "A1"], "sample_rate_hz": 50}}, m=np.array([Z, Y])),
    "a dataset of times in ns": hdf5({"time": {"units": "ns"}}, time=np.arange(640) * 20_000_000, A1=Y),
    "packed as netCDF does": hdf5(
        {"time": {"units": "ms since 2025-01-01", "scale_factor": 10}, "A1": {"scale_factor": 1e-7, "add_offset": 2}},
        time=np.arange(640) * 2,
        A1=np.round((Y - 2) * 1e7).astype(np.int32),
    ),
    "settings as JSON": hdf5({"/": {"config": '{"A2": {"fs": 80}, "A1": {"fs": 50}}'}}, A1=Y, A2=Z),
    "a header for each vector": mat(
        C1_Header={"SignalName": "Time", "Unit": "s"}, C1_Data=A.t, C2_Header={"SignalName": "A1"}, C2_Data=Y
    ),
    "a rate as text with a decimal comma": mat(A1=Y, header={"SampleFrequency": "50,00"}),
    "a rate as a channel": lambda path: write_tdms(
        path, [ChannelObject("Settings", "Sample rate", np.array([50.0])), ChannelObject("G", "A1", Y)]
    ),
    "tob1": lambda path: tob1(path, [A, Signal("A2", 50, 640, frequency=3)]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_rate_is_found_where_the_file_keeps_it(tmp_path, read, name):
    FILES[name](path := tmp_path / "record.dat")
    record, data = read(path, "D_A1" if name.startswith("own times") else "A1")
    assert record.rate == 50 and record.notices == []
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)


DOUBTS = [
    (
        tdms({}, {}, {"wf_increment": 0.01, "sample_rate": 50.0}),
        '100 Hz in wf_increment and 50 Hz in "G.A1.sample_rate"',
    ),
    (tdms({"fs": 80}, {}, {"fs": 50}, {"fs": 80}), '50 Hz in "G.A1.fs" and 80 Hz in "fs"'),
    (mat(A1=Y, fs=50, dt=0.01), '50 Hz in "fs" and 100 Hz in "dt"'),
    (mat(A1=Y, fs=200, decimation=4), '50 Hz in "fs" divided by "decimation" and 200 Hz in "fs"'),
    (mat(A1=Y, A2=Z, fs_fast=80, fs_slow=50), '"fs_fast" and 50 Hz in "fs_slow", but nothing ties'),
    (mat(A1=Y, A2=np.tile(Z, 4), fs=200), "1/4 of the samples.*as if it ran at 50 Hz"),
    (mat(A2={"t": OTHER.t, "y": Z}, A1={"y": Y}), 'nothing ties column 3 "A1.y" to the times in column 1 "A2.t"'),
    (mat(A2=Z, t_A2=OTHER.t, A1=Y), "nothing ties"),
]


@pytest.mark.parametrize(("write", "message"), DOUBTS, ids=range(len(DOUBTS)))
def test_rates_in_doubt_are_both_named_and_the_setup_settles_it(tmp_path, read, write, message):
    write(path := tmp_path / "record.dat")
    with pytest.raises(UserError, match=message):
        read(path, "A1")
    record, data = read(path, "A1", file={"rate": 50})
    assert record.rate == 50
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)


def test_pauses_between_tdms_segments_are_gaps(tmp_path, read):
    write_tdms(path := tmp_path / "a.tdms", *([waveform(A, slice(at, at + 61))] for at in range(0, 640, 64)))
    record, data = read(path, "A1")
    np.testing.assert_allclose(data[:, 0], np.where(np.arange(640) % 64 < 61, Y, np.nan)[:-3], atol=1e-6)
    assert "in 9 holes" in record.notices[0].message


def test_segments_whose_starts_contradict_the_increment_are_refused(tmp_path, read):
    segments = ([waveform(A, slice(at, at + 64), wf_increment=0.025)] for at in range(0, 640, 64))
    write_tdms(path := tmp_path / "a.tdms", *segments)
    with pytest.raises(UserError, match="wf_increment gives 40 Hz, but the start times of its segments give 50 Hz"):
        read(path, "A1")
    record, data = read(path, "A1", file={"rate": 50})
    assert record.rate == 50
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)


def test_segments_at_other_rates_are_brought_to_one(tmp_path, read):
    write_tdms(path := tmp_path / "a.tdms", [waveform(Signal("A1", 80, 400))], [waveform(Signal("A1", 50, 300, 5))])
    record, data = read(path, "A1")
    assert (record.rate, len(data)) == (50, 550)
    np.testing.assert_allclose(np.delete(data[:, 0] - Y[:550], range(215, 250))[35:], 0, atol=1e-3)


def test_channels_that_never_ran_together_are_refused(tmp_path, read):
    write_tdms(path := tmp_path / "a.tdms", [waveform(A), waveform(Signal("A2", 50, 640, 3600))])
    with pytest.raises(UserError, match="one ends before the other starts"):
        read(path, "A1", "A2")


def test_miniseed_records_may_be_lost_repeated_and_out_of_order(tmp_path, read):
    miniseed(path := tmp_path / "a.mseed", [A], version=2)
    first, second, lost, *rest = (path.read_bytes()[at : at + 512] for at in range(0, path.stat().st_size, 512))
    path.write_bytes(b"".join([second, *rest, first, second]))
    data, count = read(path, "HA1")[1], int.from_bytes(lost[30:32])
    np.testing.assert_allclose(data[:, 0], np.where(np.arange(640) // count == 2, np.nan, Y), atol=1e-6)


@pytest.mark.parametrize(("turn", "early", "old_stamp"), [(0, 0, 99), (17, 0, 99), (0, 3, 4710), (17, 20, 4712)])
def test_a_tob3_ring_is_read_from_its_oldest_record(tmp_path, read, turn, early, old_stamp):
    signals = [Signal(name, 50, 642, frequency=hz) for name, hz in (("A2", 3), ("A1", 1.3))]
    tob3(path := tmp_path / "a.dat", signals, turn, early, old_stamp)
    record, data = read(path, "A1")
    assert record.rate == 50 and record.notices == []
    np.testing.assert_allclose(data[:, 0], signals[1].y, atol=1e-6)


def test_campbells_two_byte_floats(tmp_path, read):
    header = campbell_header(["TOB1"], ["A1"], [""], ["Smp"], ["FP2"])
    (path := tmp_path / "a.dat").write_bytes(header + struct.pack(">5H", 0x64D2, 0xA4D2, 0x1F3F, 0x9FFE, 0x1FFF))
    np.testing.assert_allclose(read(path, "A1", daq={"rate": 50})[1][:, 0], [1.234, -123.4, 7999, np.nan, np.nan])


@pytest.mark.parametrize(
    ("size", "tail"), [(0, b""), (0, b"\1"), (200, b""), (2**32 - 1, b""), (1280, b"LIST\4\0\0\0INFO")]
)
def test_a_wav_file_is_read_to_the_end_of_its_samples_whatever_its_header_says(tmp_path, read, size, tail):
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 2, 50, 0, "NONE", ""))
        file.writeframes(np.round(Y * 2**14).astype("<i2").tobytes())
    data = bytearray(path.read_bytes() + tail)
    data[4:8], data[40:44] = struct.pack("<I", min(size + 36, 2**32 - 1)), struct.pack("<I", size)
    path.write_bytes(data)
    np.testing.assert_allclose(read(path, 1)[1][:, 0], Y / 2, atol=1e-4)


def test_hdf5_leads_to_no_other_file_and_round_no_circle(tmp_path, info):
    hdf5({}, secret=Z)(tmp_path / "other.h5")
    (tmp_path / "raw").write_bytes(Z.tobytes())
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["g/A1"], file["fs"], file["link"] = Y, 50, h5py.ExternalLink(str(tmp_path / "other.h5"), "secret")
        file["g/again"] = file["g"]
        file.create_dataset("raw", (640,), "f8", external=[(str(tmp_path / "raw"), 0, 5120)])
    assert list(info(path)) == ["g/A1"]


def test_mdf_names_its_extra(tmp_path, monkeypatch, read):
    monkeypatch.setitem(sys.modules, "asammdf", None)
    (path := tmp_path / "a.mf4").write_bytes(b"MDF     4.10    " + bytes(200))
    with pytest.raises(UserError, match=r'pip install "\.\[mdf\]"'):
        read(path, "A1")


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf_groups_have_their_own_times(tmp_path, read, version):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version=version) as file:
        for signal in (OTHER, A):
            file.append([asammdf.Signal(signal.y, signal.t, "m/s^2", signal.name)])
        path = file.save(tmp_path / "a.mf4")
    record, data = read(path, "A1")
    assert record.rate == 50 and read(path, "A2")[0].rate == 80
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)
