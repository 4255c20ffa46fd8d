"""Living in a Python process: threads, signals, pickles and the command."""

import importlib.metadata
import json
import pickle
import pickletools
import signal
import subprocess
import sys
import sysconfig
import textwrap
import tomllib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from models import ENDLESS, GRAMMAR, PARSER, SENTENCES

import sumprod
from sumprod import Model, Term, inl

COMMAND = Path(sysconfig.get_path("scripts"), "sumprod")


def python(script):
    return subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, check=False)


def test_threads_share_a_model():
    model = Model(PARSER).bind(p=GRAMMAR)
    with ThreadPoolExecutor(4) as pool:
        totals = list(pool.map(lambda words: model.run(w=words).total, SENTENCES * 20))
    assert totals == [Model(PARSER).run(p=GRAMMAR, w=words).total for words in SENTENCES] * 20


@pytest.mark.parametrize(
    "call",
    [
        "model.run(start=0)",
        "model.score(start=sumprod.Each(range(4)), threads=2)",
        "model.fit('coin', start=sumprod.Each(range(4)), threads=2)",
    ],
)
def test_ctrl_c_stops_a_call_and_the_model_lives_on(call):
    # The timer's thread can only send the signal if the call has released the GIL.
    finished = python(f"""
        import signal, threading, sumprod
        signal.signal(signal.SIGINT, signal.default_int_handler)
        source = "fun up(n) = if sample coin = 0 then factor(1 / (n + 1)) else (factor(gain); up(n + 1)); up(start)"
        model = sumprod.Model(source).bind(coin=[0.5, 0.5], gain=2).with_options(max_memory="2G")
        try:
            threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
            {call}
        except KeyboardInterrupt as interrupt:
            print(interrupt.__context__, model.run(start=0, gain=0).total)
    """)
    assert (finished.stdout, finished.stderr) == ("None 0.5\n", "")


def test_the_interpreter_can_end_during_a_call():
    finished = python(f"""
        import threading, time, sumprod
        threading.Thread(target=lambda: sumprod.Model({ENDLESS!r}).run(start=0), daemon=True).start()
        time.sleep(0.2)
    """)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_a_huge_request_meets_a_limit():
    finished = python("""
        import sumprod
        model = sumprod.Model("fun f() = if flip(0.9) then unit else (f(); f()); f()").with_options(max_memory="5M")
        for method in model.sample, model.best:
            try:
                method(10**15)
            except sumprod.LimitError:
                print("limit")
    """)
    assert (finished.stdout, finished.stderr) == ("limit\nlimit\n", "")


def test_numpy_is_the_only_requirement():
    assert [one for one in importlib.metadata.requires("sumprod") if "extra" not in one] == ["numpy>=1.24"]
    finished = python("import sys, sumprod; print({'torch', 'distributed', 'nltk'} & set(sys.modules))")
    assert finished.stdout == "set()\n"


def test_a_pickle_stands_alone_and_names_one_class(tmp_path):
    (tmp_path / "m.sp").write_text("(sample t, sample a, sample d)")
    (tmp_path / "t.csv").write_text("key,weight\nA,0.10000000000000000001\n")
    model = sumprod.load(tmp_path / "m.sp").with_options(exact=True)
    pickled = pickle.dumps(model.bind(t=tmp_path / "t.csv", a=np.array([0.0, 2.0]), d={Term("Seq", [inl(1)]): 3}), 2)
    for path in tmp_path.iterdir():
        path.unlink()
    result = pickle.loads(pickled).run()
    assert list(result) == [("A", 1, Term("Seq", [inl(1)]))]
    assert result.exact == 6 * Fraction("0.10000000000000000001")
    named = {argument for operation, argument, _ in pickletools.genops(pickled) if operation.name == "GLOBAL"}
    assert named - {"_codecs encode"} == {"sumprod Model"}


# Never change this: every later release must read it.
FORMAT_1 = {
    "version": 1,
    "name": "old.sp",
    "source": b"(sample a, sample d, car(f))",
    "inputs": {
        "a": ("array", ">f8", (2,), bytes.fromhex("0000000000000000 3fe0000000000000")),
        "d": ("map", [("tuple", [("term", "inl", ["x"]), [None, True]])], [3]),
        "f": ("file", "f.txt", b"one two"),
    },
    "options": {"exact": True},
}


def unpickled(state):
    return pickle.loads(b"\x80\x02csumprod\nModel\n)\x81" + pickle.dumps(state, 2)[2:-1] + b"b.")


def test_the_first_format_is_read_and_a_later_one_refused():
    result = unpickled(FORMAT_1).run()
    assert (list(result), result.exact) == ([(1, (inl("x"), [None, True]), "one")], Fraction(3, 2))
    with pytest.raises(sumprod.UsageError, match="upgrade sumprod"):
        unpickled({"version": 99})


def test_the_command_comes_with_the_package():
    def command(*arguments, source=""):
        return subprocess.run([COMMAND, *arguments], input=source, capture_output=True, text=True, check=False)

    assert json.loads(command("run", "-", "--json", source="factor(0.25)").stdout)["total"] == 0.25
    assert [command("run", "-", source="1 +").returncode, command("nonsense").returncode] == [1, 2]
    version = tomllib.loads((Path(__file__).parents[2] / "Cargo.toml").read_text())["package"]["version"]
    assert (command("--version").stdout, sumprod.__version__) == (f"sumprod {version}\n", version)


def test_ctrl_c_ends_the_command(tmp_path):
    (tmp_path / "up.sp").write_text(ENDLESS)
    (tmp_path / "starts.jsonl").write_text("oops\n0\n")
    arguments = [COMMAND, "run", "up.sp", "--each", "start=starts.jsonl", "--max-memory", "2G"]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        # The first line's error shows that the command is at work.
        assert process.stderr.readline().startswith(b"error")
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
