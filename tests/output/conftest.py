import base64
import json
import os
import select
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager
from functools import partial

import pytest

from dolfinx_beztet.app.editor import Server, open_session

FLAGS = (
    "--headless --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --use-angle=swiftshader --enable-unsafe-swiftshader --remote-debugging-pipe"
)
_UNGUARD = "removeEventListener('beforeunload', guard)"


class Browser:
    """Headless Chromium, driven through the DevTools protocol on a pair of pipes."""

    def __init__(self, program, profile, *more):
        flags = [*FLAGS.split(), *more, f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        # Chromium takes its commands on descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.received, self.events, self.count, self.session = b"", [], 0, {}
        self.add_tab()

    def add_tab(self):
        """Commands go to the tab whose `session` is set."""
        self.session = {}
        target = self.send("Target.createTarget", url="about:blank", newWindow=True)["targetId"]
        self.session = self.send("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Runtime", "Network", "Log", "Page"):
            self.send(f"{domain}.enable")
        self.send("Emulation.setDeviceMetricsOverride", width=1280, height=900, deviceScaleFactor=1, mobile=False)

    def send(self, method, **parameters):
        self.count += 1
        message = {"id": self.count, "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive(method)).get("id") != self.count:
            self.events.append(answer)
        assert "result" in answer, answer
        return answer["result"]

    def _receive(self, awaited):
        while b"\0" not in self.received:
            assert select.select([self.process.stdout], [], [], 60)[0], f"no answer to {awaited}"
            chunk = os.read(self.process.stdout.fileno(), 1 << 20)
            assert chunk, "Chromium ended"
            self.received += chunk
        text, self.received = self.received.split(b"\0", 1)
        return json.loads(text)

    def load(self, method, **parameters):
        """Waits by events for the new document, as a script that runs while it replaces the old one fails."""
        seen = len(self.events)
        self.send(method, **parameters)
        for awaited in ("Page.frameNavigated", "Page.loadEventFired"):
            while not ({"method": awaited, **self.session}.items() <= self._event(seen, awaited).items()):
                seen += 1

    def _event(self, number, awaited):
        if number == len(self.events):
            self.events.append(self._receive(awaited))
        return self.events[number]

    def run(self, script):
        answer = self.send("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, script):
        deadline = time.monotonic() + 60
        while not (value := self.run(script)):
            assert time.monotonic() < deadline, (script, self.problems())
            time.sleep(0.03)
        return value

    def settle(self):
        self.run("(async () => { for (let n = 0; n < 4; n++) await new Promise(requestAnimationFrame); })()")

    def open(self, path):
        self.events.clear()
        self.load("Page.navigate", url=path.as_uri())
        self.settle()

    def mouse(self, kind, x, y, **more):
        self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)
        self.settle()

    def click(self, x, y, count=1, **more):
        for kind in ("Pressed", "Released"):
            self.send(
                "Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, button="left", clickCount=count, **more
            )

    def pixel(self, point):
        """Where a point of the part is seen, on the setup page or the inspection page."""
        corner = "(({ x, y }) => [x, y])(byId('view').getBoundingClientRect())"
        return self.run(f"add(viewer.pixelOf({point}), {corner})")

    def screenshot(self):
        return base64.b64decode(self.send("Page.captureScreenshot")["data"])

    def problems(self):
        """Script errors, refused content, and requests for anything but the page."""
        return [
            event
            for event in self.events
            if event["method"] == "Runtime.exceptionThrown"
            or event["params"].get("entry", {}).get("level") == "error"
            or not event["params"].get("request", {}).get("url", "data:").startswith(("file:", "data:", "blob:"))
        ]

    def close(self):
        self.process.stdin.close()  # Chromium leaves when its pipe closes
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
            self.process.stdout.close()


class Page:
    """Does only what a user can. A point of the part stands for where the user sees it."""

    def __init__(self, browser, url):
        self.browser, self.url = browser, url
        browser.events.clear()
        browser.load("Page.navigate", url=url)
        self._wait()

    def _click_at(self, x, y, times=1):
        for count in range(1, times + 1):
            self.browser.click(x, y, count)
            self._wait()

    def _wait(self):
        self.browser.wait_for("document.body.ariaBusy === 'false'")

    def _click(self, node, times=1):
        script = f"""(() => {{
            const node = {node};
            node.scrollIntoView({{ block: "center" }});  // the box below the cards may grow meanwhile
            const {{ x, y, width, height }} = node.getBoundingClientRect();
            return [x + width / 2, y + height / 2];
        }})()"""
        self._click_at(*self.browser.run(script), times)

    def _key(self, key, code, **more):
        for kind in ("keyDown", "keyUp"):
            self.browser.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code, **more)

    def press(self, label, card=None, times=1):
        inside = f'[data-card="{card}"]' if card else "body"
        nodes = f"[...document.querySelectorAll('{inside} :is(button, summary)')]"
        self._click(f"{nodes}.find((node) => node.textContent.startsWith({label!r}) && node.checkVisibility())", times)

    def pick(self, *points):
        for point in points:
            self._click_at(*self.browser.pixel(point))

    def type(self, card, key, *texts):
        for index, text in enumerate(texts):
            self._click(f"document.querySelectorAll('[data-card=\"{card}\"] [data-key={key}] input')[{index}]")
            self.browser.send("Input.insertText", text=text)
        self._key("Tab", 9)
        self._wait()

    def tick(self, card, key):
        self._click(f"document.querySelector('[data-card=\"{card}\"] [data-key={key}] input')")

    def rewrite(self, text):
        self.press("Case file")
        self._click("byId('text')")
        self._key("a", 65, modifiers=2)
        self.browser.send("Input.insertText", text=text)
        self._key("Tab", 9)
        self._wait()

    def reload(self):
        self.browser.run(_UNGUARD)
        self.browser.load("Page.reload")
        self._wait()

    def values(self, card, key, attribute="value"):
        boxes = f'[data-card="{card}"] [data-key={key}] .inputs :is(input, select)'
        return self.browser.run(f"[...document.querySelectorAll({boxes!r})].map((box) => box.{attribute})")

    @property
    def case(self):
        return self.browser.run("byId('text').value")

    def choose(self, card, key, label, where=".inputs"):
        """Not by a click: a headless browser does not show the list."""
        self.browser.run(f"""{{
            const list = document.querySelector('[data-card="{card}"] [data-key={key}] {where} > select');
            list.value = [...list.options].find((option) => option.text === {label!r}).value;
            list.dispatchEvent(new Event("change"));
        }}""")
        self._wait()

    def text(self, selector):
        self.browser.settle()
        return self.browser.run(
            f"[...document.querySelectorAll({selector!r})].map((node) => node.textContent).join('|')"
        )

    def status(self):
        self.browser.wait_for("byId('status').ariaBusy === 'false'")
        return self.text("#status")

    def problems(self):
        def is_own(event):
            return event["params"].get("request", {}).get("url", "").startswith(self.url)

        return [event for event in self.browser.problems() if not is_own(event)]


@contextmanager
def _served(browser, file):
    with Server(open_session(file, None, None, None)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page = Page(browser, server.url)
            yield page
            assert "does not answer" not in page.status() and page.problems() == []
        finally:
            browser.run(_UNGUARD)  # or unsaved work would hold up the next test's page
            browser.load("Page.navigate", url="about:blank")  # or its late requests would count there
            server.shutdown()


@pytest.fixture(scope="session")
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    return program or pytest.skip("Chromium is not on PATH")


@pytest.fixture(scope="session")
def browser(chromium, tmp_path_factory):
    tab = Browser(chromium, tmp_path_factory.mktemp("profile"))
    yield tab
    tab.close()


@pytest.fixture
def browser_without_webgl(chromium, tmp_path):
    tab = Browser(chromium, tmp_path / "profile", "--disable-3d-apis")
    yield tab
    tab.close()


@pytest.fixture
def served():
    """`with served(browser, file) as page` runs the setup page's server for that file."""
    return _served


@pytest.fixture
def visit(browser):
    """Opens the setup page at an address."""
    return partial(Page, browser)
