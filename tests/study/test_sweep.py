import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from games import cournot, random_integer_game
from pytest import approx
from sweep_models import calls, duopoly

import pyomo_games as pg

TESTS = str(Path(__file__).parents[1])
COSTS = list(range(0, 60, 5))


def check(frame, costs=COSTS):
    assert frame["cost"].tolist() == costs and set(frame["status"]) == {"solved"}
    assert frame["p[0].x"].tolist() == approx([(100 - cost) / 3 for cost in costs])
    assert frame["welfare"].tolist() == approx([2 * (100 - cost) ** 2 / 9 for cost in costs])


@pytest.mark.parametrize("cases", [[{"cost": cost} for cost in COSTS], {"cost": COSTS}, pd.DataFrame({"cost": COSTS})])
def test_cases_in_any_form(cases, capsys):
    check(pg.sweep(duopoly, cases))
    assert "12 of 12 cases" in capsys.readouterr().err


def test_a_row_for_each_equilibrium_and_for_each_case_without_one():
    tables = {"two": [[[2, 0], [0, 1]], [[1, 0], [0, 2]]], "none": [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]}
    frame = pg.sweep(
        lambda kind: pg.models.normal_form(*tables[kind]), {"kind": ["two", "lost", "none"]}, find="all", pure=True
    )
    assert frame["status"].tolist() == ["solved", "solved", "error", "no_equilibrium"]
    assert frame["kind"].tolist() == ["two", "two", "lost", "none"] and frame["kind (result)"][0] == "pure"
    assert frame["equilibrium"][:2].tolist() == [0, 1] and frame["error"][2] == "KeyError: 'lost'"
    assert {"status", "welfare"} <= set(pg.sweep(duopoly, []).columns)


def test_threads_give_the_serial_answers():
    cases = {"seed": range(12), "kind": ["pairwise", "nonlinear"]}
    with ThreadPoolExecutor(3) as pool:
        check(pg.sweep(duopoly, {"cost": COSTS}, pool, engine="highs"))
        frames = [
            pg.sweep(random_integer_game, cases, each, engine="scip").drop(columns="seconds") for each in (pool, None)
        ]
    pd.testing.assert_frame_equal(*frames)


def test_a_process_pool_that_loses_a_worker_keeps_what_was_finished(tmp_path):
    cases, path = {"cost": COSTS, "folder": str(tmp_path), "fatal": 30}, tmp_path / "sweep.jsonl"
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(pg.GameError, match="top level"):
            pg.sweep(lambda cost: duopoly(cost), cases, pool)
        frame = pg.sweep(duopoly, cases, pool, path)
    assert set(frame["status"]) == {"solved", "error"} and "BrokenProcessPool" in frame["error"][6]
    before = len(calls(tmp_path))
    check(pg.sweep(duopoly, cases, checkpoint=path))
    assert [cost for cost, _ in calls(tmp_path)[before:]] == frame["cost"][frame["status"] == "error"].tolist()


