"""Real processes on free loopback ports. The fixtures of conftest.py stop them after each test."""

import json
import os
import pathlib
import re
import signal
import socket
import subprocess
import tempfile

from harness.wait import PATIENCE, until
from harness.wire import Connection

ROOT = pathlib.Path(__file__).parents[2]
BIN = pathlib.Path(os.environ.get("HALOCACHE_BIN", ROOT / "build/bin"))


def reserve_port(host="127.0.0.1"):
    """Returns a bound socket. While it is open only a server that names its port can have it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    holder.bind((host, 0))
    return holder


class Process:
    """A server, with its output in `log`."""

    def __init__(self, command, **options):
        self._log = tempfile.NamedTemporaryFile("r", errors="replace")
        with open(self._log.name, "a") as log:
            self.process = subprocess.Popen(
                [str(word) for word in command], stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                **options)
        self.address = None
        self._killed = False

    @property
    def log(self):
        return pathlib.Path(self._log.name).read_text(errors="replace")

    @property
    def endpoint(self):
        return "%s:%d" % self.address

    @property
    def running(self):
        return self.process.poll() is None

    def await_log(self, pattern):
        def match():
            running, found = self.running, re.search(pattern, self.log)
            assert found or running, f"it exited with {self.process.returncode}:\n{self.log}"
            return found

        return until(match, f"'{pattern}' in the log")

    def connect(self, **options):
        return Connection(self.address, **options)

    def stats(self, topic=""):
        with self.connect() as connection:
            return connection.stats(topic)

    def rss_bytes(self, field="VmRSS"):
        status = pathlib.Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+)", status)[1]) << 10

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    def page_faults(self):
        return int(self._stat()[7])

    def cpu_seconds(self):
        return sum(map(int, self._stat()[11:13])) / os.sysconf("SC_CLK_TCK")

    def _stat(self):
        return pathlib.Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")", 1)[1].split()

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self._killed |= self.running
        self.process.kill()
        self.process.wait(PATIENCE)

    def stop(self):
        """Sends SIGTERM, and returns the exit code."""
        self.process.terminate()
        return self.process.wait(PATIENCE)

    @property
    def crashed(self):
        # SIGTERM ends a process that has yet to set itself up.
        signalled = not self.running and self.process.returncode < 0
        return signalled and self.process.returncode != -signal.SIGTERM and not self._killed


class Node(Process):
    """A halocached from the folder `programs`. Later flags override the harness's own."""

    def __init__(self, *flags, programs=BIN, unprivileged=False, **options):
        self.flags = [str(flag) for flag in flags]
        self.haloctl_program = programs / "haloctl"
        program = programs / "halocached"
        if unprivileged and os.geteuid() == 0:
            # That user may have no right to the folders above the program.
            program = "./halocached"
            options.update(cwd=programs, user="nobody")
        super().__init__([program, "-p", 0, "-t", 2, *flags], **options)
        self.name = None
        self.cluster_address = None

    def await_start(self):
        started = self.await_log(
            r"serves clients on ([^;\n]*)(?:; its cluster address is (\S+))?\n")
        self.addresses = [_parse_address(text) for text in started[1].split(", ")]
        self.address, self.cluster_address = self.addresses[0], started[2]
        return self

    def haloctl(self, *arguments, credentials=None):
        """`credentials` are flags, by default the node's own."""
        if credentials is None:
            own = {flag: value for flag, value in zip(self.flags, self.flags[1:])
                   if flag.startswith(("--secret-file", "--cluster-tls-"))}
            credentials = [word for pair in own.items() for word in pair]
        command = [self.haloctl_program, "--node", self.cluster_address,
                   *map(str, (*credentials, *arguments))]
        return subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE)

    def ask_haloctl(self, *arguments):
        done = self.haloctl(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)


def run_node(*flags, **options):
    """Runs a halocached that is expected to exit by itself."""
    command = [str(word) for word in (BIN / "halocached", "-p", 0, *flags)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


def _parse_address(text):
    if text.startswith("/"):
        return text
    host, port = text.rsplit(":", 1)
    return host.strip("[]"), int(port)


class Memcached(Process):
    """Debian's memcached, as an oracle or a peer."""

    def __init__(self, *flags, program="memcached", **options):
        self._port = reserve_port()
        address = self._port.getsockname()
        super().__init__(
            [program, "-u", "root", "-l", address[0], "-p", address[1], *flags], **options)
        self.address = address

    def await_start(self):
        def listens():
            assert self.running, self.log
            with socket.socket() as probe:
                return probe.connect_ex(self.address) == 0

        until(listens, "memcached to listen")
        self._port.close()
        return self


class Cluster:
    """Nodes named a, b, c... that are each other's seeds. `launch` is Launcher.node."""

    def __init__(self, launch, size, *flags):
        self._launch, self._flags = launch, flags
        self._ports = [reserve_port() for _ in range(size)]
        self.seeds = ["%s:%d" % port.getsockname() for port in self._ports]
        self.nodes = []
        for index, seed in enumerate(self.seeds):
            self.start(chr(ord("a") + index), cluster_address=seed)

    def __getitem__(self, index):
        return self.nodes[index]

    def start(self, name, *flags, cluster_address="127.0.0.1:0"):
        """Adds a node, in place of any earlier one of that name."""
        node = self._launch(
            "--name", name, "--cluster-listen", cluster_address, "--join", ",".join(self.seeds),
            "--expect", len(self.seeds), *self._flags, *flags)
        node.name = name
        self.nodes = sorted(
            [other for other in self.nodes if other.name != name] + [node], key=lambda n: n.name)
        return node

    def readdress(self, names):
        """Gives these of the first nodes new places in `seeds`, for their next start."""
        for index in (ord(name) - ord("a") for name in names):
            self._ports.append(reserve_port())
            self.seeds[index] = "%s:%d" % self._ports[-1].getsockname()

    def await_settled(self, nodes=None):
        """Waits until each of `nodes`, by default all that run, sees a ring of just them."""
        nodes = nodes or [node for node in self.nodes if node.running]
        for node in nodes:
            done = node.haloctl("wait", "--nodes", len(nodes), "--timeout", f"{PATIENCE}s")
            assert done.returncode == 0, done.stdout + done.stderr
        return self

    def owners_of(self, keys):
        asked = next(node for node in self.nodes if node.running)
        by_name = {node.name: node for node in self.nodes}
        return {row["key"]: by_name[row["owner"]] for row in asked.ask_haloctl("locate", *keys)}

    def key_of(self, node, prefix="key"):
        """Some key that `node` owns."""
        owners = self.owners_of([f"{prefix}{number}" for number in range(200)])
        return next(key for key, owner in owners.items() if owner is node)


class Launcher:
    """Starts servers, and on leaving its `with` kills them, and fails if any had crashed."""

    def __init__(self):
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        crashes = [process.log for process in self.processes if process.crashed]
        for process in self.processes:
            process.kill()
        assert not crashes, "a server crashed:\n" + "\n".join(crashes)

    def _start(self, process):
        self.processes.append(process)
        return process.await_start()

    def node(self, *flags, **options):
        return self._start(Node(*flags, **options))

    def memcached(self, *flags, **options):
        return self._start(Memcached(*flags, **options))

    def cluster(self, size=3, *flags):
        return Cluster(self.node, size, *flags).await_settled()

    def steady_cluster(self, size=3, *flags):
        """For tests in which nothing is to fail or move, however busy the machine is."""
        return self.cluster(size, "--balance", "off", "--failure-timeout", "3s", *flags)
