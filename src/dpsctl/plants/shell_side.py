"""The shell of a shell-and-tube exchanger: its keys, the checks on its drawing, and its film."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.axial_draft import AxialDraft
from dpsctl.plants.sides import SideState, WettedSide
from dpsctl.thermal.bundles import Layout, most_tubes
from dpsctl.thermal.convection import Film

if TYPE_CHECKING:
    from dpsctl.thermal.baffled_flow import Method

_CUTS = 0.15, 0.45  # for which the Bell-Delaware method is meant
_KERN_CUTS = 0.2, 0.3  # his charts are for 25 %
_LONGEST_END = 4  # spacings of the baffles
_SPARSE = 0.55  # of the tubes that a bundle could hold
_BELL_DELAWARE_KEYS = ("tube_clearance", "shell_clearance", "sealing_strips")


class Shell(WettedSide):
    """The stream around the tubes, with the shell and its single-segmental baffles."""

    diameter = spec.quantity("m", "inner diameter of the shell")
    dispersion = spec.quantity("m^2/s", "axial dispersion coefficient", 0.0, zero=True)
    correlation = spec.choice(("bell-delaware", "kern"), "method for the film and the pressure drop", "bell-delaware")
    baffle_spacing = spec.optional(spec.quantity("m", "between baffles; a correlation and the pressure drop need it"))
    baffles = spec.optional(spec.count("their number; else the end spaces are as long as the others"))
    baffle_cut = spec.quantity("", 'the height of a window over the diameter, such as "25 %"', 0.25)
    bundle_diameter = spec.optional(spec.quantity("m", "over the outermost tubes; else as for fixed tube sheets"))
    tube_clearance = spec.quantity("m", "diameter of a baffle's holes less that of a tube", 8e-4, zero=True)
    shell_clearance = spec.optional(spec.quantity("m", "diameter of the shell less that of a baffle", zero=True))
    sealing_strips = spec.quantity("", "pairs of them between the baffles' tips", 0.0, zero=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.h is None and self.baffle_spacing is None:
            raise InputError("missing; the shell's film needs it, or else give h", "baffle_spacing")
        if self.baffle_cut >= 0.5:
            raise spec.refusal(self, "baffle_cut", 'must be below half the diameter; write it as 0.25 or "25 %"')
        if _bundle_diameter(self) > self.diameter:
            raise spec.refusal(self, "bundle_diameter", "is larger than the shell's diameter; make it smaller")
        baffle, bundle = self.diameter - _shell_clearance(self), _bundle_diameter(self)
        if self.correlation != "kern" and baffle < bundle:
            key = "bundle_diameter" if self.shell_clearance is None else "shell_clearance"
            sizes = f"the baffles are {1e3 * baffle:.4g} mm across, and cannot hold a bundle of {1e3 * bundle:.4g} mm"
            raise spec.refusal(self, key, f"{sizes}; make bundle_diameter or shell_clearance smaller")
        for key in _BELL_DELAWARE_KEYS if self.correlation == "kern" else ():
            if key in spec.given_of(self):
                raise spec.refusal(self, key, 'has no part in Kern\'s method; leave it out, or use "bell-delaware"')


def _bundle_diameter(shell: Shell) -> float:
    """As given, or with the handbook's clearance for fixed tube sheets, which in a tiny shell is cut to a tenth."""
    return shell.bundle_diameter or max(0.995 * shell.diameter - 0.012, 0.9 * shell.diameter)


def _shell_clearance(shell: Shell) -> float:
    """As given, or the handbook's fit to TEMA's table with its allowance for roundness."""
    usual = min(0.0031 + 0.004 * shell.diameter, shell.diameter / 40)
    return usual if shell.shell_clearance is None else shell.shell_clearance


class Bundle(NamedTuple):
    """So many `tubes` of an outer `diameter` [m] and a `length` [m], at a `pitch` [m] in a `layout`."""

    tubes: int
    diameter: float
    length: float
    pitch: float
    layout: Layout


