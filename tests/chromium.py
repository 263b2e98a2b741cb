"""Headless Chromium with the network off, driven over its DevTools protocol."""

import itertools
import json
import os
import shutil
import subprocess
import time
from contextlib import contextmanager

import websocket

PROGRAM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-port=0",
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
PATIENCE = 120  # seconds


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the browser did not get there"
        time.sleep(0.2)
    return value


class Tab:
    def __init__(self, socket):
        self.socket, self.numbers, self.events, self.session = socket, itertools.count(), [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Network.enable")

    def call(self, method, **params):
        number = next(self.numbers)
        message = {"id": number, "method": method, "params": params}
        self.socket.send(json.dumps(message | self.session))
        while (answer := json.loads(self.socket.recv())).get("id") != number:
            self.events.append(answer)
        return answer["result"]

    def value(self, script):
        answer = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        return answer["result"].get("value")

    def open(self, url, width=1280):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Page.navigate", url=url)
        wait_for(lambda: self.value("document.readyState == 'complete' && location.host == ''"))
        self.value(
            "window.MathJax?.startup?.promise.then(() => document.fonts.ready).then(() => 1)"
        )

    def happened(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]


@contextmanager
def tab(profile):
    command = [PROGRAM, *FLAGS, f"--user-data-dir={profile}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            note = profile / "DevToolsActivePort"
            port, path = wait_for(lambda: note.is_file() and note.read_text().split())
            address = f"ws://127.0.0.1:{port}{path}"
            socket = websocket.create_connection(
                address, PATIENCE, suppress_origin=True, http_no_proxy=["127.0.0.1"]
            )
            yield Tab(socket)
            socket.close()
        finally:
            process.terminate()
