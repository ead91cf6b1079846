"""Finds the channel of each signal: by its own name, or by the heading, tag or number that the user gave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dpsctl.errors import InputError, suggest, warn
from dpsctl.files.logs.headings import likeness, unit_after
from dpsctl.files.logs.record import TIME, Channel, Options


def match_channels(channels: Sequence[Channel], options: Options) -> dict[str, Channel]:
    """By signal, with any unit that follows its name. Those that the user chose have the first claim."""
    found = {signal: _chosen(channels, signal, options) for signal in options.columns if signal != TIME}
    if len(set(found.values())) < len(found):
        raise InputError("two signals are taken from one column; give each its own with --column")
    free = [channel for channel in channels if channel not in found.values()]
    for signal in (signal for signal in options.names if signal not in found):
        if named := _named(free, options.headings(signal)):
            found[signal] = _only(named, signal)
    for signal in options.units.keys() - found.keys() - {TIME} if found else ():
        raise InputError(f"has a unit but no column; map one with --column {signal}=HEADING", signal)
    return _with_units(found, options)


def _with_units(found: dict[str, Channel], options: Options) -> dict[str, Channel]:
    """Of two signals that differ only in letter case, a column goes to the one that it spells."""
    ranks = {signal: _rank(channel, options.headings(signal)) for signal, channel in found.items()}
    owners = {found[signal]: signal for signal in sorted(found, key=ranks.__getitem__)}
    matched = {}
    for channel, signal in owners.items():
        after = [unit_after(name, cell) for name in options.headings(signal) for cell in channel.names]
        matched[signal] = replace(channel, units=list(dict.fromkeys(filter(None, [*after, *channel.units]))))
    return matched


def _rank(channel: Channel, names: Sequence[str]) -> int:
    return max((likeness(name, cell) for name in names for cell in channel.names), default=0)


def _named(channels: Sequence[Channel], names: Sequence[str]) -> list[Channel]:
    """Those that one of the `names` suits best."""
    ranks = [_rank(channel, names) for channel in channels]
    best = max(ranks, default=0)
    return [channel for channel, rank in zip(channels, ranks, strict=True) if rank and rank >= min(best, 2)]


def _chosen(channels: Sequence[Channel], signal: str, options: Options) -> Channel:
    where, numbers = options.columns[signal], options.numbers(signal)
    named = _named(channels, [str(where)])
    named = [channel for channel in named if str(where) in channel.names] or named
    numbered = [channel for channel in channels if channel.number in numbers]
    if numbered and not (named and named[0].tagged):
        if named and named != numbered:
            warn(f"{signal} is taken from column number {where}, not from number {named[0].number}, which is so headed")
        return _only(numbered, signal)
    if named:
        return _only(named, signal)
    known = [name[:40] for channel in channels for name in channel.names[:1]]
    if numbers:
        raise InputError("no such column of values; they count from 1", f"column {signal}", where)
    if not known:
        raise InputError(f"has no headings; give the columns by number, as in --column {signal}=2")
    what = "tag" if channels[0].tagged else "heading"
    raise InputError(f"no such {what}; {suggest(where, known)}", f"column {signal}", where)


def _only(channels: Sequence[Channel], signal: str) -> Channel:
    if len(channels) == 1:
        return channels[0]
    if channels[0].tagged:
        tags = ", ".join(channel.name[:40] for channel in channels[:12]) + ", ..." * (len(channels) > 12)
        raise InputError(f"may be any of the tags {tags}; choose one with --column {signal}=TAG", signal)
    places = " and ".join(str(channel.number) for channel in channels[:12])
    raise InputError(f"heads the columns {places}; choose one with --column {signal}=NUMBER", signal)


def none_found(channels: Sequence[Channel], signals: Sequence[str]) -> InputError:
    """The error for a log that has none of the `signals`."""
    names = [channel.names[0][:40] for channel in channels if channel.names]
    if not names:
        return InputError(
            f"has no headings; give the columns by number, as in --column time=1 --column {signals[-1]}=2"
        )
    return InputError(
        f"none of its {'tags' if channels[0].tagged else 'headings'} ({', '.join(names[:12])}) is one of "
        f'{", ".join(signals)}; map them, as in --column "{signals[-1]}={names[-1]}"'
    )
