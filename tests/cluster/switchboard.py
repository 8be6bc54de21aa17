"""Cuts the links between real nodes, in one direction or both, with no privileges.

Each node listens on 127.0.0.1 and advertises 127.0.0.2, where a relay passes its traffic on.
"""

import contextlib
import os
import pathlib
import socket
import threading

from harness.nodes import reserve_port

RELAY_HOST = "127.0.0.2"


class Switchboard:
    """Use in a `with`. A cut holds bytes back, as TCP does while its packets are being lost."""

    def __init__(self, launch, names):
        self._changed = threading.Condition()
        self._cuts = set()
        self._barred = None
        self._sockets = []
        self._started = threading.Event()
        self.nodes = {}
        ports = {name: [self._relay_to(name) for _ in range(3)] for name in names}
        seeds = ",".join(f"{RELAY_HOST}:{port}" for port, _, _ in ports.values())
        for name, (port, peer_port, log_port) in ports.items():
            self.nodes[name] = launch.node(
                "--name", name, "--cluster-listen", f"127.0.0.1:{port}", "--peer-port", peer_port,
                "--log-port", log_port, "--advertise", RELAY_HOST,
                "--join", seeds, "--expect", len(names))
        self._started.set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut([])
        self.bar_calls_to(None)
        for each in self._sockets:
            _hang_up(each)
            each.close()

    def cut(self, links):
        """From now on, only these (sender, receiver) pairs of names are cut."""
        with self._changed:
            self._cuts = set(links)
            self._changed.notify_all()

    def bar_calls_to(self, name):
        """As a firewall before this node's ports would: only the connections that it opens work."""
        with self._changed:
            self._barred = name
            self._changed.notify_all()

    def _relay_to(self, name):
        holder = reserve_port()
        port = holder.getsockname()[1]
        listener = socket.create_server((RELAY_HOST, port))
        self._sockets += [holder, listener]
        _in_background(self._accept, listener, name, port)
        return port

    def _accept(self, listener, callee, port):
        self._started.wait()
        while True:
            near, address = listener.accept()
            far = socket.socket()
            self._sockets += [near, far]
            caller = self._name_behind(address[1], port)
            if far.connect_ex(("127.0.0.1", port)) != 0:
                _hang_up(near)
                continue
            _in_background(self._pump, near, far, (caller, callee), callee)
            _in_background(self._pump, far, near, (callee, caller), callee)

    def _name_behind(self, source_port, port):
        """The node that holds the connection from `source_port` to `port`, if any does."""
        rows = (line.split() for table in pathlib.Path("/proc/net").glob("tcp*")
                for line in table.read_text().splitlines())
        links = {f"socket:[{row[9]}]" for row in rows
                 if row[1].endswith(f":{source_port:04X}") and row[2].endswith(f":{port:04X}")}
        for name, node in self.nodes.items():
            for descriptor in pathlib.Path(f"/proc/{node.process.pid}/fd").glob("*"):
                with contextlib.suppress(OSError):
                    if os.readlink(descriptor) in links:
                        return name
        return None

    def _pump(self, source, sink, link, callee):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            while data := source.recv(1 << 16):
                with self._changed:
                    self._changed.wait_for(
                        lambda: link not in self._cuts and callee != self._barred)
                sink.sendall(data)
        finally:
            _hang_up(sink)


def _hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _in_background(function, *arguments):
    def run():
        with contextlib.suppress(OSError):
            function(*arguments)

    threading.Thread(target=run, daemon=True).start()
