"""Values that a binary file marks as missing, scales, repeats or never finished."""

import gc
import struct

import h5py
import numpy as np
import pytest
from file_writers import write_tdms
from nptdms import ChannelObject, GroupObject
from pymseed import MS3TraceList
from scipy.io import netcdf_file
from taut.config import UserError

N = np.arange(3000)
COUNTS = np.round(9000 * np.sin(N / 7)).astype(np.int16)
HOLES = N % 100 == 7
SCALE = {"scale_factor": 1e-3}
HOLED = np.where(HOLES, np.nan, COUNTS * 1e-3)


def holed(mark, values=COUNTS):
    return np.where(HOLES, mark, values).astype(values.dtype)


PACKINGS = {
    "_FillValue": (holed(-32768), SCALE | {"_FillValue": np.int16(-32768)}),
    "missing_value": (holed(-9999), SCALE | {"missing_value": np.int16(-9999)}),
    "several": (holed(np.where(N < 999, 9998, 9999)), SCALE | {"missing_value": np.int16([9998, 9999])}),
    "as text": (holed(-9999), SCALE | {"missing_value": "-9999"}),
    "in another precision": (holed(-999.9, np.float32(COUNTS * 1e-3)), {"missing_value": np.float64(-999.9)}),
    "valid_range": (holed(20000), SCALE | {"valid_range": np.int16([-9000, 9000])}),
    "valid_min": (holed(-20000), SCALE | {"valid_min": np.int16(-9000)}),
    "a range of true values": (holed(20000), SCALE | {"valid_max": np.float32(10)}),
    "_Unsigned": (
        holed(65535, (COUNTS.astype(int) + 32768).astype(np.uint16)).view(np.int16),
        SCALE | {"add_offset": np.float64(-32.768), "_Unsigned": "true", "_FillValue": np.int16(-1)},
    ),
    "conversion": (holed(-32768, COUNTS - 1000), {"conversion": 1e-3, "offset": 1.0, "nodata": -32768}),
    "slope": (holed(-32768, COUNTS - 1000), {"Slope": 1e-3, "Intercept": 1.0, "FillValue": -32768}),
}


def hdf5(path, values, attributes, **keys):
    with h5py.File(path, "w") as file:
        file.attrs["fs"] = 50
        file.create_dataset("a", data=values, **keys).attrs.update(attributes | {"units": "m/s^2"})


def classic(path, values, attributes):
    with netcdf_file(path, "w") as file:
        file.fs = 50
        file.createDimension("n", len(values))
        variable = file.createVariable("a", values.dtype, ("n",))
        variable[:] = values
        for key, value in (attributes | {"units": "m/s^2"}).items():
            setattr(variable, key, value)


@pytest.mark.parametrize("write", [hdf5, classic])
@pytest.mark.parametrize("name", PACKINGS)
def test_marks_and_scales_of_netcdf_and_hdf5_are_heeded(tmp_path, read, write, name):
    write(path := tmp_path / "a.nc", *PACKINGS[name])
    np.testing.assert_allclose(read(path, "a")[1][:, 0], HOLED, atol=1e-5)


def test_what_was_never_written_is_missing(tmp_path, read):
    hdf5(tmp_path / "a.h5", holed(-32767), SCALE, fillvalue=-32767)
    classic(tmp_path / "a.nc", holed(-32767), SCALE)
    for name in ("a.h5", "a.nc"):
        np.testing.assert_allclose(read(tmp_path / name, "a")[1][:, 0], HOLED, atol=1e-5)


def test_each_channel_of_a_matrix_may_have_its_own_scale(tmp_path, read):
    hdf5(path := tmp_path / "a.h5", np.c_[COUNTS, COUNTS], {"scale_factor": [1e-3, 2e-3]})
    np.testing.assert_allclose(read(path, "a:2", "a:1")[1], np.outer(COUNTS, [2e-3, 1e-3]), atol=1e-5)


def tdms(own, group=None):
    channel = ChannelObject("G", "a", COUNTS, {"wf_increment": 0.02, "unit_string": "m/s^2"} | own)
    return lambda path: write_tdms(path, [GroupObject("G", group), channel])


def scale(kind):
    linear = {"Scale_Type": kind, "Linear_Slope": 1e-3, "Linear_Y_Intercept": 0.0}
    return {"NI_Number_Of_Scales": 1} | {f"NI_Scale[0]_{key}": value for key, value in linear.items()}


