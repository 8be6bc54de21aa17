"""Hosts in network namespaces of their own, on a bridge in one more. Needs root and iproute2."""

import contextlib
import ctypes
import os
import subprocess

NOBODY = "02:00:00:00:ff:ff"


def ip(*arguments):
    subprocess.run(["ip", *map(str, arguments)], check=True)


def _enter(namespace_file):
    if ctypes.CDLL(None, use_errno=True).setns(namespace_file.fileno(), 0) != 0:
        raise OSError(ctypes.get_errno(), f"cannot enter {namespace_file.name}")


class Network:
    """Use in a `with`. Hosts are numbered from 0, and nothing outside can reach them."""

    def __init__(self, size):
        self._prefix = f"halocache-{os.getpid()}-{id(self):x}"
        self._namespaces = []
        self._cuts = set()
        self.size = size

    def __enter__(self):
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for namespace in self._namespaces:
            ip("netns", "delete", namespace)

    def _add_namespace(self, name):
        ip("netns", "add", self._namespace(name))
        self._namespaces.append(self._namespace(name))
        ip("-n", self._namespace(name), "link", "set", "lo", "up")
        return self._namespace(name)

    def _namespace(self, name):
        return f"{self._prefix}-{name}"

    def _build(self):
        hub = self._add_namespace("hub")
        ip("-n", hub, "link", "add", "bridge0", "up", "type", "bridge")
        for host in range(self.size):
            own = self._add_namespace(host)
            ip("-n", hub, "link", "add", f"port{host}", "type", "veth",
               "peer", "eth0", "netns", own)
            ip("-n", hub, "link", "set", f"port{host}", "master", "bridge0", "up")
            ip("-n", own, "link", "set", "eth0", "address", self._mac(host), "up")
            ip("-n", own, "address", "add", f"{self.address(host)}/24", "dev", "eth0")
            for other in set(range(self.size)) - {host}:
                self._direct(host, other, self._mac(other))

    @staticmethod
    def address(host):
        return f"10.0.0.{host + 1}"

    @staticmethod
    def _mac(host):
        return f"02:00:00:00:00:{host + 1:02x}"

    def on(self, host):
        """The words before a command that run it there."""
        return ["ip", "netns", "exec", self._namespace(host)]

    def path(self, host):
        return f"/run/netns/{self._namespace(host)}"

    @contextlib.contextmanager
    def visit(self, host):
        """Meanwhile this thread is there, and so are the threads and processes that it starts."""
        with open("/proc/thread-self/ns/net") as home, open(self.path(host)) as there:
            _enter(there)
            try:
                yield
            finally:
                _enter(home)

    def unplug(self, host):
        """From now on, its address neither answers nor refuses."""
        ip("-n", self._namespace("hub"), "link", "set", f"port{host}", "down")

    def _direct(self, sender, receiver, mac):
        ip("-n", self._namespace(sender), "neighbour", "replace", self.address(receiver),
           "lladdr", mac, "dev", "eth0", "nud", "permanent")

    def cut(self, links):
        """From now on, packets are lost without a word on only these (sender, receiver) pairs."""
        links = set(links)
        for sender, receiver in links ^ self._cuts:
            lost = (sender, receiver) in links
            self._direct(sender, receiver, NOBODY if lost else self._mac(receiver))
        self._cuts = links
