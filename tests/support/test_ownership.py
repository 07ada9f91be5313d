"""No command replaces someone else's file, its own input, or a later release's file, whatever the flags."""

import json
import os
import shutil
import signal
import sys
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import DATA, SMALL, execute, sigma_of, unpacked

from gusto_triads import InputError, advise, export, open_run, open_sweep, plots, run, sweep
from gusto_triads.cases.files import case_text
from gusto_triads.support.manifest import MANIFEST, is_listed

RUN = "run small.toml --scheme rk4 --dt 0.01"
SWEEP = "sweep small.toml --schemes siqn --dts 0.05 --fields --reference-dt 0.005"
"""It is that of the released folder."""
IMPORT = "import grid.nc --format grid"


@pytest.fixture(autouse=True)
def files(here):
    Path("small.toml").write_text("# mine\n" + case_text(SMALL))
    export(SMALL, "grid.nc")
    shutil.copytree(DATA / "format_1/sweep", "study")


@pytest.fixture
def kept(refused):
    """Checks that a command is refused, advises no flag, and changes no file."""

    def call(line, *words):
        before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
        message = refused(line, *words)
        assert "--overwrite" not in message and "--fresh" not in message
        assert all(path.read_bytes() == contents for path, contents in before.items())

    return call


def from_later_release(path, change):
    with netCDF4.Dataset(shutil.copy("study/reference.nc", path), "a") as file:
        if change == "version":
            file.format_version = 99
        else:
            file.settings = json.dumps(json.loads(file.settings) | {"limiter": True})


@pytest.mark.parametrize("flag", ["", "--overwrite"])
@pytest.mark.parametrize(
    "line",
    [
        f"{RUN} --out",
        f"{IMPORT} --out",
        "export triad-2a --format grid --out",
        "export triad-2a --format formulae --out",
        "triads find 5,0,+ --write",
    ],
)
def test_a_named_output_is_only_ever_one_of_its_own_kind(line, flag, kept):
    with netCDF4.Dataset("model.nc", "w") as file:
        file.createVariable("eta", "f8")
    open_run("study/reference.nc").drop_vars("sigma").to_netcdf("derived.nc")
    Path("cut.nc").write_bytes(Path("model.nc").read_bytes()[:1000])
    from_later_release("later.nc", "version")
    from_later_release("setting.nc", "setting")
    for name in ("small.toml", "model.nc", "cut.nc", "later.nc", "setting.nc", "study"):
        kept(f"{line} {name} {flag}", name)
    if flag:
        kept(f"{line} derived.nc {flag}", "derived.nc")


def test_someones_page_animation_or_case_is_not_taken_for_ours(kept, command):
    Path("theirs").mkdir()
    command("report study")
    command("triads find 5,0,+ --write found.toml")
    plots.animation("study/reference.nc", "ours.gif", frames=2)
    for name in ("study/report.html", "found.toml", "ours.gif"):
        shutil.copy(name, "theirs")
    kept("report study --out theirs/report.html", "report.html")
    kept("report study --out study/reference.nc", "reference.nc")
    kept("triads find 5,0,+ --write theirs/found.toml --overwrite", "found.toml")
    with pytest.raises(InputError, match="ours.gif"):
        plots.animation("study/reference.nc", "theirs/ours.gif")


def test_what_a_user_adds_to_our_files_is_set_aside(command):
    command(f"{SWEEP} --out study")
    shutil.rmtree("study/set-aside")
    for round in (1, 2):
        edited = {}
        for name in ("errors.csv", "errors.tex"):
            edited[name] = Path("study", name).read_text() + f"mine {round}\n"
            Path("study", name).write_text(edited[name])
        assert "set-aside" in command(f"{SWEEP} --out study").err
        for name, text in edited.items():
            assert Path("study/set-aside", name.replace(".", f".{round}.")).read_text() == text
            assert "mine" not in Path("study", name).read_text()
    assert len(list(Path("study/set-aside").iterdir())) == 4


@pytest.mark.parametrize("add", [lambda file: file.createVariable("mine", "f8"), lambda file: file.createGroup("mine")])
def test_a_run_file_that_a_user_has_added_to_is_set_aside(add, command):
    command(f"{RUN} --out run.nc")
    with netCDF4.Dataset("run.nc", "a") as file:
        add(file)
    edited = Path("run.nc").read_bytes()
    for _ in range(2):
        command(f"{RUN} --out run.nc --fresh")
    assert [path.read_bytes() for path in Path("set-aside").iterdir()] == [edited]


