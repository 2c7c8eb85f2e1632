"""python -m tests.benchmarks.hunt [FIT...]: every postestimation command after every kind of fit, in CPU time.

A command should take at most 4 times as long as its fit, or a second. Each runs in a forked copy of the session as the
fit left it, so none profits from what another computed. Times include laying out the text, and exclude imports.
"""

import argparse
import contextlib
import fnmatch
import gc
import importlib
import json
import multiprocessing
import os
import pkgutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import semcli
from semcli.commands.registry import REGISTRY
from tests.benchmarks.hunt_cases import ESTAT_FORMS, FITS, OTHERS, REFITS
from tests.benchmarks.processes import MISSED, print_heading, print_row, use_one_core, verdict

TIMES_THE_FIT, AT_LEAST = 4, 1.0
TICK = 0.01  # CPU seconds between two looks at the stack
LIBRARIES = ["scipy.stats", "scipy.optimize", "scipy.sparse.linalg", "matplotlib.figure", "docx"]


class Outcome(NamedTuple):
    seconds: float
    is_cut: bool = False  # stopped at the limit
    refusal: str = ""
    crash: str = ""
    profile: str = ""


class Pair(NamedTuple):
    fit: str
    command: str
    fit_seconds: float
    refits: int
    outcome: Outcome

    @property
    def allowed(self):
        return max(TIMES_THE_FIT * self.fit_seconds, AT_LEAST)

    @property
    def breaks_rule(self):
        return self.outcome.is_cut or self.outcome.seconds > self.allowed

    def cells(self, divisor=1):
        seconds = "over " * self.outcome.is_cut + f"{self.outcome.seconds / divisor:.3g}"
        return f"`{self.fit}`", f"`{self.command}`", f"{self.fit_seconds:.3g}", seconds


class OverLimit(BaseException):
    """Not an Exception, so that nothing in pysem catches it."""


class Sampler:
    """Charges CPU time to pysem's functions on the stack. Unlike a tracing profiler, it hardly slows them."""

    def __init__(self, limit):
        self.limit, self.stacks = limit, Counter()
        self.started = self.last = time.process_time()

    def look(self, _signal, frame):
        codes = [outer.f_code for outer, _ in traceback.walk_stack(frame) if "/semcli/" in outer.f_code.co_filename]
        now = time.process_time()
        self.stacks[tuple(code for code in codes if not code.co_name.startswith("<"))] += now - self.last
        self.last = now
        if now - self.started > self.limit:
            signal.setitimer(signal.ITIMER_PROF, 0)
            raise OverLimit

    def summary(self):
        """The innermost calls that hold half of the time, then the functions that spend the most themselves."""
        within, own = Counter(), Counter()
        for stack, seconds in self.stacks.items():
            within.update({stack[depth:]: seconds for depth in range(len(stack))})
            own.update(dict.fromkeys(stack[:1], seconds))
        if not own:
            return ""
        total = self.stacks.total()
        path = max((stack for stack, seconds in within.items() if seconds >= total / 2), key=len, default=())

        def name(code):
            return f"{Path(code.co_filename).stem}.{code.co_name}"

        spenders = ", ".join(f"{name(code)} {seconds / total:.0%}" for code, seconds in own.most_common(3))
        return f"{within[path] / total:.0%} in {' > '.join(map(name, reversed(path[:3])))}; itself: {spenders}"


def timed(session, command, limit):
    sampler, ending = Sampler(limit), {}
    signal.signal(signal.SIGPROF, sampler.look)
    signal.setitimer(signal.ITIMER_PROF, TICK, TICK)
    try:
        str(session.run(command))
    except OverLimit:
        ending = {"is_cut": True}
    except semcli.SemError as error:
        ending = {"refusal": str(error).splitlines()[0]}
    except Exception as error:
        ending = {"crash": repr(error)}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return Outcome(time.process_time() - sampler.started, profile=sampler.summary(), **ending)


def timed_in_a_copy(session, command, limit):
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(timed(session, command, limit)))
    gc.freeze()  # or a collection in the copy would touch, and so copy, every page of its parent's objects
    process.start()
    gc.unfreeze()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return Outcome(0.0, crash="the process died")
    finally:
        process.join()


def import_everything():
    for name in [module.name for module in pkgutil.walk_packages(semcli.__path__, "semcli.")] + LIBRARIES:
        if not name.endswith("__main__"):
            with contextlib.suppress(ImportError):  # an optional extra
                importlib.import_module(name)


