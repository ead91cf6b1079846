"""One maker for each kind of plant. A maker takes `Dice`, and returns a plant that someone might build."""

import math

import dpsctl
from dpsctl import Link, Reservoir, Solid, Stream
from dpsctl.plants.axial import DraftedPlant
from fleet.draws import METALS, VARYING, Dice
from fleet.networks import network

NTU_RANGE = 0.05, 20
_DRAFTS = 12


def _circle(diameter):
    return math.pi * diameter**2 / 4


def _duct(dice, feed, diameter, length, core=0.0):
    duct = feed.through(_circle(diameter) - _circle(core)) | {"diameter": diameter}
    if dice.chance(0.2):
        duct["dispersion"] = feed.speed * length / dice.between(3, 500)
    if dice.chance(0.3):
        duct["fouling"] = dice.between(5e-5, 1e-3)
    return duct


def _tube_wall(dice, diameter):
    layers = [{"thickness": diameter * dice.between(0.02, 0.12), "material": dice.pick(METALS)}]
    if dice.chance(0.15):
        layers.append({"thickness": dice.between(2e-4, 1e-3), "material": dice.pick(["glass", "ptfe"])})
    return layers


def _surroundings(dice, diameter, celsius):
    air = {"temperature": celsius + 273.15} | dice.pick([{}, {"velocity": dice.between(0.5, 10)}, {"h": 10}])
    lagging = {"thickness": diameter * dice.between(0.2, 1.5), "material": "mineral wool"}
    return {"ambient": air, "insulation": [lagging] if dice.chance(0.6) else []}


def double_pipe(dice):
    inner, outer = dice.feeds()[:: dice.pick([1, -1])]
    diameter = dice.between(0.004, 0.2)
    length = diameter * dice.between(30, 10_000)
    keys = {"U": dice.between(20, 2000)} if dice.chance(0.2) else {"layer": _tube_wall(dice, diameter)}
    core = diameter + 2 * sum(layer["thickness"] for layer in keys.get("layer", []))
    shell = _duct(dice, outer, core * dice.between(1.25, 2.5), length, core)
    if dice.chance(0.2):
        keys |= _surroundings(dice, shell["diameter"], 20)
    return dpsctl.DoublePipe(
        length=length,
        arrangement=dice.pick(["counter", "counter", "co"]),
        tube=_duct(dice, inner, diameter, length),
        shell=shell,
        duty_output=dice.chance(0.2),
        **keys,
    )


def steam_tube(dice):
    medium = dice.pick([one for one in dice.media if one.hottest > 105])
    steam = dice.between(100, min(medium.hottest, 250))
    feed = dice.feed(medium, dice.between(10, steam - 10))
    diameter = dice.between(0.006, 0.1)
    length = diameter * dice.between(20, 5000)
    return dpsctl.SteamTube(
        length=length,
        tube=_duct(dice, feed, diameter, length),
        layer=_tube_wall(dice, diameter),
        steam={"temperature": steam + 273.15} | ({"h": dice.between(5e3, 15e3)} if dice.chance(0.3) else {}),
    )


def pipe(dice):
    medium = dice.pick(dice.media)
    outdoors = dice.rng.uniform(max(medium.coldest, -15), 30)
    feed = dice.feed(medium, dice.rng.uniform(medium.coldest, medium.hottest))
    diameter = dice.between(0.006, 0.8)
    length = diameter * dice.between(100, 30_000)
    keys = _surroundings(dice, diameter, outdoors) if dice.chance(0.9) else {}
    return dpsctl.Pipe(
        length=length, tube=_duct(dice, feed, diameter, length), layer=_tube_wall(dice, diameter), **keys
    )


def wall(dice):
    def face(celsius):
        films = [
            {"h": dice.between(3, 3000)},
            {"resistance": dice.pick([0.04, 0.13])},
            {"length": dice.between(0.3, 6)},
            {"length": dice.between(0.3, 6), "velocity": dice.between(1, 15)},
        ]
        return {"temperature": celsius + 273.15} | dice.pick(films)

    def layer():
        materials, thinnest, thickest = dice.pick(
            [
                (METALS, 5e-4, 0.03),
                (["brick", "concrete", "granite"], 0.05, 0.8),
                (["plaster", "wood", "glass"], 0.004, 0.05),
                (["mineral wool", "polyurethane foam"], 0.02, 0.3),
            ]
        )
        return {"material": dice.pick(materials), "thickness": dice.between(thinnest, thickest)}

    layers = [layer() for _ in range(dice.count(1, 5))]
    if len(layers) > 1 and dice.chance(0.3):
        layers.insert(1, {"resistance": 0.18})  # an air gap
    inside, outside = face(dice.rng.uniform(-25, 200)), face(dice.rng.uniform(-20, 35))
    return dpsctl.Wall(area=dice.between(0.1, 500), inside=inside, outside=outside, layer=layers)


