"""The page, in headless Chromium."""

import html.parser
import os
import subprocess
import tempfile
from xml.etree import ElementTree

from harness.wait import PATIENCE
from harness.web import HOSTILE, LISTEN, Web, heat

CHROMIUM = [
    os.environ.get("CHROMIUM", "chromium"), "--headless", "--disable-gpu", "--disable-quic",
    "--no-first-run", "--disable-background-networking", "--disable-component-update",
    "--disable-sync", "--enable-logging=stderr", *(["--no-sandbox"] if os.geteuid() == 0 else [])]


class Page(html.parser.HTMLParser):
    """The document as it is after a few polls."""

    def __init__(self, web):
        super().__init__()
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
            done = subprocess.run(
                [*CHROMIUM, f"--user-data-dir={profile}", "--virtual-time-budget=3500",
                 "--dump-dom", web.url], capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        assert not [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
        self._tree = ElementTree.TreeBuilder()
        self.feed(done.stdout)
        self.root = self._tree.close()

    def handle_starttag(self, tag, attributes):
        self._tree.start(tag, dict(attributes))
        if tag in ("meta", "link"):
            self._tree.end(tag)

    def handle_endtag(self, tag):
        self._tree.end(tag)

    def handle_data(self, data):
        self._tree.data(data)

    def texts(self, id_, path=""):
        found = self.root.findall(f".//*[@id='{id_}']{path}")
        return ["".join(element.itertext()) for element in found]

    def arcs(self, kind):
        return self.texts("ring", f"/path[@class='{kind}']")

    @property
    def states(self):
        return dict(zip(self.texts("nodes", "/tr/td[1]/span"), self.texts("nodes", "/tr/td[2]")))


def test_a_lone_node(launch):
    node = launch.node(*LISTEN)
    with node.connect() as connection:
        connection.exchange("set k 0 0 1 cost=2000000\r\nv\r\nget k k k other\r\n")
    page = Page(Web(node))
    assert page.texts("verdict") == ["Serving alone"]
    assert page.texts("hit-ratio", "/strong") == ["75.0%"]
    [saved] = page.texts("saved", "/strong")
    assert saved.endswith(" s") and 5.4 < float(saved[:-2]) < 6.6
    assert len(page.texts("slabs", "/div[@class='bars']/div")) == 1
    assert page.texts("requests", "/svg/polyline"), "it goes on polling"


def test_a_ring_that_is_healthy_and_then_loses_a_node(launch):
    cluster = launch.steady_cluster(3, *LISTEN)
    web = Web(cluster[0])
    web.await_status(lambda status: not status["unsettled"])
    page = Page(web)
    assert page.texts("verdict") == ["Settled"]
    assert page.states == dict.fromkeys("abc", "serving")
    assert page.arcs("owner") == [f"{name}: 33.3% of the ring, serving" for name in "abc"]
    assert len(page.arcs("follower")) == 3 and not page.arcs("move")

    cluster[2].kill()
    cluster.await_settled()
    web.await_status(lambda status: len(status["nodes"]) == 2)
    page = Page(web)
    assert page.states == {"a": "serving", "b": "serving", "c": "gone"}
    assert len(page.arcs("owner")) == 2
    assert any(": c " in event for event in page.texts("events", "/li/span"))


def test_a_move_that_a_silent_node_holds_up(launch):
    cluster = launch.steady_cluster(3, *LISTEN)
    # Back with little memory, c has the arc that a newcomer splits, and is never given up on.
    cluster[2].stop()
    c = cluster.start("c", "-m", 16, "--failure-timeout", "5m")
    cluster.await_settled()
    c.pause()
    cluster.start("d")
    web = Web(cluster[0])
    web.await_status(lambda status: status["moving"])
    page = Page(web)
    assert page.texts("verdict")[0].startswith("Not settled: ")
    assert page.states == {"a": "serving", "b": "serving", "c": "unreachable", "d": "joining"}
    assert page.arcs("move") == ["from c to d"]
    assert page.arcs("owner down") == ["c: 33.3% of the ring, unreachable"]
    assert page.arcs("copying")


def test_names_and_keys_stay_text(launch):
    node = launch.node(*LISTEN, "--cluster-listen", "127.0.0.1:0", "--name", HOSTILE,
                       "--zone", HOSTILE, "--cluster-name", HOSTILE)
    web = Web(node)
    web.await_metric("ready", 1)
    heat(node, "<img/src=x>&lt;\x1bé")
    web.await_status(lambda status: status["hot_keys"])
    page = Page(web)
    assert page.states == {HOSTILE: "serving"}
    assert page.texts("keys", "/li/code") == [r"<img/src=x>&lt;\x1b\xc3\xa9"]
    assert f"epoch 1: {HOSTILE} founded the ring" in page.texts("events", "/li/span")
    assert page.root.findall(".//img") == [] and len(page.root.findall(".//script")) == 1
