"""Channels with known times, written in each layout that can hold them. No writer shares code with a reader."""

import csv
import datetime
import gzip
import io
import struct
import tarfile
import zipfile
from dataclasses import dataclass
from itertools import zip_longest

import h5py
import numpy as np
import scipy.io
import xlsxwriter
import xlwt
from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter
from pymseed import MS3TraceList

NOON = datetime.datetime(2025, 3, 4, 12)


@dataclass
class Signal:
    """A sine, so that a sample put at a wrong time has a wrong value."""

    name: str
    rate: float
    count: int
    start: float = 0.0
    frequency: float = 1.3

    def at(self, t):
        return np.sin(2 * np.pi * self.frequency * t + 1)

    @property
    def t(self):
        return self.start + np.arange(self.count) / self.rate

    @property
    def y(self):
        return self.at(self.t)

    @property
    def date(self):
        return NOON + datetime.timedelta(seconds=self.start)


def as_csv(columns, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(zip_longest(*columns, fillvalue=""))
    return text.getvalue()


def timed(signal, time="time [s]"):
    return [[time, *np.round(signal.t, 8).tolist()], [signal.name, *np.round(signal.y, 6).tolist()]]


def dates(signal):
    return [(NOON + datetime.timedelta(seconds=t)).isoformat(" ", "microseconds") for t in signal.t]


def csv_times_before(path, signals):
    path.write_text(as_csv([column for s in signals for column in timed(s)]))


def csv_times_after(path, signals):
    path.write_text(as_csv([column for s in signals for column in timed(s, "Zeit (s)")[::-1]], ";"))


def csv_short_rows(path, signals):
    text = as_csv([column for s in sorted(signals, key=lambda s: -s.count) for column in timed(s)], "\t")
    path.write_text("".join(line.rstrip("\t") + "\n" for line in text.splitlines()))


def csv_named_times(path, signals):
    pairs = [timed(s, f"t_{s.name}") for s in signals]
    path.write_text(as_csv([pair[0] for pair in pairs] + [pair[1] for pair in reversed(pairs)]))


def csv_dates(path, signals):
    path.write_text(as_csv([column for s in signals for column in (["Timestamp", *dates(s)], timed(s)[1])]))


def csv_long(path, signals, order=sorted):
    rows = order([(round(t, 8), s.name, round(y, 6)) for s in signals for t, y in zip(s.t, s.y, strict=True)])
    path.write_text("time,sensor,value\n" + "".join(f"{t},{name},{y}\n" for t, name, y in rows))


def csv_long_stacked(path, signals):
    csv_long(path, signals, list)


def csv_long_newest_first(path, signals):
    csv_long(path, signals, lambda rows: sorted(rows, reverse=True))


def csv_sideways(path, signals):
    path.write_text("".join(",".join(map(str, row)) + "\n" for s in signals for row in timed(s)))


def csv_gz(path, signals):
    csv_times_before(path, signals)
    path.write_bytes(gzip.compress(path.read_bytes()))


def zip_members(path, signals):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("about/device.csv", "property,value\nmodel,phone\nbuild,7\n")
        for number, signal in enumerate(signals):
            archive.writestr(f"run/{number}.csv", as_csv(timed(signal)))


def tar_members(path, signals):
    with tarfile.open(path, "w:xz", preset=0) as archive:
        for number, signal in enumerate(signals):
            entry, data = tarfile.TarInfo(f"{number}.csv"), as_csv(timed(signal)).encode()
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))


def xlsx_sheets(path, signals):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Weather", "dry", 12])
        for number, signal in enumerate(signals):
            sheet = book.add_worksheet(f"Run {number}")
            sheet.write(0, 0, "Stay test")
            for at, column in enumerate(timed(signal)):
                sheet.write_column(3, 1 + at, column)


def xls_side_by_side(path, signals):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for at, column in enumerate(column for s in signals for column in timed(s)):
        for row, cell in enumerate(column):
            sheet.write(row, at, cell)
    book.save(str(path))


def write_tdms(path, *segments):
    with TdmsWriter(str(path)) as writer:
        for segment in segments:
            writer.write_segment(segment)


