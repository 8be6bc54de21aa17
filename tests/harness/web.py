"""A node's HTTP port."""

import http.client
import json
import re

from harness.wait import PATIENCE, until

LISTEN = ("--http-listen", "127.0.0.1:0")
# As bad as a name can be, for HTML, JSON and Prometheus alike. It cannot have a space.
HOSTILE = "</script><img/src=x/onerror=alert(1)>\"\\n{'&amp;"


class Web:
    """For a node that was started with LISTEN."""

    def __init__(self, node):
        found = node.await_log(r"the ring page is at (http://(.*):(\d+)/)")
        self.url, self.address = found[1], (found[2], int(found[3]))

    def request(self, path, method="GET", **options):
        """Returns the response, with its body in `text`."""
        connection = http.client.HTTPConnection(*self.address, timeout=PATIENCE)
        try:
            connection.request(method, path, **options)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def metrics(self):
        """Maps each series, as it is written but for the prefix, to its value."""
        samples = re.findall(r"^halocache_(.*) (\S+)$", self.request("/metrics").text, re.M)
        assert len(dict(samples)) == len(samples), "a series is there twice"
        return {series: float(value) for series, value in samples}

    def await_metric(self, series, value):
        """Returns the first scrape in which it has that value."""
        def scrape():
            metrics = self.metrics()
            return metrics.get(series) == value and metrics

        return until(scrape, f"{series} to be {value}")

    def await_status(self, condition=bool):
        """Returns what the page would be given, once that meets `condition`."""
        def fetch():
            response = self.request("/status.json")
            status = response.status == 200 and json.loads(response.text)
            return status and condition(status) and status

        return until(fetch, "the page's status")


def heat(node, key):
    """Reads a key often enough to make it hot."""
    with node.connect() as connection:
        connection.send(f"get {key}\r\n" * 2000)
        for _ in range(2000):
            assert connection.line() == "END"
