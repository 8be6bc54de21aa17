import pytest

from halobench.bench import report


@pytest.mark.parametrize("protocol", ["text", "meta", "binary"])
@pytest.mark.parametrize("width", [1, 7])
def test_load_counts_what_the_node_does(launch, protocol, width):
    node = launch.node()
    result = report(f"load -a {node.endpoint} --protocol {protocol} -m {width} -p 16 -t 2 -n 3000"
                    " -k 500 --value-size 1-40k --verify")
    stats = node.stats()
    assert result["hits"] == int(stats["get_hits"]) > 0
    assert result["gets"] - result["hits"] == int(stats["get_misses"]) > 0
    assert result["sets"] == int(stats["cmd_set"])
    assert result["server_cpu"] is not None


@pytest.mark.parametrize("protocol", ["text", "meta", "binary"])
def test_batches_larger_than_the_socket_buffers_do_not_deadlock(launch, protocol, tmp_path):
    launch.node("-s", tmp_path / "socket")
    result = report(f"load --protocol {protocol} -c 1 -p 50 -n 100 -s 0.5 -k 5 --value-size 900k"
                    " --prefill --verify -a", tmp_path / "socket")
    assert (result["hit_ratio"], result["errors"]) == (1, 0)


@pytest.mark.parametrize("protocol", ["text", "meta", "binary"])
def test_values_that_are_too_large_are_errors_and_the_run_goes_on(launch, protocol):
    node = launch.node()
    result = report(f"load -a {node.endpoint} --protocol {protocol} -n 20 -s 0.5 --value-size 2m")
    assert result["errors"] == result["sets"] > 0


def test_replay_misses_about_as_often_as_the_simulation_of_that_node(launch):
    workload = "baseline -k 50k -w 200k -n 200k"
    replayed = report(f"replay {workload} -a {launch.node('-m', 4).endpoint}")
    [simulated] = report(f"simulate {workload} --policies sweep --bytes 4m")["results"]
    assert replayed["miss_ratio"] == pytest.approx(simulated["miss_ratio"], rel=0.05)
    assert replayed["miss_cost_us"] == pytest.approx(simulated["miss_cost_us"], rel=0.05)