def cross_flow(dice):
    area, depth = dice.between(1e-3, 5), dice.between(0.05, 2)
    feeds = dice.feeds()
    rate = feeds[0].mass_flux * area * feeds[0].heat_capacity
    conductance = rate * dice.between(*NTU_RANGE)

    def side(feed, own_rate):
        flow = own_rate / feed.heat_capacity
        film = {"hA": conductance * dice.between(1.1, 10), "h_exponent": dice.pick([0, 0.6, 0.8])}
        return feed.keys | film | {"flow": flow, "holdup": flow * depth / feed.speed, "mixed": dice.chance(0.55)}

    hot, cold = side(feeds[0], rate), side(feeds[1], rate * dice.between(0.1, 10))
    wall_capacity = (hot["hA"] + cold["hA"]) * dice.between(0.3, 60)
    return dpsctl.CrossFlow(hot=hot, cold=cold, wall_capacity=wall_capacity, duty_output=dice.chance(0.2))


def plate_fin(dice):
    size, layers = dice.between(0.05, 1.5), dice.count(3, 100)
    lengths = [size * dice.between(0.6, 1.6) for _ in range(2)]

    def side(feed, length, room):
        width, height, fin = dice.between(8e-4, 4e-3), dice.between(1.5e-3, 0.01), dice.between(1e-4, 5e-4)
        channels = int(room / (width + fin))
        shape = dict(channels=channels, channel_width=width, channel_height=height, fin_thickness=fin)
        if dice.chance(0.2):
            shape |= {"correlation": "wieting", "strip_length": dice.between(2e-3, 8e-3)}
        return feed.through(width * height * channels * layers) | shape | {"length": length, "layers": layers}

    hot, cold = map(side, dice.feeds(), lengths, lengths[::-1])
    return dpsctl.PlateFin(hot=hot, cold=cold, material=dice.pick(METALS), plate_thickness=dice.between(3e-4, 2e-3))


def finned_plate(dice):
    length, width = dice.between(0.1, 3), dice.between(0.05, 1.5)
    gap, height = dice.between(0.002, 0.03), dice.between(0.003, 0.02)
    inside, (hot, cold) = dice.pick(["hot", "cold"]), dice.feeds()
    areas = [0.85 * width * height, 2 * gap * length][:: 1 if inside == "hot" else -1]
    return dpsctl.FinnedPlate(
        inside=inside,
        hot=hot.through(areas[0]),
        cold=cold.through(areas[1]),
        material=dice.pick(METALS),
        length=length,
        width=width,
        gap=gap,
        plate_thickness=dice.between(4e-4, 2e-3),
        fins=dice.pick(["rectangular", "triangular"]),
        fin_pitch=dice.between(1.2e-3, 6e-3),
        fin_height=height,
        fin_thickness=dice.between(1e-4, 4e-4),
    )


def tube_bank(dice):
    outer = dice.between(0.006, 0.06)
    inner, length = outer * dice.between(0.75, 0.92), outer * dice.between(20, 300)
    across, along = outer * dice.between(1.25, 3), outer * dice.between(1.25, 3)
    rows, per_row = dice.count(2, 60), dice.count(4, 80)
    inside, (hot, cold) = dice.pick(["hot", "cold"]), dice.feeds()
    areas = [rows * per_row * _circle(inner), (across - outer) * per_row * length][:: 1 if inside == "hot" else -1]
    return dpsctl.TubeBank(
        inside=inside,
        hot=hot.through(areas[0]),
        cold=cold.through(areas[1]),
        material=dice.pick(METALS),
        layout=dice.pick(["in-line", "staggered"]),
        length=length,
        inner_diameter=inner,
        outer_diameter=outer,
        transverse_pitch=across,
        longitudinal_pitch=along,
        rows=rows,
        tubes_per_row=per_row,
    )


