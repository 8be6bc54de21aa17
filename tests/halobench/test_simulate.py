from xml.etree import ElementTree

import pytest

from halobench.bench import report, run

SVG = "{http://www.w3.org/2000/svg}"


def simulate(words, *more, **options):
    rows = report(f"simulate {words}", *more, **options)["results"]
    return {(row["policy"], row["capacity"]): row for row in rows}


def loop(keys, laps, size=100):
    return "key,size\n" + "".join(f"{key},{size}\n" for key in range(keys)) * laps


def test_plain_lru_evicts_the_least_recently_used():
    rows = simulate("- --policies plain-lru --items 1,2,3", input="a\nb\na\nc\na\nb\n")
    assert [row["misses"] for row in rows.values()] == [6, 4, 3]


def test_every_policy_holds_exactly_its_capacity_in_items():
    rows = simulate("- --items 99,100 --warmup 100", input=loop(100, laps=11, size=10**9))
    assert ("sweep", 100) in rows
    for (_, capacity), row in rows.items():
        assert row["requests"] == 1000
        assert row["misses"] == 0 if capacity == 100 else row["misses"] >= 10


def test_a_capacity_in_bytes_counts_sizes():
    rows = simulate("- --bytes 2m,8m --warmup 4000", input=loop(4000, laps=5, size=1000))
    for (_, capacity), row in rows.items():
        assert row["miss_ratio"] == 0 if capacity == 8 << 20 else row["miss_ratio"] > 0.47


@pytest.mark.parametrize("capacity", ["--items 10k", "--bytes 3m"])
def test_sweep_repeatably_saves_miss_cost_against_lru(capacity):
    words = f"baseline -k 30k -w 300k -n 200k --policies plain-lru,sweep {capacity}"
    lru, sweep = simulate(words).values()
    assert sweep["miss_cost_us"] < 0.7 * lru["miss_cost_us"]
    assert list(simulate(words).values()) == [lru, sweep]


@pytest.mark.parametrize("keys, error", [(1000, 0), (2_500_000, 0.01)])
def test_percentages_are_of_the_distinct_keys(keys, error, tmp_path):
    (tmp_path / "keys").write_text("\n".join(map(str, [*range(keys), *range(1000)])))
    [(_, capacity)] = simulate("--policies plain-lru --items 1%", tmp_path / "keys")
    assert capacity == pytest.approx(keys / 100, rel=error)


def test_the_plot_has_each_curve_and_keeps_a_file_name_as_text(tmp_path):
    trace = tmp_path / "<b>&\x01.csv"
    trace.write_text(loop(100, laps=3))
    done = run("simulate --policies plain-lru,sweep --items 10,50,100", trace, "--svg",
               tmp_path / "plot.svg")
    assert "100 items    33.33%    33.33%" in done.stdout
    plot = ElementTree.parse(tmp_path / "plot.svg")
    assert r"<b>&\x01.csv" in plot.find(f"{SVG}text").text
    lines = [line.get("points").split() for line in plot.iter(f"{SVG}polyline")]
    assert sum(len(points) == 3 for points in lines) == 2 * 2


def test_a_plot_that_cannot_be_written_loses_no_result(tmp_path):
    done = run("simulate baseline -n 100 --svg", tmp_path / "no/plot.svg")
    assert done.returncode == 1
    assert "miss ratio" in done.stdout and "cannot write" in done.stderr


@pytest.mark.parametrize("words, error", [
    ("trace.csv --svg ./trace.csv", "would overwrite the trace"),
    ("-", "cannot be read twice"),
    ("baseline --policies arc", "'arc' is not one of plain-lru, sweep"),
    ("baseline --bytes 64", "'64' is below the least"),
])
def test_bad_usage_exits_with_2(words, error, tmp_path):
    (tmp_path / "trace.csv").write_text("a\n")
    done = run(f"simulate {words}", input="a\n", cwd=tmp_path)
    assert done.returncode == 2
    assert error in done.stderr