def test_a_dask_cluster_survives_the_death_of_a_worker(tmp_path):
    from distributed import Client, Scheduler, SpecCluster

    scheduler = {"cls": Scheduler, "options": {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}}
    with SpecCluster(scheduler=scheduler, workers={}) as cluster, Client(cluster) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, env=os.environ | {"PYTHONPATH": TESTS}) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            check(pg.sweep(duopoly, {"cost": COSTS, "folder": str(tmp_path), "fatal": 25, "seconds": 0.1}, client))
            assert sorted(worker.poll() is None for worker in workers) == [False, True]
            assert {pid for _, pid in calls(tmp_path)} == {worker.pid for worker in workers}
            assert (
                pg.sweep(lambda cost: duopoly(cost), {"cost": [-1]}, client)["error"][0] == "ValueError: a cost below 0"
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_killed_run_resumes_without_solving_finished_cases(tmp_path):
    cases, path = {"cost": COSTS, "folder": str(tmp_path), "fatal": 30}, str(tmp_path / "sweep.jsonl")
    code = f"import pyomo_games as pg, sweep_models; pg.sweep(sweep_models.duopoly, {cases}, checkpoint={path!r})"
    assert subprocess.run([sys.executable, "-c", code], cwd=TESTS).returncode == -9
    check(pg.sweep(duopoly, cases, checkpoint=path))
    assert [cost for cost, _ in calls(tmp_path)] == COSTS[:7] + COSTS[6:]


def test_a_checkpoint_cut_at_any_byte_does_no_harm(tmp_path):
    path = tmp_path / "sweep.jsonl"
    first = pg.sweep(duopoly, {"cost": [10, 40]}, checkpoint=path)
    whole = path.read_bytes()
    for size in [*range(0, len(whole), 23), len(whole) - 1, len(whole) - 2]:
        path.write_bytes(whole[:size])
        check(pg.sweep(duopoly, {"cost": [10, 40]}, checkpoint=path), [10, 40])
        with pytest.warns(UserWarning, match="build has changed .* fails on 2 finished cases"):
            again = pg.sweep(lambda cost: 1 / 0, {"cost": np.array([10, 40])}, checkpoint=path)
        pd.testing.assert_frame_equal(first.drop(columns="seconds"), again.drop(columns="seconds"))


TAX = {"rate": 0}


def taxed(cost):
    return cournot(cost=cost + TAX["rate"] * (cost > 20))


def test_a_changed_build_solves_again_the_cases_that_it_changes(tmp_path, monkeypatch):
    cases, path = {"cost": [10, 40]}, tmp_path / "c"
    first = pg.sweep(taxed, cases, checkpoint=path)
    monkeypatch.setitem(TAX, "rate", 30)
    second = pg.sweep(taxed, cases, checkpoint=path)
    assert second["p[0].x"].tolist() == approx([30, 10]) and second["seconds"][0] == first["seconds"][0]
    third = pg.sweep(lambda cost: cournot(cost=cost + 3), cases, checkpoint=path)
    assert third["p[0].x"].tolist() == approx([29, 19])


def test_a_build_that_keeps_a_log_has_not_changed(tmp_path):
    log = []
    for _ in range(3):
        pg.sweep(lambda cost: log.append(cost) or cournot(cost=cost), {"cost": [10, 40]}, checkpoint=tmp_path / "c")
    assert log == [10, 40]


def test_a_case_that_ran_out_of_time_is_solved_again_with_more(tmp_path):
    cases, path = {"cost": [10], "folder": str(tmp_path)}, tmp_path / "c"
    for _ in range(2):
        assert pg.sweep(duopoly, cases, checkpoint=path, time_limit=0)["status"].tolist() == ["not_found"]
    for limit in (60, None):
        check(pg.sweep(duopoly, cases, checkpoint=path, time_limit=limit), [10])
    assert len(calls(tmp_path)) == 2


def test_a_row_without_an_equilibrium_has_the_least_regret():
    frame = pg.sweep(lambda: pg.models.normal_form([[3, 0], [0, 3]], [[0, 3], [3, 0]]), [{}], pure=True)
    assert (frame["status"][0], frame["regret"][0]) == ("no_equilibrium", 3)


def test_ctrl_c_ends_the_sweep_and_records_no_partial_answer(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("pyomo_games.solvers.solve.route", interrupt)
        pg.sweep(duopoly, {"cost": [10]}, checkpoint=tmp_path / "c")
    check(pg.sweep(duopoly, {"cost": [10]}, checkpoint=tmp_path / "c"), [10])


VERSION_1 = """{"format": "pyomo-games-sweep", "version": 1, "options": {"find": "one", "pure": false, \
"method": "auto", "engine": "auto", "start": "alone", "time_limit": null, "tolerance": 1e-06, "seed": 0}}
{"case": {"cost": 10, "data": {"items": [["a", [1, 2.5]]]}}, "rows": [{"equilibrium": 0, "kind": "pure", \
"welfare": 1800.0, "probability": null, "regret": 0.0, "p[0].x": 30.0, "status": "solved", "method": "active_set", \
"message": "", "seconds": 0.01}]}
"""


def test_a_checkpoint_of_version_1_opens(tmp_path):
    (tmp_path / "c").write_text(VERSION_1, encoding="utf-8-sig", newline="\r\n")
    check(pg.sweep(lambda **case: 1 / 0, [{"data": {"a": (1, 2.5)}, "cost": 10}], checkpoint=tmp_path / "c"), [10])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (VERSION_1, {"find": "all"}, "other options: find='one', not 'all'"),
        (VERSION_1.replace('"version": 1', '"version": 3'), {}, "version 3"),
        ("cost,welfare\n1,2\n", {}, "not a checkpoint"),
        ('{"format": "other"}', {}, "not a checkpoint"),
    ],
)
def test_a_foreign_checkpoint_is_refused_and_left_alone(tmp_path, content, options, message):
    (tmp_path / "c").write_text(content)
    with pytest.raises(pg.GameError, match=message):
        pg.sweep(duopoly, {"cost": [10]}, checkpoint=tmp_path / "c", **options)
    assert (tmp_path / "c").read_text() == content


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"build": cournot()}, "function"),
        ({"cases": [1, 2]}, r"cases\[0\]"),
        ({"cases": {"status": [1]}}, "Rename"),
        ({"cases": {"a": range(2000), "b": range(2000)}}, "limit"),
        ({"cases": {"cost": [object()]}, "checkpoint": "unused"}, "'cost' holds"),
        ({"executor": "two workers"}, r"pyomo-games\[dask\]"),
        ({"checkpoint": "no/such/folder"}, "Cannot write"),
        ({"fnid": "all"}, "find"),
    ],
)
def test_bad_arguments_are_refused_at_once(change, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pg.GameError, match=message):
        pg.sweep(**{"build": duopoly, "cases": {"cost": [10]}} | change)
    assert not list(tmp_path.iterdir())