def check_fit(plant: spec.Spec, shell: Shell, bundle: Bundle) -> None:
    """Refuse a `plant` whose shell cannot be built around its bundle at all."""
    tubes = f"tubes = {bundle.tubes:,} of {1e3 * bundle.diameter:.4g} mm over tube.diameter and the layers"
    if bundle.tubes * bundle.diameter**2 >= _bundle_diameter(shell) ** 2:
        key = "shell.bundle_diameter" if shell.bundle_diameter else "shell.diameter"
        raise spec.refusal(plant, key, f"has less room than {tubes} take up; make it larger, or use fewer tubes")
    if shell.baffle_spacing is None:
        return
    if shell.baffle_spacing * ((shell.baffles - 1) if shell.baffles else 2 - 1e-9) >= bundle.length:
        count = f"shell.baffles = {shell.baffles}" if shell.baffles else "one baffle"
        problem = f"leaves no room for {count} in length = {bundle.length:g} m; make it smaller"
        raise spec.refusal(plant, "shell.baffle_spacing", problem)
    if shell.tube_clearance >= bundle.pitch - bundle.diameter and shell.correlation != "kern":
        problem = f"{1e3 * shell.tube_clearance:.4g} mm makes the holes meet; make it smaller, or the pitch larger"
        raise spec.refusal(plant, "shell.tube_clearance", problem)


def drawing_cautions(shell: Shell, bundle: Bundle) -> list[str]:
    """Warnings about tubes that do not fit, and about a drawing that the shell's method is not meant for."""
    cautions, outer = [], _bundle_diameter(shell)
    room = most_tubes((outer - bundle.diameter) / bundle.pitch, bundle.layout)
    holds = f"a bundle of {1e3 * outer:.4g} mm holds at most {room:,} at a pitch of {1e3 * bundle.pitch:.4g} mm"
    if bundle.tubes > room:
        cautions.append(f"tubes: {bundle.tubes:,} cannot fit the shell, since {holds}; check shell.diameter and pitch")
    if shell.h is not None:
        return cautions
    if bundle.tubes < _SPARSE * room:
        remedy = "check tubes and pitch" + (", or give shell.bundle_diameter" if shell.correlation != "kern" else "")
        cautions.append(
            f"tubes: the shell's film assumes a full bundle, but there are {bundle.tubes:,} and {holds}; {remedy}"
        )
    baffled = (shell.baffles - 1) * (shell.baffle_spacing or 0.0) if shell.baffles else bundle.length
    if (ends := (bundle.length - baffled) / 2) > _LONGEST_END * (shell.baffle_spacing or 0.0):
        cautions.append(
            f"shell.baffles: {shell.baffles} leave end spaces of {ends:.3g} m, too long for the shell's film; "
            "check them against shell.baffle_spacing and length"
        )
    least, most = _KERN_CUTS if shell.correlation == "kern" else _CUTS
    if not least <= shell.baffle_cut <= most:
        cautions.append(
            f"shell.baffle_cut: {100 * shell.baffle_cut:.3g} % is outside the range of {shell.correlation}, "
            f"{100 * least:g} to {100 * most:g} %"
        )
    return cautions


def _method(shell: Shell, bundle: Bundle, spacing: float) -> Method:
    from dpsctl.thermal.baffled_flow import METHODS, BaffledShell  # loads ht

    drawing = BaffledShell(
        diameter=shell.diameter,
        length=bundle.length,
        bundle_diameter=_bundle_diameter(shell),
        tubes=bundle.tubes,
        tube_diameter=bundle.diameter,
        pitch=bundle.pitch,
        layout=bundle.layout,
        baffles=shell.baffles or bundle.length / spacing - 1,
        spacing=spacing,
        cut=shell.baffle_cut,
        tube_clearance=shell.tube_clearance,
        shell_clearance=_shell_clearance(shell),
        strips=shell.sealing_strips,
    )
    return METHODS[shell.correlation](drawing)


def shell_film(draft: AxialDraft, state: SideState[Shell], bundle: Bundle, shells: int) -> Film:
    """The film around the tubes. Its working, and the pressure drop of so many `shells`, go on the sheet."""
    shell = state.side
    if shell.baffle_spacing is None:
        draft.sheet["shell"] = state.rows()
        return state.given_film(shell.h or 0.0)
    method = _method(shell, bundle, shell.baffle_spacing)
    film = state.film(method.size, method.flow_area, **method.geometry)
    rows = draft.sheet["shell"] = state.rows(method.flow_area) | {"baffles": method.shell.baffles}
    if shell.correlation == "kern":
        rows["hydraulic_diameter"] = method.size
    else:
        rows |= {key: getattr(method.shell, key) for key in ("bundle_diameter", "tube_clearance", "shell_clearance")}
    if "viscosity" in rows:
        drop = partial(method.drop, shell.flow, float(rows["viscosity"]) / state.medium.get("viscosity", state.surface))
        draft.add_pressure_drop("shell", lambda density, viscosity: shells * drop(density, viscosity))
    if "Re" in film.sheet:
        rows |= method.factors(float(film.sheet["Re"]))
    return film
