"""An audit's results as sentences and tables, for the terminal and the report alike."""

from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo

from dutypoint.streams.audit.findings import Drift, Verification
from dutypoint.streams.outputs import StatusChange
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.text import when

Table = tuple[Sequence[str], Sequence[Sequence[str]]]  # heads and rows

_MOST_FINDINGS = 50
_MOST_FIELDS = 12


def status(change: StatusChange) -> str:
    return f"{change.status} by {change.by}" if change.by else change.status


def verdict(verification: Verification) -> str:
    records, drift = sum(chain.records for chain in verification.chains), verification.drift
    if verification.verdict == "failed":
        count = verification.finding_count
        return (
            f"FAILED: {count:,} {'finding' if count == 1 else 'findings'} in {records:,} records."
        )
    if verification.verdict == "exact":
        return f"Verified: {records:,} records are as the log gives them, and no chain is broken."
    return (
        f"No chain is broken in {records:,} records. Another installation published some of them, "
        f"and this one computes {drift.differing:,} differently, lacks {drift.only_published:,} "
        f"and adds {drift.only_recomputed:,}."
    )


def details(verification: Verification, zone: tzinfo = UTC) -> Iterator[str | Table]:
    if findings := verification.findings[:_MOST_FINDINGS]:
        yield (
            ["Finding", "Station", "Link", "Record", "Detail"],
            [[f.kind, f.station or "", str(f.link or ""), f.what, f.detail] for f in findings],
        )
    if (more := verification.finding_count - len(findings)) > 0:
        yield f"{more:,} more are not shown."
    if outside := verification.findings_outside_period:
        yield f"Warning: {outside:,} findings lie outside this period. Widen it to see them."
    yield from _drift(verification.drift)
    yield (
        ["Station", "Records", "From", "To", "Audit reaches back to", "Last link", "Its hash"],
        [
            [
                chain.station,
                f"{chain.records:,}",
                *(when(t, zone) for t in (chain.earliest, chain.latest, chain.reaches_back_to)),
                str(chain.link or ""),
                chain.hash or "",
            ]
            for chain in verification.chains
        ],
    )
    yield from verification.notes


def _drift(drift: Drift) -> Iterator[str | Table]:
    if drift.installations:
        changes = "; ".join(
            f"{key} {then}, now {now}" for key, (then, now) in drift.installations.items()
        )
        yield f"{drift.records:,} records come from another installation: {changes}."
    # Advice first, since machines were moved on it.
    fields = sorted(
        drift.fields.items(),
        key=lambda item: (
            not item[0].startswith("recommendations"),
            -(item[1].largest.relative or 0),
        ),
    )
    if fields:
        yield (
            ["Field", "Values", "Largest difference", "Published", "Recomputed", "In"],
            [
                [
                    name,
                    f"{field.values:,}",
                    ""
                    if field.largest.relative is None
                    else f"{rounded(100 * field.largest.relative, 2):g} %",
                    f"{field.largest.published!s:.60}",
                    f"{field.largest.recomputed!s:.60}",
                    field.where,
                ]
                for name, field in fields[:_MOST_FIELDS]
            ],
        )
    if len(fields) > _MOST_FIELDS:
        yield f"{len(fields) - _MOST_FIELDS} more fields differ; --json lists them."
