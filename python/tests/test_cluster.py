"""Scoring and learning on a Dask cluster of separate processes on this machine."""

import os
import signal
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from models import ENDLESS, GRAMMAR, HMM, PARSER, SENTENCES, random_hmm, random_sequences
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import sumprod
from sumprod import Each, Model, inl
from sumprod._cluster import _Parcel


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=2, processes=True, **settings) as cluster, Client(cluster) as own:
        yield own


def assert_fits_alike(client, iterations):
    model, corpus = Model(HMM).bind(**random_hmm()).with_options(timeout=600), Each(random_sequences(60))
    local, spread = (
        model.fit("trans", "emit", w=corpus, iterations=iterations, smoothing=0.1, client=one) for one in (None, client)
    )
    assert_allclose(spread.log_likelihoods, local.log_likelihoods, rtol=1e-12)
    for name in "trans", "emit":
        assert_allclose(spread.tables[name], local.tables[name], rtol=1e-12)


@pytest.mark.parametrize("count", [0, 1, 50])
def test_scores_are_those_of_one_process(client, count):
    model, corpus = Model(HMM).bind(**random_hmm()), Each(random_sequences(count))
    assert_array_equal(model.score(w=corpus, client=client), model.score(w=corpus))


def test_a_grammar_is_learnt_as_in_one_process(client):
    # The first binding changes the order in which the library holds the rules, and a pickle does not have it.
    model = Model(PARSER).bind(p=[inl("near"), inl("mice"), "VP"]).bind(p=GRAMMAR)
    corpus = Each([*SENTENCES, ["hunt"], *SENTENCES[:2]])
    with pytest.warns(sumprod.ModelWarning, match="at index 4"):
        local, spread = (model.fit("p", w=corpus, iterations=3, client=one) for one in (None, client))
    assert spread.skipped == local.skipped == [4]
    assert spread.tables["p"] == {x: approx(rules, rel=1e-12) for x, rules in local.tables["p"].items()}


def test_each_worker_gets_the_model_once_and_drops_it_afterwards(client):
    def count_calls(owner, method):
        original = getattr(owner, method)

        def counted(self, argument):
            Model.events.append(method)
            original(self, argument)

        setattr(owner, method, counted)

    def watch():
        Model.events = []
        for owner, method in (_Parcel, "__init__"), (Model, "__setstate__"):
            count_calls(owner, method)

    client.run(watch)
    assert_fits_alike(client, iterations=4)
    all_events = client.run(lambda: Model.events).values()
    assert max(events.count("__setstate__") for events in all_events) == 1
    for events in all_events:
        assert events in (["__init__"], ["__init__", "__setstate__"])
    for plugins in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
        assert not [name for name in plugins if name.startswith("sumprod")]


def test_errors_come_back(client):
    with pytest.raises(sumprod.ModelError, match="at index 37 of") as caught:
        Model("car(w)").score(w=Each([[1]] * 37 + [[]] + [[1]] * 20), client=client)
    assert caught.value.position.line == 1
    with pytest.raises(sumprod.ModelError, match="nothing can be learnt"):
        Model(PARSER).fit("p", p=GRAMMAR, w=Each([["hunt"]] * 3), client=client)
    with pytest.raises(sumprod.LimitError, match="time limit"):
        Model(ENDLESS).score(start=Each([0]), timeout=0.2, client=client)


def test_a_worker_may_die_in_mid_iteration(client, tmp_path):
    marker = str(tmp_path / "killed")

    class DiesOnce(WorkerPlugin):
        """The first worker to finish a shard of the second iteration kills itself, with the counts that it holds."""

        def setup(self, worker):
            self.worker = worker

        def transition(self, key, start, finish, **_):
            if (start, finish) == ("executing", "memory") and "count_shard" in key:
                parcel = next(plugin for name, plugin in self.worker.plugins.items() if name.startswith("sumprod"))
                if parcel._fitting[0] == 2 and not os.path.exists(marker):
                    with open(marker, "x") as file:
                        file.write(str(os.getpid()))
                    os.kill(os.getpid(), signal.SIGKILL)

    before = set(client.run(os.getpid).values())
    client.register_plugin(DiesOnce(), name="dies-once")
    assert_fits_alike(client, iterations=3)
    client.wait_for_workers(2, timeout=600)
    assert before - set(client.run(os.getpid).values()) == {int(Path(marker).read_text())}