def shell_and_tube(dice):
    inner, passes = dice.between(0.008, 0.04), dice.pick([1, 2, 2, 3, 4, 6, 8])
    layers, tubes = _tube_wall(dice, inner), passes * dice.count(4, 400)
    pitch = (inner + 2 * sum(layer["thickness"] for layer in layers)) * dice.between(1.25, 1.6)
    diameter = 0.015 + pitch * (2 + 1.2 * math.sqrt(tubes))
    length = diameter * dice.between(3, 15)
    if dice.chance(0.2):
        medium = dice.pick([one for one in dice.media if one.hottest > 105])
        steam = dice.between(100, min(medium.hottest, 250))
        feed, keys = dice.feed(medium, dice.between(10, steam - 10)), {"steam": {"temperature": steam + 273.15}}
    else:
        (feed, outer), spacing = dice.feeds()[:: dice.pick([1, -1])], diameter * dice.between(0.2, 1)
        shell = outer.through(diameter * spacing / 4) | {"diameter": diameter, "baffle_spacing": spacing}
        cut = {"baffle_cut": dice.between(0.17, 0.4), "sealing_strips": dice.pick([0, 1, 2])}
        keys = {"shell": shell | ({"correlation": "kern"} if dice.chance(0.3) else cut)}
    return dpsctl.ShellAndTube(
        length=length,
        tubes=tubes,
        passes=passes,
        shells=dice.pick([1, 1, 2, 3]) if passes < 4 else 1,
        arrangement=dice.pick(["counter", "counter", "co"]),
        pitch=pitch,
        layout=dice.pick(["triangular", "rotated-square", "square"]),
        tube=feed.through(tubes / passes * _circle(inner)) | {"diameter": inner, "fouling": dice.pick([0, 2e-4])},
        layer=layers,
        duty_output=dice.chance(0.2),
        **keys,
    )


def plate_pack(dice):
    width, gap = dice.between(0.07, 1), dice.between(1.5e-3, 5e-3)
    passes = dice.pick([(1, 1), (1, 1), (1, 1), (2, 1), (1, 3), (2, 2), (3, 2)])
    plates = dice.count(2 * max(passes) + 1, 400)

    def side(feed, own_passes):
        return feed.through(width * gap * plates / 2 / own_passes / 3) | {"passes": own_passes}

    hot, cold = map(side, dice.feeds(), passes)
    return dpsctl.PlatePack(
        plates=plates,
        length=width * dice.between(1.8, 5),
        width=width,
        gap=gap,
        plate_thickness=dice.between(3e-4, 1e-3),
        chevron_angle=dice.between(25, 65),
        material=dice.pick(METALS),
        arrangement=dice.pick(["counter", "counter", "co"]),
        hot=hot,
        cold=cold,
    )


def data_sheet(dice):
    """An effectiveness that the arrangement reaches at any ratio of the flows, and an operating point beside it."""
    keys, most = dice.pick([({}, 0.9), ({}, 0.9), ({"arrangement": "co"}, 0.45), ({"passes": 2, "shells": 2}, 0.65)])
    feeds, duty = dice.feeds(), dice.between(500, 2e7)
    hot, cold = (feed.keys["inlet"] for feed in feeds)
    larger = (hot - cold) * dice.rng.uniform(0.1, most)
    changes = [larger, larger * dice.between(0.1, 1)][:: dice.pick([1, -1])]

    def side(feed, change):
        flow = duty / (feed.heat_capacity * change)
        volume = flow / feed.mass_flux * dice.between(0.5, 10)
        return feed.keys | {"flow": flow * dice.between(0.3, 1.3), "volume": volume}

    rated = {"hot_inlet": hot, "hot_outlet": hot - changes[0], "cold_inlet": cold, "cold_outlet": cold + changes[1]}
    return dpsctl.DataSheet(
        rated=rated | {"duty": duty, "hot_resistance_share": dice.rng.uniform(0.1, 0.9)},
        hot=side(feeds[0], changes[0]),
        cold=side(feeds[1], changes[1]),
        metal_mass=duty / (hot - cold) * dice.between(0.002, 0.2),
        inside=dice.pick(["hot", "cold"]),
        **keys,
    )


