from pathlib import Path

import pytest
from samples import ROOT

from gusto_triads import Case, Gaussian, InputError, Physics, Wave, load_case
from gusto_triads.cases.files import case_text

CLEAN = """\
cells = 24
length = 10.0
end_time = 0.5
sample_interval = 0.001

[physics]
f = -10.0
g = 50.0
H = 2.0

[[wave]]
k = -5
l = 5
mode = "slow"
amplitude = 0.1
"""
MEANT = Case(waves=[Wave(-5, 5, 0)], physics=Physics(-10), cells=24, end_time=0.5, sample_interval=1e-3, name="case")

AS_SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "upper case": CLEAN.upper().encode(),
    "lower case": CLEAN.lower().encode(),
    "exponent": CLEAN.replace("0.001", "1e-3").encode(),
    "whole numbers": CLEAN.replace(".0\n", "\n").encode(),
    "real count": CLEAN.replace("24", "24.0").encode(),
    "hyphens": CLEAN.replace("_", "-").encode(),
    **{f"mode {mode}": CLEAN.replace('"slow"', mode).encode() for mode in ('"S"', "0", '"0"')},
}


@pytest.mark.parametrize("kind", AS_SAVED)
def test_files_as_people_save_them_read_like_a_clean_one(kind):
    Path("case.toml").write_bytes(AS_SAVED[kind])
    assert load_case("case.toml") == MEANT


BROKEN = {
    "empty": (b"", "no settings"),
    "cut in a value": (CLEAN[:-21].encode(), "cut short"),
    "cut at a line": (CLEAN.removesuffix("amplitude = 0.1\n").encode(), "amplitude"),
    "cut before its waves": (CLEAN.partition("[[wave]]")[0].encode(), "at rest"),
    "binary": (b"\x89HDF\r\n\x1a\n\0\0\0", "UTF-8"),
    "UTF-16": (CLEAN.encode("utf-16"), "UTF-8"),
    "Windows comment": (("# café\n" + CLEAN).encode("cp1252"), "UTF-8"),
    "bare point": (CLEAN.replace("0.5", ".5").encode(), "line 3"),
    "curly quotes": (CLEAN.replace('"slow"', "“slow”").encode(), "line 14"),
    "quoted number": (CLEAN.replace("24", '"24"').encode(), "cells"),
    "unrelated": (b'[project]\nname = "x"\n', "project"),
    "misspelt": (CLEAN.replace("amplitude", "amplitde").encode(), "'amplitude'"),
    "twice": (b"Cells = 8\n" + CLEAN.encode(), "twice"),
    "not finite": (CLEAN.replace("50.0", "nan").encode(), "finite"),
    "half a wave": (CLEAN.replace("l = 5", "l = 4.5").encode(), "4.5"),
    "dry": (CLEAN.replace("0.1\n", "100\n").encode(), "depth"),
}


@pytest.mark.parametrize("kind", BROKEN)
def test_a_broken_file_gets_one_clear_error(kind, refused):
    contents, words = BROKEN[kind]
    Path("case.toml").write_bytes(contents)
    refused("run case.toml --scheme rk4 --dt 0.001 --out run.nc", "case.toml", words)


@pytest.mark.parametrize(
    "name", ["gaussian", "triad-2b", *sorted(ROOT.glob("testcases/*.toml"))], ids=lambda name: Path(name).stem
)
def test_a_written_case_reads_back(name):
    Path("again.toml").write_text(case_text(load_case(name)))
    assert load_case("again.toml") == load_case(name)


def test_the_papers_settings_depend_on_the_engine():
    elements, spectral = load_case("1"), load_case("Gaussian", "spectral")
    assert (elements.cells, elements.length, elements.end_time, elements.gaussian) == (32, 10, 50, Gaussian(0.1, 1.66))
    assert (spectral.end_time, spectral.hyperviscosity, spectral.dealias) == (100, 4e-12, False)
    assert len(load_case("2b").waves) == 11 and load_case("2a", "spectral").hyperviscosity == 1e-10


def test_only_the_true_trough_decides_whether_the_depth_is_positive():
    cancelling = [Wave(1, 0, "+", 20), Wave(1, 0, "+", -19)]
    assert Case(waves=cancelling).waves == tuple(cancelling)
    with pytest.raises(InputError, match="depth.* -0.5"):
        Case(gaussian=Gaussian(-2.5, 1))
