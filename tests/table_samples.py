"""Tables as loggers and people make them. Each holds the same sine at 50 Hz, and something else beside it."""

import datetime

import numpy as np
from file_writers import NOON, Signal

SIGNAL = Signal("P3", 50, 600)
T, Y = SIGNAL.t, np.round(SIGNAL.y + np.random.default_rng(0).normal(0, 0.1, 600), 4)
Z = np.round(np.random.default_rng(1).normal(size=600), 4)


def rows(form, order=range(600)):
    """A line for each sample. n counts them, t is their time, and d their date."""
    return "".join(
        form(n) + "\n"
        if callable(form)
        else form.format(n=n, t=T[n], y=Y[n], z=Z[n], d=NOON + datetime.timedelta(seconds=T[n]), ms=n % 50 * 20) + "\n"
        for n in order
    )


def wrapped(width, form="{:10.4f}", mark="", values=Y):
    return "".join(mark.join(map(form.format, values[at : at + width])) + "\n" for at in range(0, len(values), width))


def stamp(n, shift=0.0):
    return f"{NOON + datetime.timedelta(seconds=T[n] + shift):%Y-%m-%d %H:%M:%S.%f}"


SETTINGS = ["Points,600", "Sample Interval,0.02", ",", "Source,CH1", "Units,s"]
PLAIN, BARE = rows("{t:.2f},{z},{y}"), rows("{z},{y}")
TABLES = {
    "names far above": "time,P2,P3\ns,m/s2,m/s2\nRange,20,20\nfilter=off,filter=on,filter=off\nx,Bessel,Bessel\n"
    + PLAIN,
    "names in a labelled row": "Title,test\nChannel name,P2,P3\nSlot,A,B\nGain,2,2\nUnit,m/s2,m/s2\n" + PLAIN,
    "names after a keyword": ";Rate, 50,Hz\n;Columns, time,P2,P3\n" + PLAIN,
    "names after a colon": "# Fields: time,P2,P3\n# made today\n" + PLAIN,
    "labels over no column": "Name,P2,P3\nUnit,m/s2,m/s2\nSample rate (Hz),25,50\n" + BARE,
    "two headings": "No.,Date&Time,P2,P3\nNo.,Time,m/s2,m/s2\n" + rows(lambda n: f"{n},{stamp(n)},{Z[n]},{Y[n]}"),
    "settings on the left": ",,,time,P3\n" + rows(lambda n: f"{SETTINGS[n] if n < 5 else ','},,{T[n]:.2f},{Y[n]}"),
    "settings on the right": "P2,P3\n" + rows(lambda n: f"{Z[n]},{Y[n]}" + (f",,{SETTINGS[n]}" if n < 5 else "")),
    "settings on the right, padded": "P2,P3,,,\n" + rows(lambda n: f"{Z[n]},{Y[n]},,{SETTINGS[n] if n < 5 else ','}"),
    "a step under its key": "X,P3,Start,Increment\nSequence,m/s2,-6,2e-2\n" + rows("{n},{y},"),
    "a step in each column": "P2\tP3\ndt = 40 ms\tdt = 20 ms\n" + rows("{z}\t{y}"),
    "a step with a decimal comma": "Abtastintervall;0,02;s\nP2;P3\n" + rows("{z};{y}").replace(".", ","),
    "a rate for each name": "P2 sample rate: 25 Hz\nP3 sample rate: 50 Hz\nP2,P3\n" + BARE,
    "a table of channels": "Channel,Rate (Hz),Unit\nP2,25,m/s2\nP3,50,m/s2\n\nP2,P3\n" + BARE,
    "a section for each channel": "[1]\nName=P3\nSampleRate=50 Hz\n[2]\nName=P2\nSampleRate=25 Hz\nP2,P3\n" + BARE,
    "sections that end in the name": "fs=25 Hz\nName=P2\n\nfs=50 Hz\nName=P3\n\nP2,P3\n" + BARE,
    "a rate in every row": "fs (Hz),P2,P3\n" + rows("50,{z},{y}"),
    "a step after the names": "P2,P3,t0 = -6s, tInc = 2.0e-02,\n" + rows("{z},{y},,"),
    "a stamp and a value among blanks": "time P3\n" + rows("{d:%Y-%m-%dT%H:%M:%S.%f}  {y}"),
    "the rate of something else": "Sampling rate of GPS: 1 Hz\ntime,P2,P3\n" + PLAIN,
    "a rate among others": "# gain=2, fs=50, range=4\nP2,P3\n" + BARE,
    "a rate in samples a second": "Scan Rate: 50 S/s\nSampling time: 12 s\nP2,P3\n" + BARE,
    "a divided rate": "Sample rate,200,Hz\nName,P2,P3\nRate divider,1,4\n" + BARE,
    "a rate in kHz with no unit": "Sampling rate: 0.05\ntime [s],P2,P3\n" + PLAIN,
    "chinese": ("项目：索力\n采样间隔：20毫秒\nP2,P3\n" + BARE).encode("gbk"),
    "traditional chinese": ("取樣頻率,50Hz\nP2,P3\n" + BARE).encode("big5"),
    "japanese": ("サンプリング周期（ｍｓ）,２０\nP2,P3\n" + BARE).encode("cp932"),
    "japanese from unix": ("サンプリング周波数,50Hz\nP2,P3\n" + BARE).encode("euc_jp"),
    "korean": ("샘플링 간격: 20 ms\nP2,P3\n" + BARE).encode("cp949"),
    "rows for columns": "Test 4\n" + "".join(f"{k};{';'.join(map(str, v))}\n" for k, v in (("time", T), ("P3", Y))),
    "rows with units": "".join(f"{k} {' '.join(map(str, v))}\n" for k, v in (("time (s)", T), ("P3 (m/s2)", Y))),
    **{
        f"rows with units between {mark}": "".join(
            f"{k}{mark}{mark.join(map(str, v))}\n" for k, v in (("time [s]", T), ("P3 [m/s2]", Y))
        )
        for mark in ",;"
    },
    "a title over a logger's header": "Stay 4\nTOA5,Site,CR6\nTIMESTAMP,RECORD,P3\nTS,RN,m/s2\n,,Smp\n"
    + rows(lambda n: f"{stamp(n)},{n},{Y[n]}"),
    "rows with a stated rate": "Rate: 50 Hz\n"
    + "".join(f"{k},{','.join(map(str, v))}\n" for k, v in (("P2", Z), ("P3", Y))),
    "newest first": "time,P2,P3\n" + rows("{t:.2f},{z},{y}", range(599, -1, -1)),
    "newest first over midnight": "Date,P3\n" + rows(lambda n: f"{stamp(n, 43195)},{Y[n]}", range(599, -1, -1)),
    "long, with units": "time,tag,value,unit\n" + rows("{t:.2f},T1,{z},mm\n{t:.2f},P3,{y},m/s2"),
    "long, with no telling heading": "time,where,value\n" + rows("{t:.2f},P2,{z}\n{t:.2f},P3,{y}"),
    "long, of one sensor": "time,sensor,value\n" + rows("{t:.2f},P3,{y}"),
    "long, with no times": "Sampling rate: 50 Hz\nsensor,value\n" + rows("P2,{z}\nP3,{y}"),
    "flags are no sensors": "time,P3,state\n" + rows(lambda n: f"{T[n]:.2f},{Y[n]},{'HIGH' if Z[n] > 0 else 'LOW'}"),
    "units in cells": "time;P2;P3\n" + rows("{t:.2f} s;{z} V;{y} m/s²").replace(".", ","),
    "units that change": "time,P3\n"
    + rows(lambda n: f"{20 * n}ms,{Y[n]}m/s2" if n < 50 else f"{T[n]:.2f}s,{Y[n]}m/s2"),
    "units in capitals": "TIME [MSEC],P3 [M/S^2]\n" + rows(lambda n: f"{20 * n},{Y[n]}"),
    "spreadsheet days": "time,P3\n" + rows(lambda n: f"{45720.5 + T[n] / 86400:.11f},{Y[n]}"),
    "matlab days": "t,P3\n" + rows(lambda n: f"{739680.5 + T[n] / 86400:.10f},{Y[n]}"),
    "a date and ms": "Date,ms,P3\n" + rows("{d:%d.%m.%Y %H:%M:%S},{ms},{y}"),
    "a date, a time and ms": "Date,Time,Millisecond,P3\n" + rows("{d:%Y/%m/%d,%H:%M:%S},{ms},{y}"),
    "seconds and microseconds": "sec,usec,P3\n" + rows(lambda n: f"{1741089600 + n // 50},{n % 50 * 20000},{Y[n]}"),
    "a sensor's name over its own time": "P2,,P3,\ntime,acc,time,acc\n"
    + rows(lambda n: f"{n / 40},{Z[n]},{T[n]:.2f},{Y[n]}"),
    "a second time called x": "time,P2,x2,P3\n" + rows(lambda n: f"{n / 40},{Z[n]},{T[n]:.2f},{Y[n]}"),
    "a slower channel in some rows": "time,P2,P3\n" + rows(lambda n: f"{T[n]:.2f},{Z[n]},{Y[n]}\n{T[n] + 0.01:.2f},0,"),
    "keys over an empty column": "TraceName,P2,P3\nPoints,600,600\nVUnit,V,m/s2\nSampleRate,50,50\n\n"
    + rows(",{z},{y}"),
    "seconds of the minute": "Minute,Second,P3\n"
    + rows(lambda n: f"{(55 + T[n]) // 60},{(55 + T[n]) % 60:.2f},{Y[n]}"),
    "totals under dates": "Date,ms,P3\n" + rows("{d:%Y-%m-%d %H:%M:%S},{ms},{y}") + "Total,294000,2.5\n",
    "two clocks that agree": "Time (s),Timestamp,P3\n" + rows("{t:.2f},{d:%Y-%m-%dT%H:%M:%S},{y}"),
    **{
        f"a clock set by {shift} s": "time,record,P3\n"
        + rows(lambda n, s=shift: f"{stamp(n, s * (n > 250))},{n},{Y[n]}")
        for shift in (-3600, -0.507, 1.013, 3600, 4e7)
    },
    "a coarse clock that is set": "Rate: 50 Hz\ntime [s],counter,P3\n"
    + rows(lambda n: f"{T[n] + 60 * (n > 277):.1f},{n},{Y[n]}"),
    "a clock that returns to zero": "time,P3\n" + rows(lambda n: f"{n % 250 / 50},{Y[n]}"),
}


WRAPPED = {
    "counted": ("NPTS= 600, DT= .02 SEC\n" + wrapped(5), {}),
    "with a closing remark": ("NPTS= 600, DT= .02 SEC\n" + wrapped(5) + "-- End of the data of channel 1 --\n", {}),
    "timed": ("Sampling Freq(Hz) 50Hz\nDuration Time(s)  12\n" + wrapped(8), {}),
    "with a short last line": ("fs = 50 Hz\n" + wrapped(7, "{}", ","), {}),
    "under a line of as many words": ("600 points at\ndt = 0.02 s\nsee the notes above\n" + wrapped(4), {}),
    "after a time": (
        "Rate: 50 Hz\n" + "".join(f"{T[n]:.1f},{','.join(map(str, Y[n : n + 10]))}\n" for n in range(0, 600, 10)),
        {},
    ),
    "with the values before their keys": ("600 0.02 NPTS, DT\n" + wrapped(6, "{:11.4E}"), {}),
    "in pairs with their times": (wrapped(8, values=np.c_[T, Y].ravel()), {}),
    "as the setup says": (wrapped(6), {"wrapped": True, "rate": 50}),
}
