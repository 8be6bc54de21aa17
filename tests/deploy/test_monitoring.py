"""The alert rules and the dashboard."""

import json
import re

import yaml

from deploy.manifests import KUBERNETES
from harness.commands import run
from harness.nodes import ROOT
from harness.web import LISTEN, Web

FOLDER = KUBERNETES / "components/monitoring"
RULES = (FOLDER / "alerts.yaml").read_text().split("\nspec:\n")[1]
ALERTS = [rule["alert"] for group in yaml.safe_load(RULES)["groups"] for rule in group["rules"]
          if "alert" in rule]
PANELS = json.loads((FOLDER / "dashboard.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]
CASES = yaml.load((ROOT / "tests/deploy/alert_cases.yaml").read_text(), yaml.BaseLoader)


def series(shorthand):
    name, _, labels = shorthand.partition(" ")
    node = "" if "instance=" in labels else 'instance="a",'
    return f'{name}{{job="halocache",namespace="default",{node}{labels}}}'


def case(changes, alerts):
    """A test for promtool, that just these alerts have fired after 80 minutes."""
    return {
        "interval": "1m",
        "input_series": [{"series": series(name), "values": values}
                         for name, values in (CASES["healthy"] | changes).items()],
        "promql_expr_test": [{
            "expr": 'group by (alertname) (max_over_time(ALERTS{alertstate="firing"}[80m]))',
            "eval_time": "80m",
            "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts]}]}


def test_each_alert_fires_on_its_own_trouble_alone(tmp_path):
    (tmp_path / "rules.yaml").write_text(RULES)
    tests = [case({}, [])] + [case(CASES["alerts"][name], [name]) for name in ALERTS]
    tests += [case(changes, []) for changes in CASES["harmless"].values()]
    (tmp_path / "tests.yaml").write_text(json.dumps({"rule_files": ["rules.yaml"], "tests": tests}))
    run("promtool", "check", "rules", "rules.yaml", cwd=tmp_path)
    run("promtool", "test", "rules", "tests.yaml", cwd=tmp_path)


def test_the_manual_says_what_to_do_for_each_alert():
    manual = (ROOT / "docs/operations.md").read_text()
    assert re.findall(r"^\| `(Halocache\w+)`", manual, re.MULTILINE) == ALERTS


def test_the_queries_of_the_dashboard_parse(tmp_path):
    rules = [{"record": f"query{number}", "expr": query.replace("$__rate_interval", "1m")}
             for number, query in enumerate(QUERIES)]
    (tmp_path / "rules.yaml").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    run("promtool", "check", "rules", tmp_path / "rules.yaml")


def test_a_node_has_every_metric_that_is_asked_for(launch):
    web = Web(launch.steady_cluster(2, *LISTEN)[0])
    metrics = web.await_metric('survival_ratio{loss="node",lost="a",of="keys"}', 1)
    offered = {name.split("{")[0] for name in metrics}
    assert set(re.findall(r"halocache_(\w+)", RULES + " ".join(QUERIES))) <= offered
