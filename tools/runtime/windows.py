"""The ways in which Windows ends a program: its console is closed, the user logs off, or the system shuts down.

Windows tells the program on another thread, and ends it when that thread returns or after about five seconds.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes

WINDOW_CLASS = "taut"
_CLOSE = 2  # events of a console
_LOGOFF = 5  # events of a console
_SHUTDOWN = 6  # events of a console
_WM_CLOSE = 0x10
_WM_ENDSESSION = 0x16
# Programs are ended from level 0x3FF down. Ours must come before the launchers that started them, at 0x280.
_EARLY = 0x3F0
_LATER = 0x300
_callbacks: list[object] = []  # Windows holds only their addresses


def on_ending(finish: Callable[[], None], is_supervised: bool) -> None:
    """Call `finish` before Windows ends the process. A supervisor is told before its nodes, and stops them."""
    assert sys.platform == "win32"
    kernel = ctypes.WinDLL("kernel32")
    session = wintypes.DWORD()
    kernel.ProcessIdToSessionId(os.getpid(), ctypes.byref(session))

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
    def on_console_event(event: int) -> bool:
        if event == _LOGOFF and session.value == 0:
            return True  # a service hears of other people's logging off
        if is_ending := event in (_CLOSE, _LOGOFF, _SHUTDOWN):
            finish()
        return is_ending

    _callbacks.append(on_console_event)
    kernel.SetConsoleCtrlHandler(on_console_event, True)
    kernel.SetProcessShutdownParameters(_LATER if is_supervised else _EARLY, 0)
    threading.Thread(target=_serve_window, args=(finish,), name="window", daemon=True).start()


def _serve_window(finish: Callable[[], None]) -> None:
    """Serve a hidden window, as only a window hears of logging off once any library has loaded user32.dll."""
    assert sys.platform == "win32"
    user = ctypes.WinDLL("user32")
    signature = ctypes.c_ssize_t, wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
    procedure = ctypes.WINFUNCTYPE(*signature)
    by_default = procedure(("DefWindowProcW", user))

    class WindowClass(ctypes.Structure):
        _fields_ = (
            ("style", wintypes.UINT),
            ("procedure", procedure),
            ("extra_bytes", ctypes.c_int * 2),
            ("handles", wintypes.HANDLE * 4),
            ("menu", wintypes.LPCWSTR),
            ("name", wintypes.LPCWSTR),
        )

    @procedure
    def on_message(window: int, message: int, is_certain: int, detail: int) -> int:
        if message == _WM_CLOSE or (message == _WM_ENDSESSION and is_certain):  # the first is from `taskkill`
            finish()
        return by_default(window, message, is_certain, detail)

    _callbacks.append(on_message)
    user.RegisterClassW(ctypes.byref(WindowClass(procedure=on_message, name=WINDOW_CLASS)))
    user.CreateWindowExW(0, WINDOW_CLASS, str(os.getpid()), 0, 0, 0, 0, 0, None, None, None, None)
    received = wintypes.MSG()
    while user.GetMessageW(ctypes.byref(received), None, 0, 0) > 0:
        user.DispatchMessageW(ctypes.byref(received))
