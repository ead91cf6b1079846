"""Checks seeded plants of every kind, and exits with 1 after a crash or a wrong number."""

import argparse
import sys
from collections import Counter

from joblib import Parallel, delayed

from fleet.survey import CHECKS, survey


def summary(fleet):
    lines = [f"{len(fleet)} plants"]
    if units := [findings.ntu for findings in fleet if findings.ntu]:
        lines[0] += f", NTU {min(units):.2g} to {max(units):.3g}"
    for sort in ("warnings", "refusals", "faults"):
        notes = [getattr(findings, sort) for findings in fleet]
        stages = Counter(note.split(":")[0] for of_plant in notes for note in of_plant)
        by_stage = "".join(f"; {stage} {count}" for stage, count in stages.most_common())
        lines.append(f"{stages.total()} {sort} on {sum(map(bool, notes))} plants{by_stage}")
    tallies = Counter(tally for findings in fleet for tally in findings.tallies)
    return "\n".join(lines + [f"{count} {tally}" for tally, count in sorted(tallies.items())])


def main(arguments=None):
    checks = {check.__name__: check for check in CHECKS}
    parser = argparse.ArgumentParser(prog="python -m fleet", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=400, help="how many plants; default: 400")
    parser.add_argument("--first", type=int, default=0, help="the number of the first; default: 0")
    parser.add_argument("--plant", type=int, help="run only this one, and show its keys and warnings")
    parser.add_argument("--check", choices=checks, help="run only this check")
    parser.add_argument("--jobs", type=int, default=-1, help="how many processes; default: one for each core")
    args = parser.parse_args(arguments)
    alone = args.plant is not None

    numbers = [args.plant] if alone else range(args.first, args.first + args.count)
    chosen = [checks[args.check]] if args.check else CHECKS
    workers = Parallel(1 if alone else args.jobs, return_as="generator")

    fleet = []
    for findings in workers(delayed(survey)(number, chosen) for number in numbers):
        shown = {"refused": findings.refusals, "FAULT": findings.faults}
        if alone:
            shown = {"is": [findings.plant], "warned": findings.warnings} | shown
        for word, notes in shown.items():
            for note in notes:
                print(findings.title, word, note, flush=True)
        fleet.append(findings)
    print(summary(fleet))
    return int(any(findings.faults for findings in fleet))


if __name__ == "__main__":
    sys.exit(main())