@pytest.mark.parametrize(
    "write",
    [
        tdms(scale("Reciprocal")),
        tdms({}, scale("MapRanges")),
        tdms({"NI_Scaling_Status": "unscaled"}),
        lambda path: hdf5(path, COUNTS, {"gain": 1000}),
    ],
)
def test_counts_under_a_scale_that_cannot_be_applied_are_called_counts(tmp_path, read, info, write):
    write(path := tmp_path / "a.dat")
    assert info(path)["a"]["unit"] == "counts"
    with pytest.raises(UserError, match="is in counts"):
        read(path, "a")
    record, data = read(path, "a", file={"ignore_units": True})
    assert "raw counts" in record.notices[0].message and (data[:, 0] == COUNTS).all()


def test_a_known_scale_is_applied(tmp_path, read):
    tdms(scale("Linear") | {"NI_Scaling_Status": "unscaled"})(path := tmp_path / "a.tdms")
    np.testing.assert_allclose(read(path, "a")[1][:, 0], COUNTS * 1e-3, atol=1e-5)


def records(first=0, stop=3000, rate=100.0, shift=0.0, version=2, size=100):
    """Return records of `size` samples whose headers say 100 Hz, and whose start times follow `rate`."""
    found = []
    for at in range(first, stop, size):
        traces = MS3TraceList()
        start = 1741089600 * 10**9 + round((at / rate + shift) * 1e4) * 10**5
        traces.add_data("FDSN:XX_STAY__H_N_Z", np.int32(COUNTS[at : min(at + size, stop)]), "i", 100.0, starttime=start)
        found += traces.generate(format_version=version, max_record_length=2048, encoding=11)
    return found


NOISE = b"000007".ljust(512)
WHOLE = {
    "a noise record": lambda v: [*records(0, 500, version=v), NOISE, *records(500, version=v)],
    "a noise record first": lambda v: [NOISE, *records(version=v)],
    "rubbish": lambda v: [*records(0, 500, version=v), b"\xfe" * 333, *records(500, version=v)],
    "sent again, cut elsewhere": lambda v: [*records(version=v), *records(1050, 1430, version=v, size=130)],
    "joined on one sample": lambda v: [*records(0, 1001, version=v), *records(1000, version=v)],
    "a clock set back": lambda v: [*records(0, 2000, version=v), *records(2000, shift=-5.5, version=v)],
    "set back by whole records": lambda v: [*records(0, 2000, version=v), *records(2000, shift=-5, version=v)],
}


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", WHOLE)
def test_miniseed_gives_each_sample_once(tmp_path, read, name, version):
    (path := tmp_path / "a.mseed").write_bytes(b"".join(WHOLE[name](version)))
    record, data = read(path, "HNZ")
    assert record.rate == 100
    np.testing.assert_array_equal(data[:, 0], COUNTS)


@pytest.mark.parametrize("version", [2, 3])
def test_a_damaged_miniseed_record_costs_only_its_own_samples(tmp_path, read, version):
    parts = records(version=version)
    parts[4] = parts[4][:70] + bytes(len(parts[4]) - 70)
    (path := tmp_path / "a.mseed").write_bytes(b"".join(parts))
    record, data = read(path, "HNZ")
    np.testing.assert_array_equal(data[:, 0], np.where(N // 100 == 4, np.nan, COUNTS))
    assert "damaged" in record.notices[0].message


@pytest.mark.parametrize(("rate", "size"), [(99.6, 100), (99.6, 250), (100.9, 250), (99.95, 100)])
def test_a_digitisers_true_rate_is_that_of_its_start_times(tmp_path, read, rate, size):
    (path := tmp_path / "a.mseed").write_bytes(b"".join(records(rate=rate, size=size)))
    for file in ({}, {"rate": rate}):
        record, data = read(path, "HNZ", file=file)
        assert record.rate == pytest.approx(rate, rel=1e-5)
        np.testing.assert_array_equal(data[:, 0], COUNTS)


@pytest.fixture
def mdf(tmp_path):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version="4.10") as file:
        file.append([asammdf.Signal(COUNTS * 1e-3, N / 50, name="a", unit="m/s^2")])
        return file.save(tmp_path / "a.mf4", compression=0)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [1, 5])
def test_an_mdf_file_that_was_never_finalised_is_read_and_left_as_it_is(mdf, read, capfd, flags):
    data = bytearray(mdf.read_bytes())
    data[:8], data[60:62] = b"UnFinMF ", struct.pack("<H", flags)
    group = data.index(b"##CG")
    data[group + 80 : group + 88] = bytes(8)  # its count of records
    mdf.write_bytes(data)
    np.testing.assert_allclose(read(mdf, "a")[1][:3000, 0], COUNTS * 1e-3, atol=1e-5)
    assert mdf.read_bytes() == data and capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("length", [70, 200, 30_000, -300, -60])
def test_a_damaged_mdf_file_gets_one_message(mdf, read, capfd, length):
    mdf.write_bytes(mdf.read_bytes()[:length])
    with pytest.raises(UserError):
        read(mdf, "a")
    gc.collect()
    assert capfd.readouterr() == ("", "")
