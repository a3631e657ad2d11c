"""Files written by other libraries than the reader under test, where there is one."""

import random
import wave

import h5py
import lvm_read
import numpy as np
import pytest
import pyuff
import scipy.io
from nptdms import ChannelObject, TdmsWriter
from taut.config import UserError
from taut.daq.files.contents import read_contents

VALUES = np.round(np.random.default_rng(2).uniform(-0.9, 0.9, size=(400, 2)), 5)
A, B = VALUES.T.copy()
T = np.arange(400) / 1024


def tdms(path, channels=None):
    timing = {"wf_increment": 1 / 1024, "unit_string": "m/s^2"}
    with TdmsWriter(str(path)) as writer:
        for part in (slice(0, 150), slice(150, None)):
            objects = channels or [("G", "a", A, timing), ("G", "b", B, timing)]
            writer.write_segment([ChannelObject(group, name, data[part], more) for group, name, data, more in objects])


def tdms_with_stamps(path):
    stamps = np.datetime64("2024-01-01") + np.round(T * 1e6).astype("timedelta64[us]")
    tdms(path, [("G", "a", A, {}), ("G", "b", B, {}), ("G", "when", stamps, {})])


def uff(path, binary=0, spacing=1, function=1):
    for name, data in (("a", A), ("b", B)):
        keys = {"rsp_node": 1, "rsp_dir": 1, "ref_node": 0, "ref_dir": 0, "orddenom_spec_data_type": 0}
        keys |= {"type": 58, "func_type": function, "binary": binary, "abscissa_spacing": spacing}
        pyuff.UFF(str(path)).write_sets({**keys, "id1": name, "x": T, "data": data}, mode="add")


def lvm(path, step="0.000977", x_columns="No", decimal=".", second_start="00.1953125"):
    text = f"LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\nX_Columns\t{x_columns}\n"
    text += "***End_of_Header***\t\n"
    for start, rows in (("00.0", range(200)), (second_start, range(200, 400))):
        text += "\t\nChannels\t2\t\t\nSamples\t200\t200\t\nDate\t2024/01/31\t2024/01/31\t\n"
        text += f"Time\t10:00:{start}\t10:00:{start}\t\n"
        text += f"Y_Unit_Label\tm/s^2\tm/s^2\t\nX_Dimension\tTime\tTime\t\nX0\t0\t0\t\nDelta_X\t{step}\t{step}\t\n"
        text += "***End_of_Header***\t\t\t\nX_Value\ta\tb\tComment\n"
        for n in rows:
            text += f"{T[n]:.6f}" * (x_columns == "One") + f"\t{A[n]:.6f}\t{B[n]:.6f}" + "\ta hit" * (n == 7) + "\n"
    path.write_text(text.replace(".", decimal))


def wav(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 4, 1024, 0, "NONE", ""))
        file.writeframes(np.round(VALUES * 2**31).astype("<i4").tobytes())


