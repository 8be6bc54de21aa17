"""Each kustomization against the schemas, and against what schemas cannot say."""

import json
import os
import re

import pytest

from deploy.manifests import KUBERNETES, Manifests
from harness.commands import run
from harness.nodes import BIN, ROOT
from harness.web import LISTEN, Web

COMPONENTS = sorted(folder.name for folder in (KUBERNETES / "components").iterdir())


@pytest.fixture(scope="module", params=["base", *COMPONENTS, "all together"])
def manifests(request, tmp_path_factory):
    if request.param != "all together":
        return Manifests("base" if request.param == "base" else f"overlays/{request.param}")
    folder = tmp_path_factory.mktemp("kustomization")
    home = os.path.relpath(KUBERNETES, folder)
    (folder / "kustomization.yaml").write_text(json.dumps({
        "resources": [f"{home}/base"],
        "components": [f"{home}/components/{name}" for name in COMPONENTS]}))
    return Manifests(folder)


def schema_faults(objects):
    checker = ROOT / "tests/deploy/schema/check.mjs"
    return json.loads(run("node", checker, input=json.dumps(objects)))


def values_of(wanted, tree):
    """Under that key, at any depth."""
    if isinstance(tree, dict):
        if wanted in tree:
            yield tree[wanted]
        tree = list(tree.values())
    if isinstance(tree, list):
        for branch in tree:
            yield from values_of(wanted, branch)


def test_objects_fit_their_schemas_and_have_no_unknown_field(manifests):
    assert schema_faults(manifests.objects) == []


def test_the_schema_check_finds_wrong_types_and_misspellings():
    broken = Manifests("overlays/monitoring")
    broken.container["readinessProbe"]["periodSecond"] = 2
    broken.services["halocache"]["ports"][0]["port"] = "11211"
    broken.all("PodMonitor")[0]["spec"]["podMetricsEndpoints"][0]["intervals"] = "1s"
    faults = schema_faults(broken.objects)
    assert len(faults) == 3
    for fault in ("periodSecond: unknown", "port must be integer", "intervals: unknown"):
        assert fault in " ".join(faults)


def test_selectors_select_the_pods(manifests):
    selectors = [*values_of("selector", manifests.objects),
                 *values_of("labelSelector", manifests.objects),
                 *(policy["spec"]["podSelector"] for policy in manifests.all("NetworkPolicy"))]
    assert len(selectors) >= 7
    for selector in selectors:
        labels = selector.get("matchLabels", selector)
        assert labels and labels.items() <= manifests.labels.items()


def test_the_seeds_are_the_headless_service_with_its_unready_pods(manifests):
    name = manifests.stateful_set["spec"]["serviceName"]
    assert manifests.flags()["join"] == name
    assert manifests.services[name]["clusterIP"] == "None"
    assert manifests.services[name]["publishNotReadyAddresses"]
    assert int(manifests.flags()["expect"]) <= manifests.stateful_set["spec"]["replicas"]


def test_port_names_exist_and_stand_for_the_ports_that_the_node_opens(manifests):
    named = {port for key in ("port", "targetPort") for port in values_of(key, manifests.objects)
             if isinstance(port, str)}
    assert named == manifests.ports.keys()
    flags = {"memcache": "listen", "cluster": "cluster-listen", "http": "http-listen",
             "peer": "peer-port", "log": "log-port"}
    assert manifests.ports == {
        name: int(manifests.flags()[flag].rsplit(":")[-1]) for name, flag in flags.items()}


def test_only_the_nodes_may_reach_all_the_ports_between_nodes(manifests):
    rules = sum(values_of("ingress", manifests.objects), [])
    assert all(rule["from"] and rule["ports"] for rule in rules)
    rule, = (rule for rule in rules if {"peer", "log"} & set(values_of("port", rule)))
    assert rule["from"] == [{"podSelector": {"matchLabels": manifests.labels}}]
    assert set(values_of("port", rule)) == {"cluster", "peer", "log"}


def test_the_node_knows_every_flag(manifests):
    known = re.findall(r"^ +(?:-\w, )?--([\w-]+)", run(BIN / "halocached", "-h"), re.MULTILINE)
    assert manifests.flags().keys() <= set(known)  # A misspelled variable would be ignored.


def test_the_node_serves_every_path(manifests, launch):
    assert manifests.container["readinessProbe"]["httpGet"]["path"] == "/readyz"
    assert manifests.container["livenessProbe"]["httpGet"]["path"] == "/healthz"
    web = Web(launch.node(*LISTEN))
    assert {web.request(path).status for path in values_of("path", manifests.objects)} == {200}


def test_files_come_from_secrets_that_are_not_committed(manifests):
    assert not manifests.all("Secret")
    mounts = {mount["name"]: mount["mountPath"] for mount in manifests.container["volumeMounts"]}
    assert mounts.keys() == {it["name"] for it in manifests.pod["volumes"] if "secret" in it}
    paths = re.findall(r"/[\w/.]+", " ".join(manifests.flags().values()))
    assert {os.path.dirname(path) for path in paths} == set(mounts.values())


def test_the_grace_period_covers_the_hand_over(manifests):
    flags = manifests.flags()
    handover, lease = (
        int(flags[name].removesuffix("s")) for name in ("handover-timeout", "failure-timeout"))
    _, pause = manifests.container["lifecycle"]["preStop"]["exec"]["command"]
    assert int(pause) + handover + 2 * lease < manifests.pod["terminationGracePeriodSeconds"]


def test_the_memory_limit_leaves_room_beside_the_cache(manifests):
    resources = manifests.container["resources"]
    assert resources["requests"]["memory"] == resources["limits"]["memory"]
    limit = int(resources["limits"]["memory"].removesuffix("Mi"))
    assert limit >= int(manifests.flags()["memory-limit"]) + 256


def test_pods_meet_the_restricted_profile_but_for_what_rdma_needs(manifests):
    context = manifests.pod["securityContext"] | manifests.container["securityContext"]
    rdma = manifests.flags()["transport"] == "rdma"
    assert context["capabilities"] == {"drop": ["ALL"]} | ({"add": ["IPC_LOCK"]} if rdma else {})
    assert context["runAsNonRoot"] == (context["runAsUser"] != 0) == (not rdma)
    assert context["allowPrivilegeEscalation"] is False
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}
    for key in ("privileged", "hostNetwork", "hostPID", "hostIPC", "hostPort", "hostPath"):
        assert not list(values_of(key, manifests.pod))


def test_the_image_is_of_this_version(manifests):
    version = run(BIN / "halocached", "-V").split()[1]
    assert manifests.container["image"] == f"halocache:{version}"
