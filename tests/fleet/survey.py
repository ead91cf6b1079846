"""Runs the checks on a plant, and sorts what comes of them."""

import traceback
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field

import dpsctl
from fleet import checks as plant_checks
from fleet import network_checks
from fleet.draws import Dice
from fleet.makers import kind_of, make, transfer_units
from fleet.verdicts import Fault, quietly

CHECKS = list(dict.fromkeys([*plant_checks.CHECKS, *network_checks.CHECKS]))


@dataclass
class Findings:
    """What one plant gave. A fault is a wrong number or a crash, and no warning excuses it."""

    number: int
    plant: str = ""
    ntu: float | None = None
    warnings: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    tallies: list[str] = field(default_factory=list)

    @property
    def title(self):
        return f"plant {self.number} ({kind_of(self.number)})"

    @contextmanager
    def noting(self, stage):
        """Sorts whatever the enclosed code raises or warns of. An overflow or a NaN in NumPy is a fault."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", dpsctl.ModelWarning)
            warnings.simplefilter("error", RuntimeWarning)
            try:
                yield
            except dpsctl.InputError as error:
                self.refusals.append(f"{stage}: {error}")
            except Fault as error:
                self.faults.append(f"{stage}: {error}")
            except Exception:
                self.faults.append(f"{stage} crashed:\n{traceback.format_exc()}")
        self.warnings += [f"{stage}: {one.message}" for one in caught if one.category is dpsctl.ModelWarning]


def survey(number, checks=CHECKS):
    """Makes plant `number` and checks it. Each check has dice of its own, so that it can be repeated alone."""
    findings, plant = Findings(number), None
    with findings.noting("making"):
        plant = quietly(make)(number).replace({})  # a fresh copy gives its warnings again
        findings.plant, findings.ntu = repr(plant), transfer_units(plant)
    if plant is not None:
        fitting = network_checks.CHECKS if isinstance(plant, dpsctl.Network) else plant_checks.CHECKS
        for check in (check for check in checks if check in fitting):
            with findings.noting(check.__name__):
                if tally := check(plant, Dice(number, *check.__name__.encode())):
                    findings.tallies.append(tally)
    return findings
