"""Cutting each chain at its checkpoints into stretches that can be checked on their own."""

from collections.abc import Collection, Iterator

import msgspec

from dutypoint.streams.audit.archive import Archive, Stretch
from dutypoint.streams.audit.findings import Entry, Finding
from dutypoint.streams.chain import Checkpoint, Head, Link


def stretches_of(
    archive: Archive, name: str, links: Collection[Link]
) -> Iterator[Stretch | Finding]:
    """Oldest first, as far as the input log reaches. `links` are the chain's checkpoints."""
    head = archive.heads[name]
    extent = archive.extents.get(head.log)
    if extent is None:
        yield Finding("edited", name, "the head of the chain", detail="it names no input log")
        return
    starts: list[tuple[Link, Checkpoint]] = []
    for link in links:
        if link.number > head.length:
            continue  # written since the head was read
        if (checkpoint := _sealed(link)) is None:
            yield Finding.about("edited", Entry(link))
        elif starts and starts[-1][0].number == link.number:
            yield Finding.about("inserted", Entry(link))
        else:
            starts.append((link, checkpoint))

    pruned = archive.pruned_through(name)
    first = starts[0][0].number if starts else head.length + 1
    if pruned is not None and first > pruned + 1:
        detail = f"so links {pruned + 1} to {first - 1} cannot be checked"
        yield Finding("removed", name, "a checkpoint", pruned + 1, detail=detail)

    ends: list[tuple[int, Head]] = [(link.position, mark.before) for link, mark in starts[1:]]
    # While another station was in a slow step, this one may have gone further than the whole log.
    ends.append((max(extent.emitted_through, head.through), head))
    for start, (limit, end) in zip(starts, ends, strict=False):
        # While the plant file lacked the station, its records were rejected.
        through = limit if end.served else end.through
        if start[0].position >= extent.pruned_through:
            yield Stretch(name, head.log, start[0].position, through, start, end)
        elif pruned is not None:
            detail = f"positions through {extent.pruned_through} are gone"
            yield Finding("inputs_changed", name, "the input log", start[0].number, detail=detail)


def _sealed(link: Link) -> Checkpoint | None:
    try:
        checkpoint = msgspec.json.decode(link.record, type=Checkpoint)
    except (ValueError, RecursionError):
        return None
    return checkpoint if link.hash_after(checkpoint.before.hash) == link.hash else None


def spans(stretches: Collection[Stretch]) -> list[tuple[int, int]]:
    """The ranges of one log's positions, as (after, through), that cover them all."""
    merged: list[tuple[int, int]] = []
    for after, through in sorted((stretch.after, stretch.through) for stretch in stretches):
        if merged and after <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], through))
        else:
            merged.append((after, through))
    return merged
