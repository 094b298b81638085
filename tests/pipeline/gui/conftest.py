import json
import subprocess
import sys
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from playwright.sync_api import expect

from tests.devices.ptpip_bench import bench, bench_process  # noqa: F401
from tests.pipeline.results.report.conftest import browser  # noqa: F401

PATIENCE_S = 120


class Served:
    """`twoshot gui` in its own process, and a tab's requests to it."""

    def __init__(self, process):
        self.process = process
        self.url = process.stdout.readline().removeprefix("Workstation: ").strip()
        assert self.url.startswith("http://127.0.0.1:"), process.stderr.read()
        self.address = urlsplit(self.url)

    def request(self, method, route, body=None, *, tab="one", headers=None, **query):
        connection = HTTPConnection("127.0.0.1", self.address.port, timeout=PATIENCE_S)
        ours = {"Origin": f"http://{self.address.netloc}", "X-Tab": tab, **(headers or {})}
        path = route if route.startswith("/") else self.address.path + route
        connection.request(method, f"{path}?{urlencode(query, doseq=True)}", body, ours)
        reply = connection.getresponse()
        answer = reply.status, reply.read()
        connection.close()
        return answer

    def get(self, route, **query):
        status, body = self.request("GET", route, **query)
        assert status == 200, body
        return json.loads(body)

    def post(self, action, tab="one", **body):
        status, text = self.request("POST", f"do/{action}", json.dumps(body), tab=tab)
        return status, text.decode()

    def do(self, action, **body):
        """Returns the tasks that it started, once they have ended."""
        before = len(self.get("state")["tasks"])
        status, text = self.post(action, **body)
        assert status == 200, text
        return self.settled()[before:]

    def settled(self):
        return self.until(lambda tasks: all(task["state"] not in ("waiting", "running") for task in tasks))

    def until(self, holds):
        deadline = time.monotonic() + PATIENCE_S
        while not holds(tasks := self.get("state")["tasks"]):
            assert time.monotonic() < deadline, tasks
            time.sleep(0.1)
        return tasks


@contextmanager
def workstation(folder, *flags):
    main = "from twoshot.pipeline.cli.app import main; main()"
    words = [sys.executable, "-c", main, "gui", folder, "--no-open", *flags]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Served(process)
        finally:
            process.terminate()
            printed = process.communicate(timeout=PATIENCE_S)[1]
        assert process.returncode == 0 and "Traceback" not in printed, printed


@contextmanager
def tab(browser, served, **options):  # noqa: F811
    """The page at 1280 × 720. It counts clicks, and on leaving no script may have failed."""
    expect.set_options(timeout=PATIENCE_S * 1000)
    with browser.new_context(viewport={"width": 1280, "height": 720}, **options) as context:
        page, faults, clicks = context.new_page(), [], []
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("pageerror", faults.append)
        page.expose_function("clicked", lambda: clicks.append(1))
        page.add_init_script("addEventListener('pointerdown', () => clicked(), true)")
        page.clicks = clicks
        page.goto(served.url)
        yield page
        assert faults == []


def press(page, name, *, exact=False):
    """Click the button or link of this name in the step."""
    button, link = (page.locator("main").get_by_role(r, name=name, exact=exact) for r in ("button", "link"))
    button.or_(link).first.click()


def go_to(page, step):
    page.get_by_role("navigation", name="Steps").get_by_role("link", name=step).click()


def settle(page, served):
    """Wait until the page too has seen all work end well."""
    tasks = served.settled()
    assert [(task["title"], task["error"]) for task in tasks if task["state"] != "done"] == []
    expect(page.locator("#under-way")).to_be_empty()
    return tasks


def start(page, served, name, *, exact=False):
    """Press a button that starts work, and wait for all of it."""
    with page.expect_response(lambda reply: "/do/" in reply.url and "/draw" not in reply.url) as answer:
        press(page, name, exact=exact)
    assert answer.value.ok, answer.value.text()
    return settle(page, served)
