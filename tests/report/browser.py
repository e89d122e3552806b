"""Drive headless Chromium through its DevTools pipe."""

import base64
import contextlib
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import time

PROGRAM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
DESK, PHONE = 1280, 360

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --remote-debugging-pipe"
)
_PATIENCE = 60


@contextlib.contextmanager
def started(profile):
    flags = [*_FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    ours, theirs = socket.socketpair()
    ours.settimeout(_PATIENCE)
    with ours, theirs:
        # Chromium listens on descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null >/dev/null 2>&1', "sh", PROGRAM, *flags]
        with subprocess.Popen(command, stdin=theirs, start_new_session=True) as process:
            theirs.close()
            try:
                yield Browser(ours)
            finally:
                os.killpg(process.pid, signal.SIGKILL)


class Browser:
    def __init__(self, pipe):
        self._pipe, self._unread, self._numbers, self._tab = pipe, b"", itertools.count(1), {}
        self.events = []

    def open(self, path, width=DESK, height=800):
        """In a new tab."""
        earlier, self._tab = self._tab, {}
        if earlier:
            self.call("Target.closeTarget", targetId=self._target)
        self._target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._tab = self.call("Target.attachToTarget", targetId=self._target, flatten=True)
        for domain in ("Page", "Runtime", "Network"):
            self.call(f"{domain}.enable")
        self.resize(width, height)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        self.wait_for("Page.loadEventFired")

    def resize(self, width, height=800):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def let_pass(self, seconds):
        """On the page's clock, without waiting for them. A reload begins a step anew, so the steps are short."""
        for _ in range(0, seconds, 5):
            self.call("Emulation.setVirtualTimePolicy", policy="pauseIfNetworkFetchesPending", budget=5000)
            self.wait_for("Emulation.virtualTimeBudgetExpired")

    def picture(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def call(self, method, **params):
        number = next(self._numbers)
        self._pipe.sendall(json.dumps({"id": number, "method": method, "params": params, **self._tab}).encode() + b"\0")
        while (message := self._receive()).get("id") != number:
            pass
        assert "error" not in message, message
        return message["result"]

    def wait_for(self, method):
        deadline = time.monotonic() + _PATIENCE
        while not (found := [event for event in self.events if event["method"] == method]):
            assert time.monotonic() < deadline, f"no {method}"
            self._receive()
        self.events.remove(found[0])

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._pipe.recv(1 << 20)
            assert chunk, "the browser has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message
