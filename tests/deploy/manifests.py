"""The manifests, as kustomize renders them."""

import functools
import json
import os
import re

import pytest
import yaml

from harness.commands import run
from harness.nodes import ROOT, reserve_port

KUBERNETES = ROOT / "deploy/kubernetes"


def kubectl(*arguments):
    # Some builds ask a server for its version before any command. This one refuses.
    with reserve_port() as nobody:
        return run("kubectl", "--server", "http://%s:%d" % nobody.getsockname(), *arguments,
                   env={**os.environ, "KUBECONFIG": os.devnull})


@functools.cache
def render(folder):
    version = json.loads(kubectl("version", "--client", "--output", "json"))
    if not version.get("kustomizeVersion", "").startswith("v5"):
        pytest.skip("NOT RUN: the manifests need kubectl 1.27 or later")
    return kubectl("kustomize", KUBERNETES / folder)


class Manifests:
    """`folder` is a kustomization's, from deploy/kubernetes."""

    def __init__(self, folder):
        self.objects = list(yaml.safe_load_all(render(folder)))
        self.stateful_set, = self.all("StatefulSet")
        self.labels = self.stateful_set["spec"]["template"]["metadata"]["labels"]
        self.pod = self.stateful_set["spec"]["template"]["spec"]
        self.container, = self.pod["containers"]
        self.ports = {port["name"]: port["containerPort"] for port in self.container["ports"]}
        self.services = {it["metadata"]["name"]: it["spec"] for it in self.all("Service")}

    def all(self, kind):
        return [it for it in self.objects if it["kind"] == kind]

    def environment(self, name="halocache-0", address="10.0.0.1", namespace="default"):
        """As the kubelet gives it to the container of such a pod."""
        fields = {"metadata.name": name, "metadata.namespace": namespace, "status.podIP": address}
        variables = {}
        for entry in self.container["env"]:
            if "value" in entry:
                variables[entry["name"]] = expand(entry["value"], variables)
                continue
            path = entry["valueFrom"]["fieldRef"]["fieldPath"]
            label = re.fullmatch(r"metadata\.labels\['(.+)'\]", path)
            variables[entry["name"]] = self.labels.get(label[1], "") if label else fields[path]
        return variables

    def command(self, environment):
        words = self.container["command"] + self.container["args"]
        return [expand(word, environment) for word in words]

    def flags(self):
        """The value of each long flag that the node gets, as an argument or as a variable."""
        environment = self.environment()
        flags = {name.removeprefix("HALOCACHED_").lower().replace("_", "-"): value
                 for name, value in environment.items() if name.startswith("HALOCACHED_")}
        return flags | dict(
            word.removeprefix("--").split("=", 1) for word in self.command(environment)[1:])


def expand(text, variables):
    return re.sub(r"\$\((\w+)\)", lambda reference: variables[reference[1]], text)
