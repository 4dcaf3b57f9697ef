"""Paths and names as people type them, on the command line and in their own YAML."""

import argparse
import json
import sys
from pathlib import Path

import pytest
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st

from eit_runner.errors import InputError
from eit_runner.readers.paths import find_files
from eit_runner.runner.api import compose_config
from eit_runner.runner.app import run_hydra
from eit_runner.runner.composition.quoting import as_text, for_hydra, quote
from eit_runner.runner.config.preflight import preflight
from eit_runner.runner.config.text_keys import INPUTS, OUTPUTS, anchored
from tests.support import TINY, cli

NAMES = [
    *("2025_02_12", "2025", "007", "1e3", "1.10", "inf", "a b/c (1).csv", "[old] a.csv"),
    *(
        "x[1]",
        "[a]b[c]",
        "I=5mA.csv",
        "Größe/測定.csv",
        "it's",
        "a#b&c;d!",
        "{x}",
        "a(1",
        "1,5.csv",
    ),
    *(r"C:\Users\Jörg\new\1.csv", r"C:\data\(old)\[1]", r"\\server\share\a", "D:\\out\\"),
    "Tank 3, March/a,b.csv",
]


def read(line):
    """Return the values of the jobs that Hydra makes of ``line``, each through its own override."""
    parser = OverridesParser.create()
    override = parser.parse_override(line)
    if not override.is_sweep_override():
        return [override.value()]
    return [parser.parse_override(f"k={job}").value() for job in override.sweep_string_iterator()]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def shown(capsys, monkeypatch):
    """Return the config that ``--cfg all`` prints."""
    monkeypatch.setattr(sys, "argv", [])

    def shown(*arguments):
        assert run_hydra([*arguments, "--cfg", "all"]) == 0
        return yaml.safe_load(capsys.readouterr().out)

    return shown


@pytest.mark.parametrize("key", INPUTS + OUTPUTS)
def test_a_path_arrives_as_typed(key, home):
    write({name: "" for name in NAMES if "," in name})
    for name in NAMES:
        preflight([f"{key}={name}"])
        assert read(for_hydra(f"{key}={name}")) == [name]
    for typed in ("~/a b", "'~/a b'"):
        assert read(for_hydra(f"++{key}={typed}")) == [f"{home}/a b"]


@settings(max_examples=100)
@given(st.text("a1_ ,:=[](){}'\"\\ü$", max_size=8))
def test_any_text_survives_quoting(text):
    assert read(for_hydra(f"data.path={quote(text)}")) == [text]
    assert as_text(f"output_root={quote(text)}") == f"output_root={text}"
    if text == text.strip() and text[:1] not in "'\"" and "\\" not in text:
        assert read(for_hydra(f"output_root={text}")) == [text]


@pytest.mark.parametrize(
    "line",
    ["data.path=a.csv,b.csv", "data.path=[a,b],[c]", "data.path=[a, b]", "data.path=[]",
     "data.path='a,b',\"c]\"", r"data.path=a\ b\,c\(1\)", r"data.path=C:\\a\\b", "data.path=null",
     r"data.path=\\\\server\\a", "data.path=${oc.env:A,b}/c,d", "data.path=choice(a,b)",
     "data.path=sort(b,a)", "data.path=str(12)", "data.path=", "data.frames=[1,8-10],1_0",
     "data.case=44,11", "mesh.electrodes=[1,e2]", "tracking.experiment=7", "~data.path",
     "seed=1_0", "data.reference=true,False"],
)  # fmt: skip
def test_hydras_notation_keeps_its_meaning(line):
    assert read(for_hydra(line)) == read(line)


@pytest.mark.parametrize(
    ("files", "typed", "jobs"),
    [
        ("a b a,b", "a,b", ["a", "b"]),
        ("a a,b c", "a,b,c", ["a,b", "c"]),
        ("1,5 2,5", "1,5,2,5,absent", ["1,5", "2,5", "absent"]),
        ("1,5/a 2,5/a", "1,5/*,2,5/*", ["1,5/*", "2,5/*"]),
        ("1,5 ü[1]", "[1,5,ü[1]],[2025_01]", [["1,5", "ü[1]"], ["2025_01"]]),
        ("[a]", "[a]", ["[a]"]),
        ("[a] a", "[a]", [["a"]]),
        ("range(3)", "range(3)", ["range(3)"]),
        ("", "f[1,2].csv,choice", ["f[1,2].csv", "choice"]),
        ("", "choice(2025_01,ü)", ["2025_01", "ü"]),
        ("", r"C:\a (1)\b,D:\it's", [r"C:\a (1)\b", r"D:\it's"]),
    ],
)
def test_the_files_decide_what_commas_and_brackets_mean(files, typed, jobs):
    write(dict.fromkeys(files.split(), ""))
    assert read(for_hydra(f"data.path={typed}")) == jobs


def test_a_name_is_no_function_where_nothing_can_be_swept():
    assert read(for_hydra("tracking.experiment=range (1,5)")) == ["range (1,5)"]


def test_a_missing_file_with_a_comma_is_not_only_called_a_sweep():
    with pytest.raises(InputError, match="Check the path, add -m"):
        compose_config("data=tank", "data.path=1,5.csv")


def test_brackets_are_a_name_or_a_glob():
    write(dict.fromkeys(["d[1]/f1", "d[1]/f2", "d[1]/f3", "d1/f1", "g[a]_1", "~old"], ""))
    assert find_files("d[1]/f[12]", "key") == [Path("d[1]/f1"), Path("d[1]/f2")]
    assert find_files("d[0-9]/f*", "key") == [Path("d1/f1")]
    assert find_files("g[a]_*", "key") == [Path("g[a]_1")]
    assert find_files("~old", "key") == [Path("~old").absolute()]


