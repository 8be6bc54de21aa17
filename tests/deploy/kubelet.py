"""Runs one pod of the StatefulSet as a kubelet would, with this build's programs for the image."""

import contextlib
import http.client
import os
import shlex
import subprocess
import threading
import time

from harness.commands import run
from harness.nodes import BIN, Process
from harness.wait import until

PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def status_of(address, path, timeout):
    """Of an HTTP GET, or None without an answer."""
    with contextlib.closing(http.client.HTTPConnection(*address, timeout=timeout)) as connection:
        try:
            connection.request("GET", path)
            return connection.getresponse().status
        except (OSError, http.client.HTTPException):
            return None


class Pod(Process):
    """On `host` of `network`, whose probes come from where the calling thread is.

    `secrets` has each Secret's files, by name. The container sees `folder` as /run.
    """

    def __init__(self, manifests, name, network, host, folder, secrets, resolv_conf):
        self.name, self.host, self.ip = name, host, network.address(host)
        self.ready = self.terminating = False
        self.failed_liveness = False
        self._manifests = manifests
        self._context = manifests.pod["securityContext"] | manifests.container["securityContext"]
        self._environment = {"PATH": PATH} | manifests.environment(name, self.ip)
        self._mount_secrets(folder, secrets)
        super().__init__(
            [*network.on(host), "unshare", "--mount", "--uts", "sh", "-ec",
             self._setup(folder, resolv_conf), "sh",
             *self._confined(manifests.command(self._environment))], cwd="/")
        self.address = self.ip, manifests.ports["memcache"]
        for kind in ("readinessProbe", "livenessProbe"):
            threading.Thread(target=self._probe, args=[kind], daemon=True).start()

    def _mount_secrets(self, folder, secrets):
        folder.mkdir(parents=True)
        volumes = {volume["name"]: volume["secret"] for volume in self._manifests.pod["volumes"]}
        for mount in self._manifests.container["volumeMounts"]:
            volume = volumes[mount["name"]]
            target = folder / mount["mountPath"].removeprefix("/run/")
            target.mkdir(parents=True)
            for key, content in secrets[volume["secretName"]].items():
                (target / key).write_text(content)
                (target / key).chmod(volume["defaultMode"])
                os.chown(target / key, 0, self._context["fsGroup"])

    def _setup(self, folder, resolv_conf):
        """Commands for the container's own namespaces."""
        resolver = os.path.realpath("/etc/resolv.conf")  # It is often a link into /run.
        steps = [
            ["hostname", self.name],
            ["mount", "--bind", BIN, "/usr/local/bin"],
            ["mount", "--bind", folder, "/run"],
            *[["install", "-D", os.devnull, resolver]] * resolver.startswith("/run/"),
            ["mount", "--bind", resolv_conf, resolver],
            *[["mount", "-o", "remount,bind,ro", "/"]] * self._context["readOnlyRootFilesystem"]]
        return "\n".join([shlex.join(map(str, step)) for step in steps] + ['exec "$@"'])

    def _confined(self, command):
        user, group, files = (self._context[key] for key in ("runAsUser", "runAsGroup", "fsGroup"))
        return [
            "setpriv", "--reuid", user, "--regid", group, "--groups", files,
            "--bounding-set", "-all", "--no-new-privs",
            "env", "-i", *map("=".join, self._environment.items()), *command]

    def _probe(self, kind):
        probe = self._manifests.container[kind]
        address = self.ip, self._manifests.ports[probe["httpGet"]["port"]]
        failures = 0
        while self.running:
            passed = status_of(address, probe["httpGet"]["path"], probe["timeoutSeconds"]) == 200
            failures = 0 if passed else failures + 1
            failed = failures >= probe.get("failureThreshold", 3)
            if kind == "readinessProbe":
                self.ready = passed or (self.ready and not failed)
            elif failed and not self.terminating:
                self.failed_liveness = True
            time.sleep(probe["periodSeconds"])

    def await_ready(self):
        until(lambda: self.ready or not self.running, f"{self.name} to be ready")
        assert self.running, self.log

    def execute(self, *command):
        """As `kubectl exec`."""
        return run("nsenter", "--target", self.process.pid, "--mount", "--net", "--uts",
                   *self._confined(command))

    def delete(self):
        """As `kubectl delete`. The node must go by itself, within the grace period."""
        self.terminating = True
        deadline = time.monotonic() + self._manifests.pod["terminationGracePeriodSeconds"]
        self.execute(*self._manifests.container["lifecycle"]["preStop"]["exec"]["command"])
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(deadline - time.monotonic())
        assert self.process.returncode == 0, f"{self.name} did not stop cleanly:\n{self.log}"
