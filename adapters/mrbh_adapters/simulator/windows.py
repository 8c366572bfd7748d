"""A job's processes on Windows, held in a job object so that none can outlive the supervisor.

The supervisor loads this by path, so it imports nothing of this project.
"""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

assert sys.platform == "win32"

_KILL_ON_CLOSE, _SUSPENDED = 0x2000, 0x4
_ACCOUNTING, _EXTENDED_LIMITS = 1, 9
_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = ctypes.c_void_p


class JobObject:
    def __init__(self) -> None:
        self._handle = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
        # The supervisor has a hidden console of its own, and events go to all that is on it.
        _kernel.SetConsoleCtrlHandler(None, False)
        for number in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(number, lambda *_: None)
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION; its flags follow two 64-bit times.
        limits = (ctypes.c_uint32 * (36 if sys.maxsize > 2**32 else 28))()
        limits[4] = _KILL_ON_CLOSE
        if not _kernel.SetInformationJobObject(
            self._handle, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits)
        ):
            raise ctypes.WinError(ctypes.get_last_error())

    def start(self, command: Any, shell: bool) -> Callable[[], int]:
        """Suspended at first, so that it has no child before it is in the job."""
        shell = shell or isinstance(command, str)
        process = subprocess.Popen(
            command, shell=shell, stdin=subprocess.DEVNULL, creationflags=_SUSPENDED
        )
        handle = ctypes.c_void_p(int(process._handle))  # type: ignore[attr-defined]
        _kernel.AssignProcessToJobObject(self._handle, handle)
        ctypes.WinDLL("ntdll").NtResumeProcess(handle)
        return process.wait

    def stop(self, signal_name: str, grace: float) -> None:
        """Ctrl-C and Ctrl-Break are the signals that a Windows program can act on."""
        deadline = time.monotonic() + grace * (signal_name != "SIGKILL")
        if signal_name != "SIGKILL":
            event = signal.CTRL_BREAK_EVENT if signal_name == "SIGBREAK" else signal.CTRL_C_EVENT
            _kernel.GenerateConsoleCtrlEvent(event, 0)
        while self._active() and time.monotonic() < deadline:
            time.sleep(0.05)
        _kernel.TerminateJobObject(self._handle, 1)
        while self._active() and time.monotonic() < deadline + 10:
            time.sleep(0.05)

    def _active(self) -> int:
        counts = (ctypes.c_uint32 * 12)()  # JOBOBJECT_BASIC_ACCOUNTING_INFORMATION
        _kernel.QueryInformationJobObject(
            self._handle, _ACCOUNTING, counts, ctypes.sizeof(counts), None
        )
        return int(counts[10])