def three_capacity(dice):
    length, share, lags = dice.between(0.5, 100), dice.rng.uniform(0.05, 0.95), [dice.between(0.01, 300)]
    lags += [lags[0] * dice.between(0.03, 30) for _ in range(2)]
    speeds = [
        length * gain / (lag * dice.between(0.05, 12)) for gain, lag in zip((1 - share, share), lags[::2], strict=True)
    ]
    return dpsctl.ThreeCapacity(
        length=length,
        arrangement=dice.pick(["counter", "counter", "co"]),
        Z1=share,
        tube={"inlet": dice.rng.uniform(280, 450)},
        shell={"inlet": dice.rng.uniform(280, 450)},
        **dict(zip(("T1", "T2", "T3", "w1", "w3"), lags + speeds, strict=True)),
    )


def transport(dice):
    """Two or three streams side by side, with walls between them, and perhaps a loss to the room."""
    length, rate, units = dice.between(1, 60), dice.between(3, 1e6), dice.between(*NTU_RANGE)
    fields, links = [], []
    for name, feed in zip("abc", [*dice.feeds(), *dice.feeds()][: dice.pick([2, 3])], strict=False):
        own_rate = rate * (dice.between(1, 20) if fields else 1)
        stream = Stream(
            name=name,
            capacity=own_rate / feed.speed,
            flow=own_rate / feed.heat_capacity,
            heat_capacity=feed.heat_capacity,
            inlet=feed.keys["inlet"],
            direction=dice.pick(["forward", "backward"]),
        )
        if fields:
            ratio = dice.between(0.05, 20)
            films = [units * rate / length * (1 + share) for share in (ratio, 1 / ratio)]
            solid = Solid(name=f"wall_{name}", capacity=sum(films) * dice.between(0.3, 60))
            for neighbour, film in zip((fields[-1], stream), films, strict=True):
                links.append(Link(between=(neighbour.name, solid.name), conductance=film))
            fields.append(solid)
        fields.append(stream)
    if dice.chance(0.3):
        links.append(Link(between=(fields[-1].name, "room"), conductance=rate / length * dice.between(1e-3, 0.3)))
        fields.append(Reservoir(name="room", temperature=293.15))
    return dpsctl.TransportPlant(length=length, fields=fields, links=links)


MAKERS = {
    "double-pipe": double_pipe,
    "steam-tube": steam_tube,
    "pipe": pipe,
    "wall": wall,
    "cross-flow": cross_flow,
    "plate-fin": plate_fin,
    "finned-plate": finned_plate,
    "tube-bank": tube_bank,
    "transport": transport,
    "shell-and-tube": shell_and_tube,
    "plate-pack": plate_pack,
    "data-sheet": data_sheet,
    "three-capacity": three_capacity,
}


_VARYING_KINDS = [
    "double-pipe",
    "steam-tube",
    "double-pipe",
    "pipe",
    "double-pipe",
    "cross-flow",
    "double-pipe",
    "tube-bank",
    "double-pipe",
    "plate-fin",
    "shell-and-tube",
    "plate-pack",
    "data-sheet",
]


def varies(number):
    """The third hundred has oils, glycols and CO2 near its critical point, and local properties in its tubes."""
    return 200 <= number % 400 < 300


def kind_of(number):
    """The kinds take turns, and the fourth hundred are networks."""
    if number % 400 >= 300:
        return "network"
    kinds = _VARYING_KINDS if varies(number) else list(MAKERS)
    return kinds[number % len(kinds)]


def transfer_units(plant):
    """The NTU on the plant's calculation sheet, or None if it has no UA."""
    sheet = plant.steady().sheet
    rates = (rows["flow"] * rows["heat_capacity"] for rows in sheet.values() if "flow" in rows)
    return sheet["overall"]["UA"] / min(rates) if "UA" in sheet.get("overall", {}) else None


def make(number):
    """Plant `number`: of several drafts, the nearest to an NTU drawn from the whole range."""
    if kind_of(number) == "network":
        return network(Dice(number))
    plant = _nearest_draft(Dice(number, media=VARYING) if varies(number) else Dice(number), MAKERS[kind_of(number)])
    return plant.replace({"properties": "local"}) if varies(number) and isinstance(plant, DraftedPlant) else plant


def _nearest_draft(dice, maker):
    wanted, first = dice.between(*NTU_RANGE), maker(dice)
    if transfer_units(first) is None:
        return first

    def distance(plant):
        units = transfer_units(plant) or math.inf
        return not NTU_RANGE[0] <= units <= NTU_RANGE[1], abs(math.log(units / wanted))

    return min([first, *(maker(dice) for _ in range(_DRAFTS - 1))], key=distance)