def templates(tag):
    """Each command that may work after this kind of results, with its number of refits."""
    only_refits = {text.split()[1].rstrip(",") for text in REFITS} - set(ESTAT_FORMS)
    offered = [entry.name for entry in REGISTRY.find("estat").subcommands if not entry.after or tag in entry.after]
    names = [name for name in offered if name not in only_refits]
    estat = [f"estat {name}{form}" for name in names for form in ESTAT_FORMS.get(name, [""])]
    return dict.fromkeys(estat + OTHERS, 0) | REFITS


def hunt_after(name, arguments):
    fit = FITS[name]
    session = semcli.Session(fit.data())
    session.run(fit.setup)
    if fit.nested:
        session.run(f"quietly {fit.nested}\nestimates store nested")
    started = time.process_time()
    str(session.run(fit.command))
    fit_seconds = time.process_time() - started
    if not session.result.converged:
        yield Pair(name, "the fit", fit_seconds, 0, Outcome(0.0, crash="it did not converge"))
        return
    replay = "mi estimate" if fit.command.startswith("mi ") else fit.command.removeprefix("svy: ").split()[0]
    limit = max(arguments.limit, TIMES_THE_FIT * fit_seconds)
    for template, refits in templates(session.result._results.tag).items():
        command = template.format(a=fit.pair[0], b=fit.pair[1], x=fit.predictor, replay=replay)
        is_skipped = any(fnmatch.fnmatch(f"{name}:{command}", pattern) for pattern in arguments.skip)
        if arguments.only in command and not is_skipped:
            yield Pair(name, command, fit_seconds, refits, timed_in_a_copy(session, command, limit))


def print_tables(pairs, shown):
    """Whether every command keeps the rule."""
    ran = [pair for pair in pairs if not pair.outcome.crash and not pair.outcome.refusal]
    single = sorted((pair for pair in ran if not pair.refits), key=lambda pair: -pair.outcome.seconds / pair.allowed)
    broken = sum(pair.breaks_rule for pair in single)
    print(f"\n{len(single)} pairs ran, and {broken} break the rule. The worst:\n")
    print_heading("Fit", "Command", ">Fit, s", ">Command, s", "Verdict", "Where the time goes")
    for pair in single[:shown]:
        words = "MISSED" if pair.outcome.is_cut else verdict(pair.outcome.seconds, at_most=pair.allowed).words
        print_row(*pair.cells(), words, pair.outcome.profile)
    print("\nCommands that refit by their nature:\n")
    print_heading("Fit", "Command", ">Fit, s", ">Each refit, s", ">Refits")
    for pair in (pair for pair in ran if pair.refits):
        print_row(*pair.cells(pair.refits), str(pair.refits))
    crashes = [pair for pair in pairs if pair.outcome.crash]
    for pair in crashes:
        print(f"\n`{pair.command}` crashed after `{pair.fit}`: {pair.outcome.crash}")
    return not broken and not crashes


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs="*", metavar="FIT", help=", ".join(FITS))
    parser.add_argument("--limit", type=float, default=30, help="CPU seconds at which to stop one that breaks the rule")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the commands that contain this")
    parser.add_argument("--skip", action="append", default=[], metavar="FIT:COMMAND", help="may have wildcards")
    parser.add_argument("--worst", type=int, default=10, help="how many pairs to show")
    parser.add_argument("--log", type=Path, default=os.devnull, help="write every pair here, refusals too, as JSON")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.fits) - set(FITS):
        parser.error(f"no such fit: {', '.join(unknown)}")
    use_one_core()
    import_everything()
    warnings.simplefilter("ignore", semcli.SemWarning)
    pairs = []
    print_heading("Fit", "Size", ">Seconds", ">Commands that ran", ">Refused")
    with arguments.log.open("w") as log, tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in arguments.fits or FITS:
            found = []
            for pair in hunt_after(name, arguments):
                found.append(pair)
                print(json.dumps(pair._asdict() | {"outcome": pair.outcome._asdict()}), file=log, flush=True)
            if found:
                refused = sum(bool(pair.outcome.refusal) for pair in found)
                counts = str(len(found) - refused), str(refused)
                print_row(f"`{name}`", FITS[name].size, f"{found[0].fit_seconds:.3g}", *counts)
            pairs += found
    return 0 if print_tables(pairs, arguments.worst) else MISSED


if __name__ == "__main__":
    sys.exit(main())