def test_an_input_is_kept_though_we_wrote_it(kept, command):
    command("triads find 5,0,+ --write found.toml")
    command("triads find 5,0,+ --write found.toml --pick 2 --overwrite")
    kept("triads find 5,0,+ --case found.toml --write found.toml --overwrite", "own input")
    for source, line in (
        ("grid.nc", "export flow.toml"),
        ("study/reference.nc", "run flow.toml --scheme rk4 --dt 0.01"),
    ):
        Path("flow.toml").write_text(f'flow = "{source}"\ncells = 8\nend_time = 0.1')
        kept(f"{line} --out {source} --overwrite", "own input")
    kept(f"{IMPORT} --out grid.nc --overwrite", "own input")
    with pytest.raises(InputError, match="own input"):
        sweep(
            SMALL,
            "siqn",
            0.05,
            fields=True,
            reference="study/runs/siqn_dt0.05.nc",
            across_models=True,
            fresh=True,
            out="study",
        )
    Path("gusto").mkdir()
    shutil.copy(min((DATA / "gusto_output").glob("*.nc")), "gusto/field_output.nc")
    kept("import gusto --format gusto --f 10 --g 50 --H 2 --out gusto/field_output.nc --overwrite", "field_output.nc")


def test_an_empty_file_and_our_own_outputs_are_replaced(command):
    unpacked("lfric_output.tar.xz", "lfric")
    like = next(Path("lfric").rglob("triad_start")).parent / "triad"
    for number, line in enumerate((RUN, IMPORT, "export small.toml --format grid", "export small.toml")):
        Path(f"out{number}").touch()
        command(f"{line} --out out{number}")
        command(f"{line} --out out{number} --overwrite")
    for flag in ("", "--overwrite"):
        command(f"export triad-2a --like {like} --out start {flag}")
    assert len(list(Path("start").glob("[!.]*"))) == 7


@pytest.mark.parametrize(
    "line, names",
    [
        (
            f"{SWEEP} --fresh",
            "errors.csv errors.tex summary.json measures.nc4 cost.png reference.nc runs/siqn_dt0.05.nc",
        ),
        (f"{SWEEP} --vary f=5,10 --overwrite", "errors.csv report.html against_f.pdf cases/f=5/errors.csv"),
        ("compare study/reference.nc study/runs/siqn_dt0.05.nc", "errors.csv summary.json errors.png"),
        ("triads table", "triad_types.csv triad_types.json triad_types.tex"),
        ("triads error", "triadic_error.png"),
        ("triads find 5,0,+", "partners.csv"),
        ("triads evolve triad-2a", "evolution.json"),
        ("triads probe triad-2a", "probe.csv coupling.pdf"),
        ("dispersion", "dispersion.csv"),
        ("ridge", "ridge.png"),
        ("reproduce --quick", "tables/claims.csv figures/exchange.png reproduction.json spectral/gaussian/errors.csv"),
    ],
)
def test_a_folder_that_holds_someones_own_file_is_refused_before_any_work(line, names, kept):
    for name in names.split():
        theirs = Path("out", name)
        theirs.parent.mkdir(parents=True)
        Figure().savefig(theirs, dpi=130) if theirs.suffix in (".png", ".pdf") else theirs.write_text(
            '{"scheme": "dt"}'
        )
        kept(f"{line} --out out", name)
        shutil.rmtree("out")


@pytest.mark.slow
def test_tables_and_figures_are_written_again_over_ours_and_the_first_releases(command):
    for name in ("errors.png", "errors.pdf", "cost.png"):
        Figure().savefig(f"study/{name}", dpi=130)
    Path("study/errors.csv").write_bytes(
        b"\xef\xbb\xbf" + Path("study/errors.csv").read_bytes().replace(b"\n", b"\r\n")
    )
    lines = [
        SWEEP,
        "triads table",
        "triads find 5,0,+",
        "triads evolve triad-2a --end-time 0.2",
        "dispersion --cells 4",
    ]
    for line in (*lines, "triads error --scheme rk4 --dt 0.01", "triads probe small.toml --scheme rk4 --dt 0.01"):
        command(f"{line} --out study")
    command("report study")
    written = [path for path in Path("study").glob("[!.]*.*") if path.suffix != ".nc"]
    assert len(written) > 25 and [path for path in written if not is_listed(path)] == []


def test_a_later_releases_sweep_or_checkpoint_is_kept(kept):
    from_later_release("study/runs/siqn_dt0.05.nc", "setting")
    kept(f"{SWEEP} --out study --fresh", "later release")
    Path("study/summary.json").write_text('{"format_version": 99}')
    kept(f"{SWEEP} --out study --overwrite", "summary.json", "later release")
    Path("run.nc.partial").mkdir()
    np.savez("run.nc.partial/checkpoint.npz", header=json.dumps({"format_version": 99}))
    kept(f"{RUN} --out run.nc --fresh", "later release")


