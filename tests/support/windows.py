"""Telling a process of an event, in the way that Windows does."""

import contextlib
import ctypes
import subprocess
import sys
import time
from ctypes import wintypes

import psutil
import pytest

CTRL_C, BREAK, CLOSE, LOGOFF, SHUTDOWN = 0, 1, 2, 5, 6
KILLED = 15  # the status that psutil gives
_ALL_ACCESS, _WM_QUERYENDSESSION, _WM_ENDSESSION = 0x1FFFFF, 0x11, 0x16

only_on_windows = pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows; .ci/wine runs it under Wine")


def interpreter(pid):
    """In a virtual environment, python.exe only launches the interpreter."""
    process = psutil.Process(pid)
    if sys.platform != "win32" or sys.prefix == sys.base_prefix:
        return process
    return max(process.children(), key=psutil.Process.create_time, default=process)


def send_console_event(pid, event):
    """A console starts a thread at CtrlRoutine in each of its processes. Returns a wait for that thread, in seconds."""
    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    kernel.OpenProcess.restype = kernel.CreateRemoteThread.restype = wintypes.HANDLE
    process = wintypes.HANDLE(kernel.OpenProcess(_ALL_ACCESS, False, interpreter(pid).pid))
    routine = ctypes.WinDLL("kernelbase").CtrlRoutine
    thread = wintypes.HANDLE(kernel.CreateRemoteThread(process, None, 0, routine, ctypes.c_void_p(event), 0, None))
    assert thread, ctypes.WinError(ctypes.get_last_error())
    return lambda seconds: kernel.WaitForSingleObject(thread, int(1000 * seconds))


def close_console(process: subprocess.Popen, seconds):
    """The process is ended as soon as its handlers return, or after these seconds. False in the second case."""
    deadline = time.monotonic() + seconds
    send_console_event(process.pid, CLOSE)(seconds)
    return _end(process, deadline)


def end_session(process: subprocess.Popen, seconds):
    """As at logging off and shutting down, when a process is told through its window."""
    user, answer = ctypes.WinDLL("user32"), ctypes.c_size_t()
    user.FindWindowW.restype = wintypes.HWND
    window = wintypes.HWND(user.FindWindowW("taut", str(interpreter(process.pid).pid)))
    assert window
    deadline = time.monotonic() + seconds
    for message, is_certain in ((_WM_QUERYENDSESSION, 0), (_WM_ENDSESSION, 1)):
        user.SendMessageTimeoutW(window, message, is_certain, 0, 0, int(1000 * seconds), ctypes.byref(answer))
        assert answer.value or is_certain
    return _end(process, deadline)


def _end(process, deadline):
    """A process that exits ends its handler's thread first, so even then this can leave it with the status KILLED."""
    was_in_time = time.monotonic() < deadline - 0.1  # Windows' waits may end a tick early
    with contextlib.suppress(psutil.Error):
        interpreter(process.pid).kill()
    return was_in_time