def waveform(signal, rows=slice(None), delay=0.0, **properties):
    start = np.datetime64(NOON) + np.timedelta64(round(1e6 * (signal.t[rows][0] + delay)), "us")
    timing = {"wf_start_time": start, "wf_increment": 1 / signal.rate}
    return ChannelObject("Task", signal.name, signal.y[rows], timing | properties)


def tdms_waveforms(path, signals):
    write_tdms(path, *([waveform(s, rows) for s in signals] for rows in (slice(90), slice(90, 200), slice(200, None))))


def tdms_milliseconds(path, signals):
    def timing(s):
        return {"wf_increment": 1e3 / s.rate, "wf_start_offset": 1e3 * s.start, "wf_xunit_string": "ms"}

    write_tdms(path, [ChannelObject("Task", s.name, s.y, timing(s)) for s in signals])


def tdms_named_times(path, signals):
    times = [ChannelObject("Log", f"Time {s.name}", s.t, {"unit_string": "s"}) for s in signals]
    write_tdms(path, [*times, *(ChannelObject("Log", s.name, s.y) for s in signals)])


def tdms_group_times(path, signals):
    def group(s):
        return ChannelObject(f"G {s.name}", "Time", np.array(dates(s), "datetime64[us]")), ChannelObject(
            f"G {s.name}", s.name, s.y
        )

    write_tdms(path, [channel for s in signals for channel in group(s)])


def tdms_group_rates(path, signals):
    groups = [GroupObject(f"G{n}", {"Sample Rate (Hz)": s.rate, "t0": s.start}) for n, s in enumerate(signals)]
    write_tdms(path, [RootObject({}), *groups, *(ChannelObject(f"G{n}", s.name, s.y) for n, s in enumerate(signals))])


def save_mat(path, variables):
    with path.open("wb") as file:
        scipy.io.savemat(file, variables)


