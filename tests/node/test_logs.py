import datetime
import json

from harness.nodes import Node, run_node
from harness.web import HOSTILE


def messages(log):
    lines = [json.loads(line) for line in log.splitlines()]
    for line in lines:
        assert list(line) == ["time", "level", "message"]
        assert datetime.datetime.fromisoformat(line["time"]).tzinfo
    return [(line["level"], line["message"]) for line in lines]


def test_names_and_keys_stay_text_in_json(launch):
    node = Node("--log-format", "json", "-vv", "--cluster-listen", "127.0.0.1:0", "--name", HOSTILE)
    launch.processes.append(node)
    node.address = "127.0.0.1", int(node.await_log(r"serves clients on 127.0.0.1:(\d+)")[1])
    node.await_log("founded the ring")
    with node.connect() as connection:
        connection.send(b'get "}\\\xff\x1b[2J\r\n')
        connection.line()
    assert node.stop() == 0
    logged = messages(node.log)
    assert ("info", f"epoch 1: {HOSTILE} founded the ring") in logged
    [traced] = [text for level, text in logged if level == "trace"]
    assert ' get "}' in traced and traced.isprintable()


def test_a_failure_to_start_is_json_too(tmp_path):
    path = tmp_path / "no\nsuch\udcff"
    done = run_node("--log-format", "json", "-Y", path)
    assert done.returncode == 1
    [(level, text)] = messages(done.stderr)
    assert level == "error" and "such" in text