def test_a_comparison_does_not_cut_a_sweeps_table_down(kept, command):
    command(f"{RUN} --out other.nc")
    kept("compare study/reference.nc other.nc --out study", "holds a sweep")
    for _ in range(2):
        command("compare study/reference.nc other.nc --out comparison")


def test_a_stray_file_beside_a_checkpoint_is_kept(command, kept):
    Path("run.nc.partial").mkdir()
    Path("run.nc.partial/notes.txt").write_text("mine")
    for flag in ("", "--fresh"):
        command(f"{RUN} --out run.nc {flag}")
        assert [path.name for path in Path("run.nc.partial").iterdir()] == ["notes.txt"]
    Path("other.nc.partial").write_text("a download")
    kept(f"{RUN} --out other.nc --overwrite", "other.nc.partial is a file")


def test_no_table_quotes_a_run_that_is_being_replaced(stop_at):
    stop_at(1, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, "siqn", 0.05, "study/runs/siqn_dt0.05.nc", length=20, overwrite=True)
    with pytest.raises(InputError, match="no finished sweep.*again to finish"):
        advise("study", 1)
    assert sorted(path.name for path in Path("study").iterdir()) == ["reference.nc", "runs", "set-aside"]


def test_a_sweep_that_is_part_way_through_another_case_has_no_table(command, refused):
    Path("other.toml").write_text(case_text(replace(SMALL, length=20)))
    command(SWEEP.replace("small", "other") + " --overwrite --shard 2/2 --out study")
    assert open_run("study/runs/siqn_dt0.05.nc").length == 20 != open_run("study/reference.nc").length
    refused("advise study --error 1", "no finished sweep")


SPOILT = [
    lambda summary: [],
    lambda summary: {"rows": 5},
    lambda summary: summary | {"rows": 5},
    lambda summary: summary | {"rows": [{}]},
    lambda summary: summary | {"rows": [summary["rows"][0] | {"spectral_error": "small"}]},
    lambda summary: summary | {"rows": [summary["rows"][0] | {"spectral_error": None}]},
    lambda summary: summary | {"reference": {}},
    lambda summary: summary | {"commands": "one"},
    lambda summary: summary | {"versions": []},
    lambda summary: summary | {"format_version": "1"},
]


def test_a_summary_of_the_wrong_things_is_named_and_rewritten(refused, command):
    command(f"{SWEEP} --out study")
    whole = json.loads(Path("study/summary.json").read_text())
    for number, spoil in enumerate(SPOILT):
        Path("study/summary.json").write_text(json.dumps(spoil(whole)))
        for line in ("advise study --error 1", "report study"):
            refused(line, "summary.json is damaged")
        if number in (1, 2):
            command(f"{SWEEP} --out study")
            assert open_sweep("study").rows[0]["spectral_error"] == pytest.approx(whole["rows"][0]["spectral_error"])
    assert '{"rows": 5}' in [path.read_text() for path in Path("study/set-aside").glob("summary.*")]


@pytest.mark.slow
def test_a_backslash_and_accents_work_in_a_locale_that_lacks_them():
    Path("vérité.toml").write_text(case_text(SMALL).replace('name = "small"', 'name = "σ été"'), encoding="utf-8")
    Path("é.toml").write_text("A = [[]]\nb = [1]")
    script = """
import sys
from gusto_triads.cli.main import main
assert sys.getfilesystemencoding() == "ascii"
case, scheme, out = sys.argv[1:]
sweep = ["sweep", case, "--schemes", scheme, "--dts", "0.01", "--reference-dt", "0.005", "--engine", "spectral"]
assert not main([*sweep, "--out", out, "--jobs", "1"]) and not main([*sweep, "--dry-run"])
assert not main(["export", case, "--out", out + ".nc"]) and not main(["report", out])
assert not main(["import", out + ".nc", "--format", "grid", "--out", out + "/" + out + ".nc"])
"""
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    execute(sys.executable, "-c", script, "vérité.toml", "é.toml", "r\\és", env=os.environ | ascii_only)
    assert "é,0.01,ok" in Path("r\\és/errors.csv").read_text(encoding="utf-8")
    assert "σ été" in Path("r\\és/report.html").read_text(encoding="utf-8")
    assert open_run("r\\és/r\\és.nc").scheme == "r\\és" and len(sigma_of("r\\és/reference.nc")) == 3


def test_a_manifest_that_a_full_disk_cut_short_still_lists_what_follows(command):
    Path(MANIFEST).write_bytes(Path(MANIFEST).read_bytes()[:-9])
    command("export small.toml --format grid --out later.nc")
    assert is_listed(Path("later.nc"))
