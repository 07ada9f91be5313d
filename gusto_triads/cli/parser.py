"""The command's arguments. Each one's name is that of the Python keyword which receives it."""

import argparse
import difflib
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from gusto_triads import __version__
from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError

_CASE = "gaussian, triad-2a, triad-2b (or 1, 2a, 2b), double-vortex, or a TOML file"
SCHEME_HELP = (
    "rk1 to rk4, ssprk3, midpoint, trapezoidal, alpha, ab3, tr-bdf2, siqn, siqn-standard, siqn-lfric, tr-bdf2-qn, "
    "imex-ark2, etd-rk2, etd-rk4 or phase-averaged, with options as in siqn,outer=2,inner=2; "
    "or your own, as file.py:function or tableau.toml"
)


_OVERWRITE = "replace results whose settings differ, or that are damaged"
_RANGES = "numbers, or ranges as FIRST:LAST[:COUNT]"
_OWN_SCALES = "Default: the paper's, or others that suit the case's scales"


def _timestep(text: str) -> float | str:
    """A number, or a range or a word for the Python function to read."""
    if ":" in text or text.lower() == "auto":
        return text
    return float(text)


class _Parser(argparse.ArgumentParser):
    """Leaves out what is not given, so that the Python functions' defaults are the only ones."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"^-(\.?\d|inf$)")  # -1e-3 and -5,5,slow are values
        self.commands: dict[str, _Parser] = {}

    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"invalid choice: '(.*?)' \(choose", message):
            raise unknown("command", wrong[1], self.commands)
        message = re.sub(r"invalid (float|int|_timestep) value: (.*)", r"\2 is not a number", message)
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        flags = [] if self.commands else [word.partition("=")[0] for word in args if word.startswith("--")]
        for flag in set(flags) - {"--", *self._option_string_actions}:
            nearest = difflib.get_close_matches(flag, self._option_string_actions, n=1)
            self.error(f"unknown option {flag}" + (f": did you mean {nearest[0]}" if nearest else ""))
        return super().parse_known_args(args, namespace)

    def number(self, flag: str, metavar: Any, help: str, **more: Any) -> None:
        self.add_argument(flag, type=float, metavar=metavar, help=help, **more)

    def text(self, flag: str, metavar: str, help: str, **more: Any) -> None:
        self.add_argument(flag, metavar=metavar, help=help, **more)

    def switch(self, flag: str, help: str) -> None:
        self.add_argument(flag, action="store_true", help=help)

    def with_commands(self, key: str) -> Any:
        adder = self.add_subparsers(dest=key, metavar="COMMAND", required=True)

        def add(name: str, help: str) -> "_Parser":
            self.commands[name] = adder.add_parser(name, help=help, description=help[0].upper() + help[1:] + ".")
            return self.commands[name]

        return add


def parse(arguments: Sequence[str]) -> dict[str, Any]:
    return vars(build_parser().parse_args(arguments or ["--help"]))


def build_parser() -> _Parser:
    parser = _Parser(
        prog="gusto-triads", description="Judge a timestepper by what it does to nonlinear shallow-water waves."
    )
    parser.add_argument("--version", action="version", version=__version__)
    add = parser.with_commands("command")
    _studies(add)
    _exchange(add)
    _triads(add("triads", "analyse triads, and what a stepper does to them").with_commands("action"))
    _others(add)
    return parser


def _discretisation(parser: _Parser) -> None:
    parser.text("--engine", "E", "embedded (the default), spectral, c-grid (as in LFRic), firedrake or gusto")
    parser.text("--element", "EL", "bdm2 (the default); on firedrake and gusto any of rt1-3, bdm1-3 and rtcf1-3")
    parser.number("--cells", "N", "cells or grid points along each side")


def _transport(parser: _Parser) -> None:
    parser.text("--transport", "FORM", "on gusto: vector-invariant (the default), vector-advection or circulation")


def _times(parser: _Parser) -> None:
    parser.number("--end-time", "T", "the length of the run")
    parser.number("--sample-interval", "I", "the time between samples")


def _sampling(parser: _Parser) -> None:
    parser.text("--spectrum", "METHOD", "exact (the default), or grid to interpolate to a regular grid first")
    parser.switch("--fields", "keep gridded u, v and D too")


def _physics(parser: _Parser) -> None:
    parser.number("--f", "F", "the Coriolis parameter (default 10)")
    parser.number("--g", "G", "gravity (default 50)")
    parser.number("--H", "H", "the resting depth (default 2)")


def _workers(parser: _Parser) -> None:
    parser.number("--jobs", "J", "runs at once (default: one for each core)")
    parser.number("--ranks-per-run", "R", "under MPI, the ranks that share each run (default: all)")
    parser.text("--reference-engine", "E", "run the reference on another engine, such as embedded for a Gusto sweep")


def _model(parser: _Parser) -> None:
    parser.text(
        "--model",
        "FILE.py:FUNCTION",
        "your own model, as function(case, scheme, dt, folder). Schemes are its words, or else the word 'default'",
    )
    parser.number("--time-limit", "SECONDS", "the longest that one call of that model may take")


def _studies(add: Any) -> None:
    run = add("run", "run one scheme at one timestep, or resume doing so")
    run.text("--scheme", "S", SCHEME_HELP, required=True)
    run.number("--dt", "DT", "the timestep", required=True)
    run.text("--out", "FILE.nc", "the run file", required=True)

    sweep = add("sweep", "measure schemes at several timesteps against a fine reference")
    sweep.text("--schemes", "S", f"default: the paper's for the engine. Each is {SCHEME_HELP}", nargs="+")
    sweep.text(
        "--dts", "DT", f"{_RANGES}, which move to the nearest that fit. {_OWN_SCALES}", nargs="+", type=_timestep
    )
    sweep.text(
        "--vary",
        "KEY=V1,V2",
        "sweep over a scheme's option, a key of the case (cells, f, ...) or amplitude too. Repeatable",
        nargs="+",
        action="extend",
    )
    sweep.text(
        "--reference-dt",
        "DT",
        "or auto, to refine it until its error is 1%% of any in the table. "
        "Default: the folder's own, or 0.0001 where that suits, or else auto",
        type=_timestep,
    )
    sweep.text("--reference-scheme", "S", "default: rk4")
    sweep.text("--reference", "FILE.nc", "take a finished run as the reference, such as another sweep's")
    sweep.text("--out", "DIR", "default: sweep-CASE-ENGINE")
    _model(sweep)
    _workers(sweep)
    sweep.text("--shard", "I/N", "run only this share of the members, as one task of a job array")

    for parser in (run, sweep):
        parser.text("case", "CASE", _CASE)
        _discretisation(parser)
        _transport(parser)
        _times(parser)
        parser.switch("--linear", "turn the nonlinear terms off")
        parser.number("--hyperviscosity", "MU", "on the spectral engine, damp at the rate MU K^8")
        parser.add_argument("--dealias", action=argparse.BooleanOptionalAction, help="the spectral engine's 2/3 rule")
        parser.number("--mass-sweeps", "S", "on the c-grid engine, 20 copies LFRic's inexact mass solves")
        _sampling(parser)
        parser.number("--threads", "T", "the most for one run (default: all the cores that are free for it)")
        parser.number("--checkpoint-interval", "SECONDS", "wall-clock time between checkpoints (default 300)")
        parser.switch("--overwrite", _OVERWRITE)
        parser.switch("--fresh", "run again from the start, whatever is kept")
        parser.switch("--dry-run", "estimate time, memory and disk, and write nothing")

    compare = add("compare", "measure runs against a reference")
    compare.text("reference", "REFERENCE.nc", "the run taken as the truth")
    compare.text("run", "RUN.nc", "one run file or more", nargs="+")
    compare.text("--out", "DIR", "also write a sweep's table and figures there")
    compare.switch("--shared-times", "measure at whatever times a run shares with the reference")
    compare.switch("--json", "print JSON")

    advise = add("advise", "the cheapest scheme and timestep of a sweep that meet an error, or reach a skill")
    advise.text("folder", "DIR", "a finished sweep")
    advise.number("--error", "E", "the largest error to accept")
    advise.text(
        "--measure",
        "COLUMN",
        "what E bounds: spectral_error (the default), amplitude_error, slow_error, fast_energy (its distance from 1), "
        "or phase_lost_at (the time until which the phase must be kept)",
    )
    advise.number("--skill", "S", "in place of --error, the least skill to accept: 1 is perfect, and 0 is none")
    advise.switch("--json", "print JSON")

    report = add("report", "write one self-contained HTML page for a sweep or a reproduction")
    report.text("folder", "DIR", "its folder")
    report.text("--out", "FILE.html", "default: DIR/report.html")

    reproduce = add("reproduce", "make the paper's tables and figures, and check its claims")
    reproduce.text("--out", "DIR", "the folder, in which the same command resumes", required=True)
    reproduce.switch("--quick", "shorten the runs to T = 1")
    reproduce.text("--engine", "E", "for the finite-element part: embedded (the default), firedrake or gusto")
    reproduce.number("--end-time", "T", "shorten the runs to this")
    reproduce.number("--cells", "N", "run every case on this many cells")
    _workers(reproduce)
    reproduce.switch("--overwrite", _OVERWRITE)


def _exchange(add: Any) -> None:
    bring = add("import", "make a run file of another model's output")
    bring.text("path", "PATH", "a file or a folder. A grid may be in several files, by time, field or tile", nargs="+")
    bring.text("--format", "FORMAT", "grid, dedalus, fluidsim, gusto or lfric", required=True)
    bring.text("--out", "FILE.nc", "the run file", required=True)
    bring.text("--case", "CASE", "the case that was run: it gives f, g, H and L, and t = 0 is checked against it")
    bring.text("--engine", "E", "spectral for the paper's pseudospectral settings of that case")
    _physics(bring)
    bring.number("--dt", "DT", "the model's timestep. LFRic's output needs it, and so does a figure")
    bring.text("--scheme", "NAME", "the run's label in tables (default: the name of the run file)")
    bring.number("--seconds", "S", "what the run cost, for advice")
    bring.text(
        "--names",
        "ROLE=NAME",
        "a grid file's own names for u, v, uh, vh, depth, height, geopotential, phi, x, y, time; "
        "also group=GROUP, and dims=time,y,x for dimensions with no names",
        nargs="+",
    )
    bring.text("--units", "NAME=UNITS", "the true units of a grid file's variables, as in time=days", nargs="+")
    bring.number("--start-time", "T", "the time of the initial state on the model's clock, in seconds")
    bring.number("--end-time", "T", "leave out the samples that are later than this after the initial state")
    bring.number("--length", "L", "a grid's period, if its points do not show it")
    bring.number("--origin", ("X", "Y"), "the coordinates of a grid's corner", nargs=2)
    _sampling(bring)

    send = add("export", "a case's initial state for another model")
    send.text("case", "CASE", _CASE)
    send.text("--format", "FORMAT", "formulae (the default), grid (the default for FILE.nc) or lfric")
    send.text("--out", "PATH", "the file, or the folder of LFRic's start files")
    send.text("--stagger", "GRID", "points (the default: all at the cells' corners), or Arakawa's A, B, C or D")
    send.text("--elevation", "KIND", "depth (the default), height (D - H) or geopotential (gD)")
    send.text("--like", "DIR", "earlier LFRic output on the same mesh, for its row order")
    send.text("--engine", "E", "spectral for the paper's pseudospectral settings")
    send.number("--cells", "N", "cells along each side")
    for parser in (bring, send):
        parser.switch("--overwrite", "replace an earlier output of the same kind")


def _triads(add: Any) -> None:
    table = add("table", "the ten types of interaction, with counts and frequency ranges")
    table.number("--cutoff", "C", "also count the triads with |frequency| up to this")

    error = add("error", "the triadic error against the timestep, with stability limits and crossovers")
    error.add_argument(
        "--scheme", "--schemes", dest="schemes", metavar="S", nargs="+", action="extend", help=SCHEME_HELP
    )
    error.add_argument(
        "--dt",
        "--dts",
        dest="dts",
        metavar="DT",
        nargs="+",
        action="extend",
        type=_timestep,
        help=f"{_RANGES}. {_OWN_SCALES}",
    )
    error.number(
        "--cutoff", "C", "average over the triads with |frequency| up to this (default 0.1, at the paper's scales)"
    )
    error.text("--triad", "WAVE", "one triad in place of the mean, as in 5,0,+ -5,5,slow 0,5,+", nargs=3)
    error.text("--weights", "BY", "coefficient, amplitude (with --case), or both", nargs="+")
    error.text("--case", "CASE", "take the grid, the physics and the amplitudes from a case")
    error.switch("--mesh", "use the frequencies of BDM2-P1DG, for the error of space and time together")

    find = add("find", "a wave's direct and near-resonant partners, the most strongly coupled first")
    find.text("wave", "WAVE", "k,l,mode as in 5,0,+", nargs="+")
    find.number("--cutoff", "C", "the largest |frequency| of a triad (default 0.1, at the paper's scales)")
    find.number("--top", "COUNT", "how many to show (default 20)")
    find.text("--write", "CASE.toml", "write the case that excites one of the triads")
    find.number("--pick", "ROW", "which one (default 1)")
    find.number("--amplitude", "A", "of its two waves (default 0.1, at the paper's scales)")
    find.switch("--overwrite", "replace a case file that it wrote earlier")
    for parser in (table, find):
        parser.text("--case", "CASE", "take the grid and the physics from a case")

    evolve = add("evolve", "predict the exchange of energy among a few waves")
    evolve.text("case", "CASE", _CASE)
    evolve.text("--waves", "WAVE", "waves that join the case's own, as in 0,5,+", nargs="+")
    evolve.add_argument(
        "--triad",
        dest="triads",
        metavar="WAVE",
        nargs=3,
        action="append",
        help="a triad whose waves interact. Repeatable",
    )
    evolve.number("--cutoff", "C", "leave out triads of larger |frequency|")
    evolve.text("--scheme", "S", f"forecast the exchange as this stepper will give it: {SCHEME_HELP}")
    evolve.number("--dt", "DT", "its timestep")
    _times(evolve)

    probe = add("probe", "measure steppers' own coupling, frequencies and damping, from a few steps")
    probe.text("case", "CASE", _CASE)
    schemes = f"default: the paper's for the engine. Each is {SCHEME_HELP}"
    probe.add_argument("--schemes", "--scheme", metavar="S", nargs="+", action="extend", help=schemes)
    probe.add_argument(
        "--dts", "--dt", metavar="DT", nargs="+", action="extend", type=_timestep, help=f"{_RANGES}. {_OWN_SCALES}"
    )
    probe.text(
        "--triad",
        "WAVE",
        "as in 5,0,+ -5,5,slow 0,5,+. Repeatable. Default: those that matter most among the case's waves",
        nargs=3,
        action="append",
    )
    _model(probe)
    for parser in (evolve, probe):
        _discretisation(parser)
        _transport(parser)

    for parser in (table, error, find):
        parser.number("--cells", "N", "grid points along each side (default 32)")
        parser.number("--length", "L", "the domain's side (default 2 pi)")
        parser.number("--epsilon", "E", "set f = c = 1/E (the defaults are those of 0.1)")
        _physics(parser)
    for parser in (table, error, find, evolve, probe):
        parser.text("--out", "DIR", "write CSV, JSON and any figures there")
        parser.switch("--json", "print JSON")


def _others(add: Any) -> None:
    dispersion = add("dispersion", "a mesh's dispersion relation, and explicit schemes' limits")
    dispersion.text("case", "CASE", f"{_CASE}, for its mesh and physics", nargs="?")
    _discretisation(dispersion)
    dispersion.text("--out", "DIR", "write the table and the figure there")

    ridge = add("ridge", "the paper's one-dimensional Gaussian, linear and nonlinear")
    ridge.text("--out", "DIR", "for the runs and the figure", required=True)
    ridge.number("--epsilon", "E", "the waves' timescale (default 1)")
    ridge.number("--end-time", "T", "default 42")
    ridge.switch("--overwrite", _OVERWRITE)

    doctor = add("doctor", "tell which engines work here, and how to get the others")
    for parser in (dispersion, doctor):
        parser.switch("--json", "print JSON")