def cells(*rows):
    array = np.empty((len(rows), len(rows[0])), dtype=object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = rows[row][column]
    return array


def mat_structs(path, signals):
    save_mat(path, {s.name: {"t": s.t, "y": s.y} for s in signals})


def mat_named_times(path, signals):
    save_mat(path, {s.name: s.y for s in signals} | {f"{s.name}_time": s.t for s in reversed(signals)})


def mat_struct_array(path, signals):
    rows = [(s.name, s.rate, s.start, s.y) for s in signals]
    save_mat(path, {"sensor": np.array(rows, dtype=[(key, object) for key in ("name", "fs", "t0", "data")])})


def mat_settings_apart(path, signals):
    settings = {s.name: {"dt": 1 / s.rate, "start_time": s.start} for s in reversed(signals)}
    save_mat(path, {"data": {s.name: s.y for s in signals}, "config": settings})


def mat_cells(path, signals):
    names = [name for s in signals for name in (f"time {s.name}", s.name)]
    save_mat(path, {"C": cells(names, [vector for s in signals for vector in (s.t, s.y)])})


def mat_parallel_lists(path, signals):
    variables = {"data": cells([s.y for s in signals]), "names": cells([s.name for s in signals])}
    save_mat(path, variables | {"fs": [s.rate for s in signals], "t0": [s.start for s in signals]})


def npz_named_rates(path, signals):
    with path.open("wb") as file:
        np.savez(
            file,
            **{k: v for s in signals for k, v in ((s.name, s.y), (f"fs_{s.name}", s.rate), (f"t0_{s.name}", s.start))},
        )


def hdf5_attributes(path, signals):
    with h5py.File(path, "w") as file:
        for s in signals:
            dataset = file.create_dataset(f"run/{s.name}", data=s.y, compression="gzip")
            dataset.attrs.update({"sampling_rate": s.rate, "start_time": s.date.isoformat()})


def hdf5_tables(path, signals):
    with h5py.File(path, "w") as file:
        for number, s in enumerate(signals):
            file[f"table{number}"] = np.rec.fromarrays([s.t, s.y], names=["time", s.name])


def miniseed(path, signals, version=3):
    traces = MS3TraceList()
    for s in signals:
        source = f"FDSN:XX_STAY__H_{s.name[0]}_{s.name[1]}"
        traces.add_data(
            source, s.y.astype(np.float32), "f", s.rate, starttime=1741089600 * 10**9 + round(s.start * 1e9)
        )
    traces.to_file(str(path), overwrite=True, format_version=version, max_record_length=512, encoding=4)


def miniseed_2(path, signals):
    miniseed(path, signals, 2)


def campbell_header(*lines):
    return "".join(",".join(f'"{cell}"' for cell in line) + "\r\n" for line in lines).encode()


def tob1(path, signals):
    """All at the first one's times."""
    names, first = [s.name for s in signals], signals[0]
    data = campbell_header(
        ["TOB1", "Pier", "CR6", "1", "OS", "CPU:a.CR6", "7", "Fast"],
        ["SECONDS", "NANOSECONDS", "RECORD", "state", *names],
        ["SECONDS", "NANOSECONDS", "RN", "", *["m/s^2"] * len(names)],
        ["", "", "", "Smp", *["Smp"] * len(names)],
        ["ULONG", "ULONG", "ULONG", "ASCII(4)", *["IEEE4"] * len(names)],
    )
    for record, (t, *values) in enumerate(zip(first.t, *(s.y for s in signals), strict=True)):
        data += struct.pack(
            f"<3I4s{len(values)}f", *divmod(11 * 10**17 + round(t * 1e9), 10**9), record, b"ok", *values
        )
    path.write_bytes(data)


def tob3(path, signals, turn=0, early=0, old_stamp=99):
    """Frames of ten records, a last one in two pieces, and one from an older table. The ring starts at frame `turn`.

    The first `early` frames carry the stamp of the file before.
    """
    names, first, stamp = [s.name for s in signals], signals[0], 4711
    size = 16 + 10 * 4 * len(names)
    rows = [struct.pack(f">{len(names)}f", *values) for values in zip(*(s.y for s in signals), strict=True)]

    def piece(start, stop, flags=0, stamp=stamp):
        seconds, ticks = divmod(11 * 10**12 + round(first.t[start] * 1e4), 10**4)
        body = struct.pack("<3I", seconds, ticks, start) + b"".join(rows[start:stop])
        return body + struct.pack("<HH", flags and flags | len(body) + 4, stamp)

    whole = (len(rows) - 2) // 10 * 10
    frames = [piece(start, start + 10, stamp=stamp - (start < 10 * early)) for start in range(0, whole, 10)]
    last = piece(whole, whole + 1, 1 << 14) + piece(whole + 1, len(rows), 1 << 14)
    rest = size - len(last)
    frames.append(last + bytes(rest - 4) + struct.pack("<HH", 3 << 13 | rest, stamp))
    header = campbell_header(
        ["TOB3", "Pier", "CR6", "1", "OS", "CPU:a.CR6", "7", "2025-03-04 12:00:00"],
        ["Fast", f"{1000 / first.rate:g} MSEC", size, 10 * len(frames) + 10, stamp, "Sec100Usec", 0, 0, 0],
        names,
        ["m/s^2"] * len(names),
        ["Smp"] * len(names),
        ["IEEE4B"] * len(names),
    )
    old = struct.pack("<3I", 10**9, 0, len(rows)) + bytes(size - 16) + struct.pack("<HH", 0, old_stamp)
    path.write_bytes(header + b"".join([*frames[turn:], old, *frames[:turn]]))


LAYOUTS = [
    csv_times_before, csv_times_after, csv_short_rows, csv_named_times, csv_dates, csv_long, csv_long_stacked,
    csv_long_newest_first, csv_sideways, csv_gz, zip_members, tar_members, xlsx_sheets, xls_side_by_side,
    tdms_waveforms, tdms_milliseconds, tdms_named_times, tdms_group_times, tdms_group_rates, mat_structs,
    mat_named_times, mat_struct_array, mat_settings_apart, mat_cells, mat_parallel_lists, npz_named_rates,
    hdf5_attributes, hdf5_tables, miniseed, miniseed_2,
]  # fmt: skip


def mangled(content, chance):
    """Most of the damage falls on the header, where it decides the most."""
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    if chance.random() < 0.3:
        del data[chance.randrange(len(data)) :]
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(min(len(data), chance.choice([100, 400, 10**6])) + 1)
        junk = chance.choice([chance.randbytes(2), bytes(chance.choices(b'\n\n,,;\t ."-e:=#09\0', k=2)), b"1e308", b""])
        data[at : at + chance.choice([0, 1, len(junk), len(junk), 30])] = junk
    return bytes(data)
