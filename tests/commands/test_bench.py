"""That the benchmarks run and report. No test looks at a time."""
import json

import pytest


@pytest.mark.unsanitized
def test_bench_reports_each_target(lord):
    result = json.loads(lord("bench", "targets", "--seconds", "0", "--json").stdout)
    rows = result["suites"]["targets"]
    assert {row["detector"] for row in rows} == {"lord", "lord-full", "mmse"}
    assert all(row["ns"] > 0 and row["fma_times"] > 0 for row in rows)


def test_bench_names_an_unknown_suite(lord):
    assert "targets" in lord("bench", "--list").stdout
    assert "no suite is called tarts" in lord("bench", "tarts", status=2).stderr