def test_only_paths_are_anchored():
    folder = Path("/a")
    values = {"data": {"path": ["b", "/c"], "variable": "v", "archive": "https://localhost/z"}}
    assert anchored(values, folder) == {"data": values["data"] | {"path": ["/a/b", "/c"]}}
    assert anchored("sqlite:///m.db", folder, "tracking.uri") == "sqlite:////a/m.db"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_in_yaml_stays_text(home, encoding):
    text = (
        "# @package _global_\r\ndefaults: [tank, _self_]\r\noutput_root: ~/ü\r\nseed: 1_0\r\n"
        "tracking: {experiment: 2025_01, uri: ~}\r\n"
        'data:\r\n  path: [2025_02_12, 010]\r\n  variable: no\r\n  truth: "C:\\new\\data"\r\n'
    )
    write({home / "it's [a],b/experiment/mine.yaml": text.encode(encoding)})
    config = compose_config("experiment=mine", "data.reference=1.10", config_dir="~/it's [a],b")
    assert (config.output_root, config.seed) == (f"{home}/ü", 10)
    assert (config.tracking.experiment, config.tracking.uri) == ("2025_01", None)
    assert (config.data.path, config.data.reference) == (["2025_02_12", "010"], "1.10")
    assert (config.data.variable, config.data.truth) == ("no", r"C:\new\data")


def test_a_simulations_reference_is_still_a_flag():
    write({"my/data/mine.yaml": "reference: yes"})
    assert compose_config("data=mine", config_dir="my").data.reference is True


def test_an_empty_file_gives_one_warning(capsys):
    write({"my/pod/mine.yaml": "# to do\n"})
    compose_config("pod=mine", config_dir="my")
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning: ") and "mine.yaml is empty" in line


@pytest.mark.parametrize(
    ("flags", "defaults"),
    [
        ("--config-path my --config-name main", "[{mesh: kit4}, {noise: paper}]"),
        ("-cd my -cn main.yaml", "[config, _self_, {override mesh: kit4}]"),
        ("-cn my/main.yaml", "[base, _self_]"),
    ],
)
def test_an_own_primary_config_is_completed(shown, flags, defaults):
    text = f"defaults: {defaults}\nseed: 3\nhydra: {{sweeper: {{params: {{data.path: '1_0,ü'}}}}}}"
    write({"my/main.yaml": text, "my/base.yaml": "defaults: [{mesh: kit4}, _self_]"})
    config = shown("pod.n_u=9", *flags.split(), "data=tank", "workers=2")
    choices = config["hydra"]["runtime"]["choices"]
    assert (choices["mesh"], choices["prior"], choices["data"]) == ("kit4", "pr1", "tank")
    assert (config["seed"], config["workers"], config["pod"]["n_u"]) == (3, 2, 9)
    assert "sweep" in config["hydra"]["callbacks"]
    assert config["hydra"]["sweeper"]["params"] == {"data.path": "'1_0','ü'"}


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        ("-cp absent", b"", "--config-path absent is not a folder"),
        ("-cp my -cn other", b"", "other.yaml is not in .*my"),
        ("-cn my/config.yml", b"", "end in .yaml: rename my/config.yml"),
        ("-cp my", b"defaults: [absent]", "In 'config': Could not load 'absent'"),
        ("-cp my", b"seed:3", "config.yaml holds no keys"),
        ("-cp my", b"seed: 3 # \xfc", "config.yaml is not UTF-8"),
        ("-cp my", b"seed: [3", r"config.yaml\", line 1"),
        ("-cp my", b"format_version: 1\nchoices: {}", "use eit-runner repeat"),
    ],
)
def test_a_bad_primary_config_is_named(shown, arguments, content, message):
    write({"my/config.yaml": content})
    with pytest.raises(InputError, match=message):
        shown(*arguments.split())


def test_help_texts_pass_the_check_of_python_3_14(shown, monkeypatch):
    add = argparse._ActionsContainer.add_argument

    def checked(parser, *names, **options):
        if not isinstance(options.get("help") or "", str):
            raise ValueError("badly formed help string")
        return add(parser, *names, **options)

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", checked)
    assert shown("seed=4")["seed"] == 4
    assert argparse.ArgumentParser.add_argument is checked


@pytest.mark.slow
def test_odd_paths_pass_through_a_sweep_and_every_command(tmp_path, home):
    outlines = ["Größe [1]/1,5 (a=b).csv", "2025_02_12/it's.csv"]
    square = "-0.1,-0.1\n0.1,-0.1\n0.1,0.1\n-0.1,0.1\n"
    primary = "compare_to_fem: false\nmesh: {kind: file, electrode_width: 0.02}\n"
    write(dict.fromkeys(outlines, square) | {"my/config.yaml": primary})
    root, out = "output_root=~/Läufe, [neu]", home / "Läufe, [neu]"
    habits = ("hydra.job.chdir=true", "tracking.experiment=2025_01", "hydra.sweep.dir=s=1, (b)")
    cli(tmp_path, "-m", "-cp", "my", *TINY, root, *habits, f"mesh.path={','.join(outlines)}")
    for number, outline in enumerate(outlines):
        record = json.loads(Path(f"s=1, (b)/{number}/run.json").read_text())
        assert (record["status"], record["uploaded"]) == ("FINISHED", True)
        assert record["experiment"] == "2025_01"
        assert record["params"]["mesh.path"] == str(tmp_path / outline)
    cli(tmp_path, "repeat", record["run_id"], root, "hydra.run.dir=~/2025_03")
    assert (home / "2025_03/result.npz").exists()
    assert "snapshots-" in cli(tmp_path, "cache", "list", root).stdout
    assert list(tmp_path.rglob("mlflow.db")) == [out / "mlflow.db"]
