"""The StatefulSet controller, the cluster's DNS and the client Service, as far as nodes notice."""

import concurrent.futures
import itertools
import random
import signal

from deploy.kubelet import Pod
from harness.nodes import Process
from harness.wire import Connection

DOMAIN = "default.svc.cluster.local"


class Dns(Process):
    """dnsmasq, on the host where the calling thread is."""

    def __init__(self, address, folder):
        self._hosts, self.resolv_conf = folder / "hosts", folder / "resolv.conf"
        self._hosts.touch()
        self.resolv_conf.write_text(f"nameserver {address}\nsearch {DOMAIN}\noptions ndots:5\n")
        super().__init__([
            "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
            "--local=/#/", f"--addn-hosts={self._hosts}"])
        self.await_log(f"read {self._hosts}")

    def publish(self, name, addresses):
        self._hosts.write_text("".join(f"{address} {name}.{DOMAIN}\n" for address in addresses))
        self.process.send_signal(signal.SIGHUP)


class StatefulSet:
    """Make it while visiting host 0 of `network`. Each new pod takes a host that none has had."""

    def __init__(self, manifests, secrets, network, launch, folder):
        self._name = manifests.stateful_set["metadata"]["name"]
        self._spec = manifests.stateful_set["spec"]
        assert self._spec["podManagementPolicy"] == "Parallel"
        assert self._spec["updateStrategy"] == {"type": "RollingUpdate"}
        self._manifests, self._secrets = manifests, secrets
        self._network, self._launch, self._folder = network, launch, folder
        self._hosts = itertools.count(1)
        self._dns = Dns(network.address(0), folder)
        launch.processes.append(self._dns)
        self.pods = {}  # By ordinal.

    def apply(self):
        self.scale(self._spec["replicas"])

    def scale(self, replicas):
        self._delete([ordinal for ordinal in self.pods if ordinal >= replicas], Pod.delete)
        self._create([ordinal for ordinal in range(replicas) if ordinal not in self.pods])

    def rollout_restart(self):
        for ordinal in sorted(self.pods, reverse=True):
            self._delete([ordinal], Pod.delete)
            self._create([ordinal])

    def lose(self, ordinals):
        """As when their hosts fail: the pods get no warning, and their addresses fall silent."""
        for ordinal in ordinals:
            self._network.unplug(self.pods[ordinal].host)
        self._delete(ordinals, Pod.kill)
        self._create(ordinals)

    def _create(self, ordinals):
        for ordinal in ordinals:
            name, host = f"{self._name}-{ordinal}", next(self._hosts)
            self.pods[ordinal] = Pod(
                self._manifests, name, self._network, host, self._folder / f"pod{host}",
                self._secrets, self._dns.resolv_conf)
            self._launch.processes.append(self.pods[ordinal])
        # DNS lags: a new pod starts out with the addresses of those that are gone.
        for ordinal in ordinals:
            self.pods[ordinal].await_log("serves clients on")
        self._publish()
        for ordinal in ordinals:
            self.pods[ordinal].await_ready()

    def _delete(self, ordinals, how):
        def delete(ordinal):
            how(self.pods[ordinal])
            self._network.unplug(self.pods.pop(ordinal).host)

        with concurrent.futures.ThreadPoolExecutor() as pool:
            list(pool.map(delete, ordinals))

    def _publish(self):
        name = self._spec["serviceName"]
        unready_too = self._manifests.services[name].get("publishNotReadyAddresses")
        self._dns.publish(name, [pod.ip for pod in self.pods.values() if unready_too or pod.ready])


class Service:
    """Sends each connection to a ready pod."""

    def __init__(self, stateful_set):
        self._pods = stateful_set.pods

    def __iter__(self):
        pods = [pod for pod in list(self._pods.values()) if pod.ready and not pod.terminating]
        if not pods:
            raise ConnectionRefusedError("no pod is ready")
        return (pod.address for pod in pods)

    def connect(self, **options):
        return Connection(random.choice(list(self)), **options)