def mat_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in {"a": A[None], "b": B[None], "fs": [[1024.0]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def mat(variables, **options):
    return lambda path: scipy.io.savemat(path, variables, **options)


FILES = {
    "a.tdms": (tdms, ("a", "G/b")),
    "stamps.tdms": (tdms_with_stamps, ("a", "b")),
    "a.uff": (uff, ("a", "b")),
    "binary.uff": (lambda path: uff(path, binary=1), (1, 2)),
    "abscissa.unv": (lambda path: uff(path, spacing=0), ("a", "b")),
    "a.lvm": (lvm, ("a", "b")),
    "timed.lvm": (lambda path: lvm(path, x_columns="One", decimal=","), ("a", "b")),
    "a.wav": (wav, (1, 2)),
    "rate.mat": (mat({"a": A, "b": B, "Fs": 1024, "note": "text", "spectrum": A[:9]}), ("a", "b")),
    "struct.mat": (mat({"run": {"time": T, "a": A, "b": B}}, do_compression=True), ("a", "run.b")),
    "matrix.mat": (mat({"data": VALUES, "dt": 1 / 1024}, format="4"), ("data:1", "data:2")),
    "single.mat": (mat({"Time_axis": np.float32(T + 0.1), "Time_1": A, "Time_2": B}), ("Time_1", "Time_2")),
    "hdf5.mat": (mat_73, ("a", "b")),
    "a.npy": (lambda path: np.save(path, np.c_[T, VALUES]), (2, 3)),
    "wide.npy": (lambda path: np.save(path, np.array([T, A, B])), (2, 3)),
    "records.npy": (lambda path: np.save(path, np.rec.fromarrays([T, A, B], names="t,a,b")), ("a", "b")),
    "a.npz": (lambda path: np.savez(path, a=A, b=B, sample_rate=1024), ("a", "b")),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_rate_and_the_samples_whatever_its_name(tmp_path, read, name):
    write, columns = FILES[name]
    write(path := tmp_path / name)
    if name != "matrix.mat":  # version 4 has no mark of its own
        path = path.rename(tmp_path / "計測.DAT")
    record, data = read(path, *columns)
    assert record.rate == 1024
    np.testing.assert_allclose(data, VALUES, atol=1e-6)
    facts = read_contents(path).facts()
    assert (facts["rate"], facts["samples"], len(facts["channels"])) == (1024, 400, 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_anywhere_is_refused_or_gives_what_it_had(tmp_path, read, name):
    write, columns = FILES[name]
    write(path := tmp_path / name)
    whole = path.read_bytes()
    for size in random.Random(0).sample(range(len(whole)), 8):
        path.write_bytes(whole[:size])
        try:
            data = read(path, *columns)[1]
        except UserError as error:
            assert str(error).startswith(str(path))
        else:
            assert np.nanmax(abs(data - VALUES[: len(data)])[:-1], initial=0) < 1e-6


def test_lvm_agrees_with_lvm_read(tmp_path, read):
    lvm(path := tmp_path / "a.lvm", decimal=",")
    theirs = lvm_read.read_str(path.read_text())
    np.testing.assert_allclose(read(path, "a", "b")[1], np.vstack([theirs[n]["data"][:, :2] for n in (0, 1)]), 1e-6)


def test_a_pause_between_lvm_segments_is_a_gap(tmp_path, read):
    lvm(path := tmp_path / "a.lvm", second_start="01.1953125")
    record, data = read(path, "a")
    assert abs(np.isnan(data).sum() - 1024) <= 1 and record.notices[0].code == "gap"
    np.testing.assert_allclose(data[-200:, 0], A[200:], atol=1e-6)


@pytest.mark.parametrize(("step", "rate"), [("0.000039", 25600), ("0.000020", 51200)])
def test_a_coarse_step_needs_the_rate(tmp_path, read, step, rate):
    lvm(path := tmp_path / "a.lvm", step, second_start="00.0")
    with pytest.raises(UserError, match="rounded too coarsely"):
        read(path, "a")
    assert read(path, "a", file={"rate": rate})[0].rate == rate


def test_a_sound_file_is_calibrated_and_resampled(tmp_path, read):
    wav(path := tmp_path / "a.wav")
    record, data = read(path, 1, keys={"sensitivity": "0.1 V/(m/s^2)", "full_scale": 2.0})
    np.testing.assert_allclose(data[:, 0], 20 * A, atol=1e-5)
    assert record.notices == []
    record, data = read(path, 1, daq={"rate": 256})
    assert (record.rate, len(data)) == (256, 100) and "full scale was taken as 1" in record.notices[0].message


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: uff(path, function=9), "power spectral density.*not a time record"),
        (
            lambda path: tdms(path, [("G", "a", A, {"wf_increment": 0.1}), ("G", "b", B, {})]),
            '"b" has no column of times',
        ),
        (lambda path: tdms(path, [("G", "a", A, {}), ("H", "a", A, {}), ("G", "b", B, {})]), '"G/a", 3 "H/a"'),
        (lambda path: tdms(path, [("G", "a", A, {"wf_increment": 1.0}), ("G", "b", B, {})]), "states no rate"),
        (lambda path: tdms(path, [("G", "a", A, {"wf_xunit_string": "Hz"})]), "spectrum"),
        (lambda path: np.savez(path, a=A, b=B, t=T, fs=1000 / 2), "states a rate of 500 Hz"),
        (lambda path: np.savez(path, a=np.array([print], dtype=object)), "does not read"),
        (lambda path: path.write_bytes(b"Rar!\x1a\x07\0"), "unpack it"),
    ],
)
def test_refusals_name_their_cause(tmp_path, read, write, message):
    write(path := tmp_path / "a.npz")
    with pytest.raises(UserError, match=message):
        read(path, "a", "b")
