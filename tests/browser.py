"""Headless Chromium, driven through ChromeDriver's WebDriver protocol on the loopback interface."""

import base64
import json
import os
import re
import shutil
import subprocess
import urllib.request
from contextlib import contextmanager

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WHEN_DRAWN = """
const done = arguments[0];
const look = () => (document.body.ariaBusy === "false" ? done() : setTimeout(look, 10));
look();
"""


class Browser:
    def __init__(self, port):
        self._address = f"http://127.0.0.1:{port}/session"
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def call(self, command, method="POST", **body):
        data = json.dumps(body).encode() if method == "POST" else None
        request = urllib.request.Request(self._address + command, data, method=method)
        with self._opener.open(request, timeout=90) as response:
            return json.load(response)["value"]

    def start(self, binary, profile):
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        wanted = {
            "goog:chromeOptions": {"binary": binary, "args": flags},
            "goog:loggingPrefs": {"browser": "SEVERE"},
        }
        self._address += "/" + self.call("", capabilities={"alwaysMatch": wanted})["sessionId"]

    def devtools(self, command, **parameters):
        return self.call("/goog/cdp/execute", cmd=command, params=parameters)

    def open(self, path, width=1000):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.devtools("Emulation.setDeviceMetricsOverride", **size)
        self.call("/url", url=path.as_uri())
        self._wait()

    def _wait(self):
        try:
            self.call("/execute/async", script=WHEN_DRAWN, args=[])
        finally:
            errors = self.call("/se/log", type="browser")
            assert not errors, errors

    def run(self, script, *arguments):
        return self.call("/execute/sync", script=script, args=arguments)

    def texts(self, selector):
        """Those of the elements that are shown."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((node) => node.checkVisibility()).map((node) => node.textContent)"""
        return self.run(script, selector)

    def pick(self, menu, text):
        script = (
            "return [...document.getElementById(arguments[0])].find((x) => x.text == arguments[1])"
        )
        (element,) = self.run(script, menu, text).values()
        self.call(f"/element/{element}/click")
        self._wait()

    def point_at(self, x, y):
        move = {"type": "pointerMove", "x": round(x), "y": round(y)}
        self.call("/actions", actions=[{"type": "pointer", "id": "mouse", "actions": [move]}])

    def pdf(self):
        return base64.b64decode(self.devtools("Page.printToPDF", preferCSSPageSize=True)["data"])


@contextmanager
def chromium(profile):
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        stop = pytest.fail if os.environ.get("HDM_REQUIRE_BROWSER") else pytest.skip
        stop("needs chromium and chromedriver on the PATH")
    with subprocess.Popen([driver, "--port=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in process.stdout)
            browser = Browser(next(filter(None, ports))[1])
            browser.start(binary, profile)
            try:
                yield browser
            finally:
                browser.call("", "DELETE")
        finally:
            process.terminate()
