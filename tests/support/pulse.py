"""A private PulseAudio server whose null sink joins four outputs to four inputs."""

import ctypes.util
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

RATE, WIDTH = 48000, 4
_MAP = "front-left,front-right,rear-left,rear-right"
_SINK = f"sink_name=rig format=float32le rate={RATE} channels={WIDTH} channel_map={_MAP} norewinds=1"


def why_not():
    missing = [program for program in ("pulseaudio", "pactl", "pacat") if not shutil.which(program)]
    missing += ["PortAudio"] * (not ctypes.util.find_library("portaudio"))
    missing += ["ALSA's pulse plugin"] * (not list(Path("/usr").glob("lib*/**/alsa-lib/libasound_module_pcm_pulse.so")))
    return f"no sound card can be imitated without {', '.join(missing)}; .ci/audio installs them" if missing else None


class Pulse:
    """The card is "rig" to a process that has `environment`."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()  # short: the path of a socket is limited
        home = Path(self._folder.name)
        (home / ".asoundrc").write_text(
            "pcm.rig { type asym; playback.pcm { type pulse; device rig }\n"
            "capture.pcm { type pulse; device rig.monitor } }\n"
        )
        self.environment = {
            "HOME": str(home),
            "XDG_RUNTIME_DIR": str(home),
            "PULSE_SERVER": f"unix:{home}/pa.sock",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
        }
        self._players = []
        self.start()

    def start(self):
        command = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]
        command += ["--disable-shm=yes", "--realtime=no", "--high-priority=no"]
        command += ["-L", f"module-native-protocol-unix socket={self._folder.name}/pa.sock auth-anonymous=1"]
        command += [
            "-L",
            f"module-null-sink {_SINK}",
        ]
        self.server = self._spawn(command)
        deadline = time.monotonic() + 30
        while self._spawn(["pactl", "get-sink-volume", "rig"]).wait():
            assert time.monotonic() < deadline and self.server.poll() is None, "PulseAudio did not start"
            time.sleep(0.05)

    def play(self, frames):
        """Up to four columns at 48 kHz, where 1 is full scale."""
        path = Path(self._folder.name) / f"{len(self._players)}.raw"
        np.pad(frames, ((0, 0), (0, WIDTH - frames.shape[1]))).astype("<f4").tofile(path)
        command = ["pacat", "--playback", "--raw", "--device=rig", "--format=float32le", f"--rate={RATE}"]
        self._players.append(
            self._spawn([*command, f"--channels={WIDTH}", f"--channel-map={_MAP}", "--latency-msec=1000", str(path)])
        )

    def hush(self):
        for player in self._players:
            player.kill()
            player.wait()

    def stop(self):
        self.hush()
        self.server.kill()
        self.server.wait()

    def close(self):
        self.stop()
        self._folder.cleanup()

    def _spawn(self, command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(command, env=os.environ | self.environment, **quiet)
